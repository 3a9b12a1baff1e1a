"""The correlation functions of identical bosons, with or without the Coulomb force."""

from __future__ import annotations

import abc
import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..diagnostic import Diagnostic
from ..models.model import Coordinates, Model, Rates, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, fit_grid, polish
from .correlation_function import CORRECTED_ALREADY, Enhancement, Femtoscopic, about_alpha
from .coulomb import HBAR_C, KAON_MASS, PION_MASS, CoulombIntegral, gamow_factor, tamed
from .minima import GridMinima
from .model_options import OTHER_PAIRS, BosonOptions
from .nodes import Nodes, nodes_for
from .particles import fermion_of_mass
from .resolution import Resolution
from .sources import levy_enhancement, levy_peak

_GROUPS = 400
# The test for the Coulomb dip
_BINS = 3000  # at the lowest q, and about as many others
_STEPS = 40
_SIGNIFICANT = 9.0  # in χ²


def _coulomb_factor(q_inv: Array, options: BosonOptions) -> Callable[[float, float, int], Array]:
    """Return K, a spherical source's correlation function with the Coulomb force over that without.

    It takes a radius, alpha and a number of rows: K, and then its derivatives by each of the two.
    """
    if options.coulomb == "gamow":
        gamow = gamow_factor(q_inv, options.mass_in_gev)
        return lambda radius, alpha, rows: np.outer([1.0, 0.0, 0.0][:rows], gamow)
    nodes = nodes_for(q_inv)
    table = _factor_table(nodes.q.tobytes(), options.mass_in_gev, type(nodes))
    return lambda radius, alpha, rows: nodes.look_up(table(radius, alpha, rows))


@functools.lru_cache(maxsize=16)
def _factor_table(packed_q: bytes, mass: float, kind: type[Nodes]) -> Callable[[float, float, int], Array]:
    q = np.frombuffer(packed_q)
    integral, peak = CoulombIntegral(q, mass, most_distinct=len(q)), levy_peak(q, None)

    @functools.lru_cache(maxsize=4)  # the blocks of a large fit ask in turn
    def table(radius: float, alpha: float, rows: int) -> Array:
        without = np.empty((3 if rows > 1 else 1, len(q)))
        peak(np.array([radius, alpha]), without)
        ratio = integral.at_nodes(radius, alpha, rows) / (1 + without[0])
        ratio[1:] -= without[1:rows] * (ratio[0] / (1 + without[0]))
        return kind.tabulate(ratio)

    return table


def with_coulomb(
    peak: Enhancement, q_inv: Array, stretch: Sequence[float], alpha: float | None, options: BosonOptions
) -> Enhancement:
    """Return K · (1 + peak) − 1, where K is taken at `q_inv` and the radius √(Σ stretchᵢ rᵢ²)."""
    factor, radii = _coulomb_factor(q_inv, options), len(stretch)

    def enhancement(shape: Array, rows: Array) -> None:
        stretched = shape[:radii] * stretch
        radius = tamed(math.sqrt(stretched @ shape[:radii]))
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
    """Return a spherical source's enhancement. With Coulomb, it makes C the Bowler–Sinyukov form."""
    if options.coulomb == "full" and options.mt is None:
        return levy_enhancement(q, alpha, options.mass_in_gev, 1, 1)
    peak = levy_peak(q, alpha)
    if not options.coulomb:
        return peak
    beta_squared = options.beta_squared
    stretch = (1 - 2 * beta_squared / 3) / (1 - beta_squared)
    return with_coulomb(peak, q * math.sqrt(1 - beta_squared / 3), [stretch], alpha, options)


