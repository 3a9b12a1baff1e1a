"""The function that MINUIT minimises: an estimator's terms, summed over the bins."""

from __future__ import annotations

import math

import numpy as np

from .._support.aliases import Array
from .._support.arrays import dot
from ..data.fit_bins import FitBins
from ..errors import InputError
from ..estimators.catalogue import FAST_SUMS, Estimator
from ..models.base import Model
from .prediction import Integration, bind_prediction

BLOCK_SIZE = 32768  # so that a block's temporary arrays stay in the cache
SMALLEST_PREDICTION = 1e-100
_LARGEST_PREDICTION = 1e60
_PENALTY_SLOPE = 100.0


class Block:
    """A run of bins, with the model bound to them."""

    def __init__(
        self, fit_bins: FitBins, rows: slice, model: Model, estimator: Estimator, integration: Integration
    ):
        self.fit_bins, self.rows = fit_bins.take(rows), rows
        self.predict = bind_prediction(model, self.fit_bins, integration)
        self.went_negative = False
        self._estimator = estimator
        make_fast_sum = FAST_SUMS.get(estimator.term) if fit_bins.multiplicity is None else None
        self.fast_sum = make_fast_sum(*self.fit_bins.observed) if make_fast_sum else None

    def __call__(self, values: Array) -> float:
        prediction = self.predict(values)
        if self.fast_sum is not None and math.isfinite(total := self.fast_sum.total(prediction)):
            return total
        return self.sum_terms(prediction)

    def linear_changes(self, values: Array, nearby: Array) -> list[float]:
        """The sum at `values`, then its linear change to each row of `nearby`; NaN at a prediction ≤ 0."""
        assert self.fast_sum is not None
        prediction = self.predict(values)
        total, half_slopes = self.fast_sum.total(prediction), self.fast_sum.half_slopes(prediction)
        here = dot(half_slopes, prediction)
        return [total, *(2 * (dot(half_slopes, self.predict(each)) - here) for each in nearby)]

    def sum_terms(self, prediction: Array) -> float:
        """The sum by the estimator's own formula. A prediction below zero is worse than zero."""
        if prediction.min() >= SMALLEST_PREDICTION and math.isfinite(total := self._total(prediction)):
            return total
        shortfall = np.where(np.isfinite(prediction), np.maximum(-prediction, 0), 1e3)
        self.went_negative |= bool(shortfall.any())
        allowed = np.clip(np.nan_to_num(prediction), SMALLEST_PREDICTION, _LARGEST_PREDICTION)
        total = self._total(allowed)
        if not math.isfinite(total):
            raise InputError(
                f"the estimator {self._estimator.name!r} gives terms that are not finite: "
                "say in which bins it exists, with `defined`"
            )
        exposure = 1 + sum(self.fit_bins.observed)
        return total + _PENALTY_SLOPE * self.fit_bins.total(
            np.minimum(shortfall, _LARGEST_PREDICTION) * exposure
        )

    def _total(self, prediction: Array) -> float:
        terms = self._estimator.term(*self.fit_bins.observed, prediction)
        if getattr(terms, "shape", None) != prediction.shape:
            raise InputError(
                f"the estimator {self._estimator.name!r} must return an array with a term for each bin"
            )
        return self.fit_bins.total(terms)


class Objective:
    """χ² as a function of all the model's parameters. Its blocks' sums are added exactly."""

    def __init__(
        self, fit_bins: FitBins, model: Model, estimator: Estimator, integration: Integration
    ) -> None:
        self.fit_bins, self.model, self.estimator, self.integration = fit_bins, model, estimator, integration
        size = max(BLOCK_SIZE // integration.nodes**fit_bins.places.dimensions, 64)
        cuts = (
            np.linspace(0, len(fit_bins), -(-len(fit_bins) // size) + 1).astype(int)
            if len(fit_bins) > size
            else None
        )
        rows = [slice(None)] if cuts is None else list(map(slice, cuts[:-1], cuts[1:]))
        self.blocks = [Block(fit_bins, each, model, estimator, integration) for each in rows]

    def __call__(self, values: Array) -> float:
        if len(self.blocks) == 1:
            return self.blocks[0](values)
        return math.fsum(block(values) for block in self.blocks)

    @property
    def has_slopes(self) -> bool:
        return all(block.fast_sum is not None for block in self.blocks)

    def changes(self, values: Array, nearby: Array) -> tuple[float, list[float]]:
        """χ², and its change to each row of `nearby`: by the chain rule, only the model is redone."""
        by_block = [block.linear_changes(values, nearby) for block in self.blocks]
        total, *changes = by_block[0] if len(by_block) == 1 else np.sum(by_block, axis=0).tolist()
        if not math.isfinite(total + sum(changes)):
            total = self(values)
            changes = [self(each) - total for each in nearby]
        return total, changes

    def chi2(self, values: Array) -> float:
        """As a call, but always by the estimator's own formula."""
        return math.fsum(block.sum_terms(block.predict(values)) for block in self.blocks)

    def predictions(self, values: Array) -> Array:
        result = np.empty(len(self.fit_bins))
        for block in self.blocks:
            result[block.rows] = block.predict(values)
        return result

    def on(self, fit_bins: FitBins) -> Objective:
        return Objective(fit_bins, self.model, self.estimator, self.integration)

    def went_negative(self) -> bool:
        """Whether a prediction was negative or not finite since this was last asked."""
        answer = any(block.went_negative for block in self.blocks)
        for block in self.blocks:
            block.went_negative = False
        return answer
