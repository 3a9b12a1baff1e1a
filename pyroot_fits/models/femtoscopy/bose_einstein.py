"""Correlation functions of identical bosons: C = norm · (1 + strength · enhancement) · baseline."""

from __future__ import annotations

import abc
import dataclasses
import math
import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.aliases import Array
from ..._support.arrays import product
from ...data.dataset import Dataset
from ...errors import InputError, unknown_name
from ..base import Coordinates, Curve, Model, Values
from ..trend import Trend
from .coulomb import HBAR_C, KAON_MASS, PION_MASS, CoulombIntegral, gamow_factor

_UNITS = {"GeV": 1.0, "MeV": 1e-3}
_AXES = {"q": 1.0, "kstar": 2.0}
_MASSES = {"pion": PION_MASS, "kaon": KAON_MASS}
_COULOMB = ("full", "gamow")
_HIGHEST_BASELINE = 6
_PLAUSIBLE_RADII = (0.1, 50.0)  # fm
_GROUPS = 400

Shape = Callable[[float, float], Array]  # from radius and alpha to values at fixed q


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `make_model` that all femtoscopic models share."""

    unit: str = "GeV"
    axis: str = "q"
    coulomb: str | None = None
    mass: str | float = "pion"
    baseline: int = 0

    def __post_init__(self) -> None:
        for what, value, choices in (("unit", self.unit, _UNITS), ("axis", self.axis, _AXES)):
            if value not in choices:
                raise unknown_name(what, value, choices)
        if self.coulomb not in (None, *_COULOMB):
            raise unknown_name("Coulomb correction", str(self.coulomb), _COULOMB)
        if self.mass not in _MASSES and not (isinstance(self.mass, int | float) and 0 < self.mass <= 10):
            raise InputError(f"the mass must be pion, kaon or a number of GeV up to 10, not {self.mass!r}")
        if self.mass != "pion" and self.coulomb is None:
            raise InputError("the mass matters only to the Coulomb correction, which this model lacks")
        if not (isinstance(self.baseline, numbers.Integral) and 0 <= self.baseline <= _HIGHEST_BASELINE):
            raise InputError(f"the baseline is a degree from 0 to {_HIGHEST_BASELINE}, not {self.baseline!r}")

    @property
    def to_q(self) -> float:
        """The factor from the axis to q in GeV/c."""
        return _UNITS[self.unit] * _AXES[self.axis]

    @property
    def mass_in_gev(self) -> float:
        return _MASSES[self.mass] if isinstance(self.mass, str) else self.mass


def decay(exponent: Array) -> Array:
    """exp(exponent), in place. The floor is below all rounding, and avoids slow subnormal numbers."""
    return np.exp(np.maximum(exponent, -100.0, out=exponent), out=exponent)


def levy_peak(q: Array) -> Shape:
    """exp(−|q · radius / ħc|^alpha)."""
    scaled = q / HBAR_C
    square, logarithm = scaled**2, np.log(np.maximum(scaled, 1e-300))

    def peak(radius: float, alpha: float) -> Array:
        if alpha == 2:
            return decay(square * -(radius * radius))
        return decay(-np.exp(alpha * (logarithm + math.log(abs(radius) + 1e-300))))

    return peak


def spherical_enhancement(q: Array, options: Options) -> Shape:
    """C − 1 at strength 1: with Coulomb, this makes C the Bowler–Sinyukov form."""
    if options.coulomb == "full":
        integral = CoulombIntegral(q, options.mass_in_gev)
        return lambda radius, alpha: integral(radius, alpha) - 1
    peak = levy_peak(q)
    if options.coulomb == "gamow":
        gamow = gamow_factor(q, options.mass_in_gev)
        return lambda radius, alpha: gamow * (1 + peak(radius, alpha)) - 1
    return peak


class Femtoscopic(Model):
    """The parameters are norm, strength, those of the source, alpha if it is free, and the baseline's."""

    def __init__(
        self,
        name: str,
        alpha: float | None,
        options: Options,
        radii: tuple[str, ...],
        others: tuple[str, ...] = (),
    ) -> None:
        self.name, self.alpha, self.options, self.even_parameters = name, alpha, options, radii
        self._source = slice(2, 2 + len(radii) + len(others))
        self._baseline = tuple(f"baseline_{power}" for power in range(1, options.baseline + 1))
        self.parameters = (
            "norm",
            "strength",
            *radii,
            *others,
            *(() if alpha else ("alpha",)),
            *self._baseline,
        )

    @abc.abstractmethod
    def _bind_enhancement(self, coordinates: Coordinates) -> Callable[[Array, float], Array]:
        """A function of the source's parameters and alpha that returns a new array."""

    def momentum(self, coordinates: Coordinates) -> Array:
        """|q| in GeV/c."""
        return np.sqrt(sum(axis**2 for axis in coordinates)) * self.options.to_q

    def bind(self, coordinates: Coordinates) -> Curve:
        enhancement, source, alpha = self._bind_enhancement(coordinates), self._source, self.alpha
        degree = self.options.baseline
        powers = self.momentum(coordinates) ** np.arange(1, degree + 1)[:, None] if degree else None

        def curve(values: Array) -> Array:
            result = enhancement(values[source], alpha or values[source.stop])
            result *= values[0] * values[1]
            result += values[0]
            if powers is not None:
                result *= 1 + product(values[-degree:], powers)
            return result

        return curve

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
        enhancement = spherical_enhancement(q, self.options)
        columns = np.empty((len(grid), 2 + self.options.baseline, len(q)))
        columns[:, :-1] = (q / q.max()) ** np.arange(self.options.baseline + 1)[:, None]
        columns[:, -1] = [enhancement(*node) for node in grid]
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
            for power, name in enumerate(self._baseline, 1):
                guessed[name] = solution[best, power] / norm / q.max() ** power
        return guessed

    def check(self, dataset: Dataset) -> list[str]:
        labels = " ".join(dataset.data.axis_titles)
        notes = []
        if dataset.reference is None:
            notes.append(f"{self.name} describes a ratio, but no reference was given")
        if "MeV" in labels and self.options.unit != "MeV":
            notes.append("the axis title says MeV, but the model reads GeV/c: use unit='MeV' (--unit MeV)")
        if re.search(r"k\s*\^?\{?\*|k_?star", labels, re.IGNORECASE) and self.options.axis != "kstar":
            notes.append(
                "the axis title says k*, but the model reads q = 2k*: use axis='kstar' (--momentum kstar)"
            )
        return notes

    def review(self, values: Values, errors: Values) -> list[str]:
        notes = []
        for name in self.even_parameters:
            if not _PLAUSIBLE_RADII[0] <= abs(values[name]) <= _PLAUSIBLE_RADII[1]:
                other_unit = "GeV" if self.options.unit == "MeV" else "MeV"
                notes.append(
                    f"{name} = {values[name]:.3g} fm is implausible: is the axis in {other_unit}/c "
                    f"(unit='{other_unit}', --unit {other_unit}), or in k* (axis='kstar', --momentum kstar)?"
                )
                break
        if values.get("alpha", 0) > 2 + 2 * errors.get("alpha", 0):
            notes.append(f"alpha = {values['alpha']:.3g} is above 2, where no Lévy source exists")
        return notes

    def normalisation(self, values: Values) -> float:
        return values["norm"]

    def recipe(self) -> dict[str, Any]:
        return {"type": "built-in", "name": self.name, "options": dataclasses.asdict(self.options)}


class Spherical(Femtoscopic):
    """A function of Q_inv, with one radius."""

    def __init__(self, name: str, alpha: float | None, options: Options) -> None:
        super().__init__(name, alpha, options, ("radius",))

    def _bind_enhancement(self, coordinates: Coordinates) -> Callable[[Array, float], Array]:
        enhancement = spherical_enhancement(self.momentum(coordinates), self.options)
        return lambda source, alpha: enhancement(source[0], alpha)
