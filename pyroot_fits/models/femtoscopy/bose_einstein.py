"""Correlation functions of identical bosons, with or without the Coulomb force."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._support.aliases import Array
from ...data.dataset import Dataset
from ..base import Coordinates, Values
from ..trend import Trend
from .base import CORRECTED_ALREADY, Enhancement, Femtoscopic, decay
from .coulomb import HBAR_C, CoulombIntegral, gamow_factor, nonzero
from .options import OTHER_PAIRS, BosonOptions
from .particles import fermion_of_mass
from .resolution import Resolution

_GROUPS = 400

# From a radius, alpha and a number of rows to that many of: values, their derivatives by each of the two.
_Radial = Callable[[float, float, int], Array]


def _levy_peak(q: Array) -> _Radial:
    """exp(−|q · radius / ħc|^alpha)."""
    scaled = q / HBAR_C
    square, logarithm = scaled**2, np.log(np.maximum(scaled, 1e-300))

    def peak(radius: float, alpha: float, rows: int) -> Array:
        radius, result = nonzero(radius), np.empty((rows, len(q)))
        if alpha == 2 and rows < 3:
            exponent = square * -(radius * radius)
        else:
            log_scaled = logarithm + math.log(abs(radius))
            exponent = -np.exp((alpha * log_scaled).clip(-100.0, 100.0))
        result[0] = exponent
        decay(result[0])
        if rows > 1:
            exponent *= result[0]
            np.multiply(exponent, alpha / radius, out=result[1])
        if rows > 2:
            np.multiply(exponent, log_scaled, out=result[2])
        return result

    return peak


def _coulomb_factor(q_inv: Array, options: BosonOptions) -> _Radial:
    """K, the ratio of a spherical source's correlation function with the Coulomb force to that without."""
    if options.coulomb == "gamow":
        gamow = gamow_factor(q_inv, options.mass_in_gev)
        return lambda radius, alpha, rows: np.outer([1.0, 0.0, 0.0][:rows], gamow)
    integral = CoulombIntegral(q_inv, options.mass_in_gev)
    peak = _levy_peak(integral.nodes.q)

    def factor(radius: float, alpha: float, rows: int) -> Array:
        ratio, without = integral.at_nodes(radius, alpha, rows), peak(radius, alpha, rows)
        ratio /= 1 + without[0]
        ratio[1:] -= without[1:] * (ratio[0] / (1 + without[0]))
        return integral.nodes.spread(ratio)

    return factor


def with_coulomb(
    peak: Enhancement, q_inv: Array, stretch: Sequence[float], alpha: float | None, options: BosonOptions
) -> Enhancement:
    """K · (1 + peak) − 1, where K is taken at `q_inv` and the radius √(Σ stretchᵢ rᵢ²)."""
    factor, radii = _coulomb_factor(q_inv, options), len(stretch)

    def enhancement(shape: Array, rows: Array) -> None:
        stretched = shape[:radii] * stretch
        radius = nonzero(math.sqrt(stretched @ shape[:radii]))
        coulomb = factor(radius, alpha or shape[-1], 1 if len(rows) == 1 else 2 if alpha else 3)
        peak(shape, rows)
        rows[0] += 1
        if len(rows) > 1:
            rows[1:] *= coulomb[0]
            coulomb[1:] *= rows[0]
            for row, share in zip(rows[1:], stretched / radius, strict=False):
                row += coulomb[1] * share
            if not alpha:
                rows[-1] += coulomb[2]
        rows[0] *= coulomb[0]
        rows[0] -= 1

    return enhancement


def spherical_enhancement(q: Array, alpha: float | None, options: BosonOptions) -> Enhancement:
    """That of a radius and, unless it is given, alpha. With Coulomb, it makes C the Bowler–Sinyukov form."""
    if options.coulomb == "full" and options.mt is None:
        integral = CoulombIntegral(q, options.mass_in_gev)

        def enhancement(shape: Array, rows: Array) -> None:
            rows[:] = integral.nodes.spread(integral.at_nodes(shape[0], alpha or shape[1], len(rows)))
            rows[0] -= 1

        return enhancement
    levy = _levy_peak(q)

    def peak(shape: Array, rows: Array) -> None:
        rows[:] = levy(shape[0], alpha or shape[1], len(rows))

    if not options.coulomb:
        return peak
    beta_squared = options.beta_squared
    stretch = (1 - 2 * beta_squared / 3) / (1 - beta_squared)
    return with_coulomb(peak, q * math.sqrt(1 - beta_squared / 3), [stretch], alpha, options)