class BoseEinstein(Femtoscopic):
    """A Lévy source of identical bosons.

    Its shape has the parameters of `source`, and a free alpha.
    """

    options: BosonOptions

    def __init__(
        self,
        name: str,
        alpha: float | None,
        options: BosonOptions,
        source: dict[str, tuple[str, str]],
        resolution: Resolution | None = None,
    ) -> None:
        self.alpha, self.tells_q_from_kstar = alpha, bool(options.coulomb) and self.dimensions == 1
        super().__init__(name, options, source | ({} if alpha else {"alpha": ("#alpha", "")}), resolution)

    @abc.abstractmethod
    def _with_free_alpha(self, options: BosonOptions) -> BoseEinstein:
        """Return the same source with other options."""

    def guess(self, rates: Rates, known: Values) -> Values:
        return next(self._on_grid(rates, known))

    def guesses(self, rates: Rates, known: Values) -> Iterator[Values]:
        """Yield the quick `guess`. The others take a search, which few fits need."""
        on_grid = self._on_grid(rates, known)
        yield next(on_grid)
        yield from GridMinima(self, rates, known).best_first() if self.dimensions == 1 else on_grid

    def _on_grid(self, rates: Rates, known: Values) -> Iterator[Values]:
        """Yield spherical sources on a grid of radii: the best one first, and then other good ones.

        Norm, strength and baseline are solved for at each node.
        """
        momentum = self.momentum(rates.fit_bins.centres())
        # Groups are even in √q, and so finer where the peak is.
        root_q, counts, exposure = rates.along(np.sqrt(momentum), _GROUPS)
        q = root_q**2
        guessed = dict.fromkeys(self.parameters, 0.0) | {"norm": rates.level(), "strength": 0.5}
        if not q.any():
            yield guessed
            return
        radii = [known[name] for name in self.even_parameters if name in known]
        if len(radii) == len(self.even_parameters):
            radii = [float(np.mean(radii))]
        else:
            radii = list(np.geomspace(0.7 * HBAR_C / q.max(), HBAR_C / q[q > 0].min(), 24))
        grid = [(radius, self.alpha or known.get("alpha", 1.5)) for radius in radii]
        enhancement = spherical_enhancement(q, None, self.options)
        shapes = np.empty((len(grid), len(q)))
        powers = (q / q.max()) ** np.arange(self.options.baseline + 1)[:, None]
        for node, row in zip(np.array(grid), shapes, strict=True):
            enhancement(node, row[None])
        # Weighting A/B by B leaves sums that are linear in both, and so unbiased at low counts.
        weights = np.sqrt(exposure)
        amplitudes, solution, gain = fit_grid(shapes * weights, powers * weights, counts / weights)
        strengths = amplitudes / solution[:, 0]
        plausible = (solution[:, 0] > 0) & (np.abs(strengths) < 2)
        # A broad dip can pose as the baseline, and is far rarer than a peak.
        merit = np.where(plausible, gain * np.where(strengths > 0, 1.0, 0.3), -np.inf)
        left = np.argsort(-merit, kind="stable")
        while len(left):
            best, left = left[0], left[np.abs(left - left[0]) > 3]
            found = dict.fromkeys(self.even_parameters, grid[best][0]) | {"alpha": grid[best][1]}
            if plausible[best]:
                norm = solution[best, 0]
                # With Coulomb, C is negative at q = 0 for a strength above 1.
                found |= {"norm": norm, "strength": float(np.clip(strengths[best], -0.9, 0.95))}
                for power in range(1, self.options.baseline + 1):
                    found[f"baseline_{power}"] = solution[best, power] / norm / q.max() ** power
            yield guessed | found

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        notes = super().check(dataset)
        if fermion := fermion_of_mass(self.options.mass_in_gev):
            notes.append(
                Diagnostic(
                    "fermion-mass",
                    f"the mass {self.options.mass_in_gev:g} GeV is that of a fermion ({fermion}), but "
                    f"{self.name} describes identical spinless bosons, with no strong force: {OTHER_PAIRS}",
                )
            )
        return notes

    def _check_values(self, values: Values, errors: Values) -> list[Diagnostic]:
        notes = super()._check_values(values, errors) + about_alpha(values, errors)
        if self.options.coulomb and values["strength"] < 0:
            notes.append(
                Diagnostic(
                    "unphysical-strength",
                    f"the strength is negative, so the data show no Coulomb dip: {CORRECTED_ALREADY}",
                )
            )
        return notes

    def _corrected(self) -> BoseEinstein:
        """Return the model of data that are corrected for the Coulomb force."""
        return self._with_free_alpha(dataclasses.replace(self.options, coulomb=None, mass="pion", mt=None))

    def _rivals(self) -> list[Model]:
        return [self._corrected()]

    def _check_against_data(self, rates: Rates, values: Values) -> list[Diagnostic]:
        if not self.options.coulomb or values["strength"] < 0:  # the latter has its warning
            return []
        models = [
            model.on_bins(rates.fit_bins.places)
            for model in (self._with_free_alpha(self.options), self._corrected())
        ]
        with np.errstate(all="ignore"):
            if not _lacks_dip(rates, {"alpha": self.alpha or 0.0, **values}, *models):
                return []
        return [
            Diagnostic(
                "no-coulomb-dip",
                f"the data show no Coulomb dip, and a model without one fits better: {CORRECTED_ALREADY}",
            )
        ]


class Spherical(BoseEinstein):
    """A source with one radius, in fm, as a function of Q_inv, or with `mt` of |q| in the LCMS."""

    def __init__(
        self, name: str, alpha: float | None, options: BosonOptions, resolution: Resolution | None = None
    ) -> None:
        super().__init__(name, alpha, options, {"radius": ("R", "fm")}, resolution)

    def particles(self) -> list[tuple[str, str]]:
        kinds = [
            kind
            for kind, mass in (("pi", PION_MASS), ("K", KAON_MASS))
            if abs(self.options.mass_in_gev / mass - 1) < 0.01
        ]
        return [(kind + sign, kind + sign) for kind in kinds for sign in "-+"]

    def _with_free_alpha(self, options: BosonOptions) -> Spherical:
        return Spherical(self.name, None, options, self.resolution)

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        return spherical_enhancement(self.momentum(coordinates), self.alpha, self.options)


def _lacks_dip(rates: Rates, values: Values, coulomb: Femtoscopic, without: Femtoscopic) -> bool:
    """Tell whether the model without the Coulomb force fits clearly better.

    Both start from the fitted values. Their alpha should be free, so that a source of another shape is not
    mistaken for a missing dip.
    """
    chosen = np.flatnonzero(rates.exposure > 0)
    if len(chosen) > 2 * _BINS:
        q = coulomb.momentum(rates.fit_bins.take(chosen).centres())
        spread = np.random.default_rng(0).choice(len(chosen), _BINS, replace=False)
        chosen = chosen[np.union1d(np.argpartition(q, _BINS)[:_BINS], spread)]
    bins, start = rates.fit_bins.take(chosen), without.ordered(values)[None]
    if (ndf := len(chosen) - start.size) <= 0:
        return False
    counts, exposure = rates.counts[chosen], rates.exposure[chosen]
    coarse = CoarseData(bins.from_rates(counts, exposure), bins.centres(), counts, exposure)
    with_dip, plain = (VariableProjection.of_all_parameters(model, coarse) for model in (coulomb, without))
    every = list(range(start.size))
    (as_fitted,) = with_dip.chi2(start)
    (chi2,) = polish(plain, every, start, _STEPS, rival=as_fitted).chi2
    # Where neither describes the data, the scatter about the curve takes the place of the errors.
    beaten = chi2 + _SIGNIFICANT * max(chi2 / ndf, 1)
    return bool(as_fitted > beaten and polish(with_dip, every, start, _STEPS).chi2[0] > beaten)
