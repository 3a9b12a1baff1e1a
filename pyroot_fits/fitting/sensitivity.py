"""How the predictions respond to the free parameters, and the Fisher information that follows."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._support.aliases import Array
from .._support.arrays import product
from .objective import SMALLEST_PREDICTION, Block, Objective
from .parameters import Parameters

# A step should change the predictions by about this fraction: far above rounding, and still linear.
_IDEAL_CHANGE = 1e-7
_USABLE_CHANGE = (1e-10, 1e-4)
_DEGENERATE = 2e-13  # an eigenvalue of the normalised information that is lost in the steps' own error
_MOST_DOUBLES_KEPT = 2**23


class Sensitivity:
    """The derivatives of each bin's expected count, in units of its standard deviation.

    With `cautious`, a prediction near zero is not believed; that suits a point far from the minimum.
    """

    def __init__(
        self,
        objective: Objective,
        parameters: Parameters,
        values: Array,
        *,
        steps: Array | None = None,
        cautious: bool = False,
    ) -> None:
        self.objective, self.values, self._cautious = objective, values, cautious
        self._parameters, self._free = parameters, parameters.free
        # The p-value reads the rows again, and single precision is ample for that.
        self._kept_as = (
            np.float64 if len(objective.fit_bins) * len(self._free) <= _MOST_DOUBLES_KEPT else np.float32
        )
        if steps is None:
            steps = 1e-6 * np.where(values[self._free] == 0, 1, np.abs(values[self._free]))
        for _ in range(5):
            self._steps = steps
            self._kept: dict[Block, Array] = {}
            informations, counts = zip(*map(self._sums, objective.blocks), strict=True)
            self.information: Array = functools.reduce(np.add, informations)
            self._change = steps * np.sqrt(self.information.diagonal() / (sum(counts) + 1e-300))
            if all(_USABLE_CHANGE[0] < change < _USABLE_CHANGE[1] for change in self._change.tolist()):
                break
            steps = self.ideal_steps

    @property
    def ideal_steps(self) -> Array:
        return self._steps * np.clip(_IDEAL_CHANGE / (self._change + 1e-300), 1e-4, 1e4)

    def rows(self, block: Block) -> Array:
        """One row for each free parameter, and one column for each bin of the block."""
        return self._kept[block].astype(float, copy=False)

    def _differentiate(self, block: Block) -> tuple[Array, Array]:
        """The rows, and each bin's prediction in units of its standard deviation."""
        prediction = block.predict(self.values).copy()
        rows = np.empty((len(self._free), len(prediction)))
        steps = []
        for row, (name, index, step) in enumerate(
            zip(self._parameters.free_names, self._free.tolist(), self._steps.tolist(), strict=True)
        ):
            (low, high), value = self._parameters.bounds(name), float(self.values[index])
            above, below = min(step, high - value), min(step, value - low)
            moved = self.values.copy()
            moved[index] = target = value + (above if above >= below else -below)
            rows[row] = block.predict(moved)
            steps.append([target - value])
        rows -= prediction
        rows /= steps
        inverse_deviation = self._inverse_deviation(block, prediction)
        rows *= inverse_deviation
        return rows, prediction * inverse_deviation

    def _inverse_deviation(self, block: Block, prediction: Array) -> Array:
        counts = block.fit_bins.observed
        floor: Array | float = SMALLEST_PREDICTION
        if self._cautious:
            floor = (counts[0] + 0.01) / (2 * (counts[1] + 1) if block.fit_bins.is_ratio else 2)
        mean = np.maximum(np.abs(prediction), floor)
        if block.fit_bins.is_ratio:  # given A + B, A is binomial
            return np.sqrt((counts[0] + counts[1]) / mean) / (1 + mean)
        return 1 / np.sqrt(mean)

    def _sums(self, block: Block) -> tuple[Array, float]:
        rows, significance = self._differentiate(block)
        counts = block.fit_bins.total(significance**2)
        if not math.isfinite(counts + rows.sum()):
            rows, counts = (
                np.nan_to_num(rows, posinf=0, neginf=0).clip(-1e100, 1e100),
                float(len(significance)),
            )
        self._kept[block] = rows.astype(self._kept_as, copy=False)
        multiplicity = block.fit_bins.multiplicity
        return product(rows if multiplicity is None else rows * multiplicity, rows.T), counts

    @functools.cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        """The parameters' scales, and the eigenvalues and eigenvectors of the information in those units."""
        scale = np.sqrt(self.information.diagonal()) + 1e-150
        eigenvalues, eigenvectors = np.linalg.eigh(self.information / scale / scale[:, None])
        return scale, eigenvalues, eigenvectors

    @property
    def is_degenerate(self) -> bool:
        """Whether some combination of the free parameters has no effect."""
        return bool(self._spectrum[1][0] < _DEGENERATE)

    @functools.cached_property
    def whitening(self) -> Array:
        """W, such that WᵀW is the inverse of the information."""
        scale, eigenvalues, eigenvectors = self._spectrum
        return (eigenvectors / scale[:, None] / np.sqrt(eigenvalues)).T

    @property
    def variances(self) -> Array:
        return (self.whitening**2).sum(axis=0)

    def least_constrained(self) -> list[str]:
        _, eigenvalues, eigenvectors = self._spectrum
        weakest = eigenvectors[:, eigenvalues <= max(eigenvalues[0], _DEGENERATE)]
        involved = (weakest**2).sum(axis=1) > 1e-4
        return [name for name, within in zip(self._parameters.free_names, involved, strict=True) if within]