class BoseEinstein(Femtoscopic):
    """A Lévy source of identical bosons. Its shape has the parameters of `source`, and a free alpha."""

    options: BosonOptions

    def __init__(
        self,
        name: str,
        alpha: float | None,
        options: BosonOptions,
        source: dict[str, tuple[str, str]],
        resolution: Resolution | None = None,
    ) -> None:
        self.alpha = alpha
        super().__init__(name, options, source | ({} if alpha else {"alpha": ("#alpha", "")}), resolution)

    def guess(self, trend: Trend, known: Values) -> Values:
        """The best spherical source on a grid, with norm, strength and baseline solved for at each node."""
        momentum = self.momentum(trend.fit_bins.centres())
        # Groups are even in √q, and so finer where the peak is.
        root_q, counts, exposure = trend.along(np.sqrt(momentum), _GROUPS)
        q = root_q**2
        guessed = dict.fromkeys(self.parameters, 0.0) | {"norm": trend.level(), "strength": 0.5}
        if not q.any():
            return guessed
        radii = [known[name] for name in self.even_parameters if name in known]
        if len(radii) == len(self.even_parameters):
            radii = [float(np.mean(radii))]
        else:
            radii = list(np.geomspace(0.7 * HBAR_C / q.max(), HBAR_C / q[q > 0].min(), 24))
        grid = [(radius, self.alpha or known.get("alpha", 1.5)) for radius in radii]
        enhancement = spherical_enhancement(q, None, self.options)
        columns = np.empty((len(grid), 2 + self.options.baseline, len(q)))
        columns[:, :-1] = (q / q.max()) ** np.arange(self.options.baseline + 1)[:, None]
        for node, rows in zip(np.array(grid), columns, strict=True):
            enhancement(node, rows[-1:])
        # Weighting A/B by B leaves sums that are linear in both, and so unbiased at low counts.
        normal = np.einsum("gin,gjn->gij", columns * exposure, columns)
        overlap = np.einsum("gin,n->gi", columns, counts)
        solution = np.einsum("gij,gj->gi", np.linalg.pinv(np.nan_to_num(normal), hermitian=True), overlap)
        strengths = solution[:, -1] / solution[:, 0]
        gain = (solution * overlap).sum(axis=1)
        plausible = (solution[:, 0] > 0) & (np.abs(strengths) < 2)
        best = int(np.argmax(np.where(plausible, gain, -np.inf)))
        guessed |= dict.fromkeys(self.even_parameters, grid[best][0]) | {"alpha": grid[best][1]}
        if plausible[best]:
            norm = solution[best, 0]
            # With Coulomb, C is negative at q = 0 for a strength above 1.
            guessed |= {"norm": norm, "strength": float(np.clip(strengths[best], -0.9, 0.95))}
            for power in range(1, self.options.baseline + 1):
                guessed[f"baseline_{power}"] = solution[best, power] / norm / q.max() ** power
        return guessed

    def check(self, dataset: Dataset) -> list[str]:
        notes = super().check(dataset)
        if fermion := fermion_of_mass(self.options.mass_in_gev):
            notes.append(
                f"the mass {self.options.mass_in_gev:g} GeV is that of a fermion ({fermion}), but "
                f"{self.name} describes identical spinless bosons, with no strong force: {OTHER_PAIRS}"
            )
        return notes

    def review(self, values: Values, errors: Values) -> list[str]:
        notes = super().review(values, errors)
        if values.get("alpha", 0) > 2 + 2 * errors.get("alpha", 0):
            notes.append(f"alpha = {values['alpha']:.3g} is above 2, where no Lévy source exists")
        if self.options.coulomb and values["strength"] < 0:
            notes.append(f"the strength is negative, so the data show no Coulomb dip: {CORRECTED_ALREADY}")
        return notes


class Spherical(BoseEinstein):
    """A function of Q_inv, or with `mt` of |q| in the LCMS, with one radius."""

    def __init__(
        self, name: str, alpha: float | None, options: BosonOptions, resolution: Resolution | None = None
    ) -> None:
        super().__init__(name, alpha, options, {"radius": ("R", "fm")}, resolution)

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        return spherical_enhancement(self.momentum(coordinates), self.alpha, self.options)
