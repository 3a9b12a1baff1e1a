"""Variable projection makes χ² a function of the shape parameters alone, by solving for the amplitudes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.types import Array
from ..model import Model
from .amplitudes import Amplitude
from .coarse_data import CoarseData
from .least_squares import solve_within
from .trials import Trials

_ROWS_AT_ONCE = 128
_LARGEST = 1e150  # beyond this, an amplitude's variance would overflow
_FAINTEST = 1e-5  # of the data's level


class Solved(NamedTuple):
    """This has a row for each trial: its parameters, its curve, its χ², and each amplitude's curve."""

    values: Array
    curves: Array
    chi2: Array
    columns: Array


class VariableProjection:
    """This completes trial values with the amplitudes that suit them best."""

    def __init__(self, coarse: CoarseData, trials: Trials, amplitudes: Sequence[Amplitude]) -> None:
        self.coarse, self.trials, self.amplitudes = coarse, trials, amplitudes
        self._indices = [each.index for each in amplitudes]
        self._low, self._high, self._rest, self._units = (
            np.array([getattr(each, name) for each in amplitudes]) for name in ("low", "high", "rest", "unit")
        )
        # Row 0 has every amplitude at rest, and row 1 + k raises the k-th, with its factor if it has one.
        self._settings = np.tile([each.at_units(0)[0] for each in amplitudes], (len(amplitudes) + 1, 1))
        self._compared_with = np.zeros(len(amplitudes), np.intp)
        self._factors: dict[int, int] = {}
        for k, amplitude in enumerate(amplitudes):
            self._settings[1 + k, k] = amplitude.at_units(1)[0]
            if amplitude.factor is not None:
                self._factors[k] = factor = self._indices.index(amplitude.factor)
                self._settings[1 + k, factor] = amplitudes[factor].at_units(1)[0]
                self._compared_with[k] = 1 + factor
                self._units[k] *= amplitudes[factor].rest + amplitudes[factor].unit
        self._logarithms = {k: each for k, each in enumerate(amplitudes) if each.is_logarithm}
        self._varying = np.ones(len(self._settings), bool)
        self._steady = np.empty((0, len(coarse)))

    @classmethod
    def of_all_parameters(cls, model: Model, coarse: CoarseData) -> VariableProjection:
        """Return the plain χ² of a model without limits, in which nothing is solved for."""
        unbounded = np.outer([-math.inf, math.inf], np.ones(len(model.parameters)))
        return cls(coarse, Trials(model, coarse.coordinates, unbounded), [])

    def _parts(self, values: Array) -> Array:
        """Return the model's curve at each row of the settings."""
        rows = np.repeat(values[:, None], self._varying.sum(), axis=1)
        rows[:, :, self._indices] = self._settings[self._varying]
        for amplitude in self._logarithms.values():
            rows[:, :, amplitude.index] += amplitude.shift(rows)
        parts = np.empty((len(values), len(self._settings), len(self.coarse)))
        parts[:, self._varying], parts[:, ~self._varying] = self.trials(rows), self._steady
        return parts

    def skip_steady_parts(self, values: Array) -> None:
        """Evaluate no further what is the same at all these diverse values, such as a polynomial's terms."""
        parts = self._parts(values)
        parts = parts[np.isfinite(parts).all(axis=(1, 2))]
        if len(parts) >= 8:
            # A curve that is zero may be a peak that has not met the axis yet.
            steady = (parts == parts[0]).all(axis=(0, 2)) & (parts[0] != parts[0, 0]).any(axis=1)
            steady[0] = not parts[:, 0].any() and not steady.all()
            if steady.sum() < len(steady):
                self._varying, self._steady = ~steady, parts[0, steady]

    def solve(self, values: Array, weights: Array | None = None) -> Solved:
        """`values` has a row for each trial, in which those of the amplitudes are ignored."""
        parts, values = self._parts(values), values.copy()
        columns = (parts[:, 1:] - parts[:, self._compared_with]) / self._units[:, None]
        curves = parts[:, 0] - np.einsum("k,pkn->pn", self._rest, columns)
        if self.amplitudes:
            weights = np.atleast_2d(self.coarse.first_weights if weights is None else weights)
            target = (self.coarse.values - curves) * weights
            low = np.tile(self._low, (len(values), 1))
            for k in self._logarithms:  # one that reached −∞ could never come back
                faintest = _FAINTEST * self.coarse.level / np.abs(columns[:, k]).max(axis=1)
                low[:, k] = np.clip(np.where(faintest < np.inf, faintest, 1.0), low[:, k], self._high[k])
            sizes = solve_within(columns * weights[:, None], target, low, self._high)
            curves += np.einsum("pk,pkn->pn", sizes, columns)
            for k, factor in self._factors.items():
                sizes[:, k] = np.where(sizes[:, factor] != 0, sizes[:, k] / sizes[:, factor], 0.0)
            for k, amplitude in enumerate(self.amplitudes):
                values[:, amplitude.index] = amplitude.value(sizes[:, k]) + amplitude.shift(values)
            curves[(np.abs(values[:, self._indices]) > _LARGEST).any(axis=1)] = np.nan
        return Solved(values, curves, self.coarse.chi2(curves), columns)

    def solve_and_verify(self, values: Array, weights: Array | None = None) -> Solved:
        """Do as `solve` does, with the model's own curves.

        Probing can mislead, and large amplitudes can cancel.
        """
        solved = self.solve(values, weights)
        if not self.amplitudes:
            return solved
        curves = self.trials(solved.values)
        return solved._replace(
            curves=curves, chi2=np.where(solved.chi2 < np.inf, self.coarse.chi2(curves), np.inf)
        )

    def chi2(self, values: Array, weights: Array | None = None) -> Array:
        blocks = range(0, len(values), _ROWS_AT_ONCE)
        return np.concatenate([self.solve(values[i : i + _ROWS_AT_ONCE], weights).chi2 for i in blocks])
