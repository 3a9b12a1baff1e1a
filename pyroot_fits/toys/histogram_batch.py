"""Fit a chunk of toy histograms with a compiled likelihood FCN, and take all their p-values at once."""

from __future__ import annotations

import ctypes
from typing import NamedTuple

import numpy as np

from .._support.differences import at_each, forward_differences
from .._support.types import Array, Mask
from ..estimators import histogram
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Problem
from ..minimiser.descent import Basis
from ..minimiser.direct import direct_fits
from ..minimiser.minuit import Callback
from ..models.formula import FormulaModel
from ..models.translation import BoundFunction
from ..review.p_value import poisson_p_values

_PREDICT = ctypes.CFUNCTYPE(None)
_MOST_BINS = 2000  # beyond, few passes with exact derivatives are quicker than many cheap ones
_SLOPE_STEP = 1e-4  # σ


class BatchFits(NamedTuple):
    """The free parameters' working values, their covariance, χ² and p, for the `confirmed` toys."""

    confirmed: Mask
    x: Array
    covariance_factor: Array
    chi2: Array
    p_values: Array


def batch_for(problem: Problem, start: Array, basis: Basis) -> HistogramBatch | None:
    """Return a batch if the problem is the unweighted likelihood of one small histogram; else None."""
    channel = problem.channels[0]
    if channel.estimator.term is not histogram.likelihood or len(channel.dataset.fit_bins) > _MOST_BINS:
        return None
    fcn = ProblemFCN(problem)
    return HistogramBatch(fcn, start, basis) if len(fcn.costs[0].blocks) == 1 else None


class HistogramBatch:
    """Fits of other counts in the bins of `fcn`, from `start`."""

    def __init__(self, fcn: ProblemFCN, start: Array, basis: Basis) -> None:
        (cost,), free = fcn.costs, fcn.problem.parameters.free
        self._start, self._directions = start, basis.directions
        # The model's own parameters: where they start, their limits, and how each variable moves them.
        layout = np.zeros((3 + len(start), len(fcn.problem.parameters.with_fixed(start))))
        layout[0], layout[1], layout[2] = fcn.problem.parameters.with_fixed(start), -np.inf, np.inf
        layout[1:3, free], layout[3:, free] = (fcn.limits.low, fcn.limits.high), basis.directions.T
        self._layout = np.ascontiguousarray(layout[:, cost.inputs])
        self._predict = predict = cost.blocks[0].predictor.predict
        given, expected = np.empty(len(cost.inputs)), np.empty(len(cost.bins))
        if isinstance(predict, BoundFunction):
            given, expected, model = predict.given, predict.result, cost.channel.working_model
            if isinstance(model, FormulaModel) and model.is_mathematics:
                predict.inline(model.code)

        def fill() -> None:
            expected[:] = predict(given)

        self._callback = Callback(_PREDICT, fill, lambda: expected.fill(np.nan))
        self._arrays = given, expected  # C++ points into them
        self._fits = direct_fits().Histogram(
            len(start), len(given), len(expected), self._layout.ravel(), given, expected
        )
        self._fits.PredictBy(predict.loop if isinstance(predict, BoundFunction) else self._callback.address)
        at_start, slopes = (of_all_toys[0] for of_all_toys in self._with_slopes(np.zeros((1, len(start)))))
        self._at_start, self._scoring = at_start, slopes / np.maximum(at_start, 1e-100)

    def _with_slopes(self, u: Array) -> tuple[Array, Array]:
        """Return the predictions for each row of variables, and their derivatives by each variable."""
        points = self._layout[0] + np.einsum("tv,vp->tp", u, self._layout[3:])
        here, ahead = self._at(points), points[:, None] + _SLOPE_STEP * self._layout[3:]
        return here, forward_differences(self._at, here, ahead, _SLOPE_STEP)

    def _at(self, points: Array) -> Array:
        return at_each(self._predict, np.clip(points, self._layout[1], self._layout[2]), len(self._arrays[1]))

    def __call__(self, counts: Array) -> BatchFits:
        """Fit the toys, of which `counts` has a row for each."""
        size = len(self._start)
        u = np.einsum("tb,vb->tv", counts - self._at_start, self._scoring)  # a first step, the same for all
        covariances, fit = np.empty((len(counts), size * size)), self._fits.Fit
        confirmed = np.array(
            self._callback.during(
                lambda: [fit(*arguments) for arguments in zip(counts, u, covariances, strict=True)]
            ),
            bool,
        )
        counts, u = counts[confirmed], u[confirmed]
        predictions, slopes = self._with_slopes(u)
        predictions = np.maximum(predictions, 1e-100)
        chi2 = np.add.reduce(histogram.likelihood(counts, predictions), axis=1)
        covariance_factor = self._directions @ np.linalg.cholesky(
            covariances[confirmed].reshape(-1, size, size)
        )
        x = self._start + np.einsum("pv,tv->tp", self._directions, u)
        return BatchFits(confirmed, x, covariance_factor, chi2, poisson_p_values(chi2, predictions, slopes))
