"""The bias that remains with many bins, computed without toys.

A fit of many bins minimises the expectation of its terms. That expectation is itself a sum over bins, one
for each outcome, weighted by its probability; so it goes down the usual fit path.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._support.files import PathLike, document
from .._support.tables import Table
from .._support.types import Array
from ..api.result import FitResult
from ..data.bins import FitBins
from ..data.counts import PoissonRatioBins
from ..errors import InputError, TooFewBinsError
from ..estimators.catalogue import Estimator
from ..fitting.fcn import ProblemFCN
from ..minimiser.descent import Basis
from ..minimiser.minimum import minimise
from ..minimiser.objective import Order
from ..models.model import Constant
from ..review.biases import holds_divided_counts
from .experiment import problems_for, settings_of
from .truth import Truth, as_truth

_MOST_OUTCOMES = 2_000_000
_FEWEST_NODES, _MOST_NODES = 48, 600
_NEGLIGIBLE = 1e-13
_BINS_IMAGINED = 1e6  # MINUIT stops at a small part of the error, which this makes tiny


class ExpectedBias(Mapping[str, dict[str, float]]):
    """The `biases[estimator][parameter]`; NaN where the estimator has no proper minimum."""

    def __init__(self, truth: Truth, settings: dict[str, Any], biases: dict[str, dict[str, float]]) -> None:
        self.truth, self.settings, self._biases = truth, settings, biases

    def __getitem__(self, estimator: str) -> dict[str, float]:
        return self._biases[estimator]

    def __iter__(self) -> Iterator[str]:
        return iter(self._biases)

    def __len__(self) -> int:
        return len(self._biases)

    def to_dict(self) -> dict[str, Any]:
        return document("expected bias", self.settings, biases=self._biases)

    def _table(self) -> Table:
        def cell(name: str, bias: float) -> str:
            if not math.isfinite(bias):
                return "NO MINIMUM"
            truth = self.truth.values[name]
            if abs(bias) < 1e-9 * abs(truth):
                return "0"
            return f"{bias:+.4g}" + (f" ({bias / truth:+.2%})" if truth else "")

        rows = [[estimator, *(cell(*item) for item in biases.items())] for estimator, biases in self.items()]
        header = ["estimator", *self.truth.problem.parameters.free_names]
        return Table(header, rows, [f"Large-sample bias for {self.truth!r}"])

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


@np.errstate(all="ignore")
def expected_bias(
    truth: Truth | FitResult | PathLike,
    *,
    estimators: Sequence[str | Estimator] | None = None,
    shift: float | None = None,
    empty_bins: str | None = None,
) -> ExpectedBias:
    """Return each estimator's bias in the limit of many bins like these, without toys.

    truth, estimators, shift, empty_bins: as in `run_toys`.

    Returns the biases by estimator and parameter; NaN where an estimator has no proper minimum.

    >>> truth = Truth.from_model("constant", {"constant": 100}, bins=10)
    >>> round(expected_bias(truth)["pearson"]["constant"], 2)
    0.5
    """
    truth = as_truth(truth)
    if any(map(holds_divided_counts, truth.problem.channels)):
        raise InputError(
            "the bias of a divided ratio comes from its counts, which these points no longer hold: fit the "
            "raw A and B (`reference`, --reference), or see the fit's `least_squares_bias` for an estimate"
        )
    problems = problems_for(truth, estimators, shift, empty_bins)
    free, biases = truth.problem.parameters.free_names, {}
    outcomes = truth.informative(_all_outcomes(truth))
    for problem in problems:
        biases[problem.estimator_name] = dict.fromkeys(free, math.nan)
        with contextlib.suppress(TooFewBinsError):
            fcn = ProblemFCN(problem, outcomes)
            minimum = minimise(fcn, truth.start)
            if minimum.failure is None:
                fitted = problem.report(problem.parameters.with_fixed(minimum.x))
                biases[problem.estimator_name] = {name: fitted[name] - truth.values[name] for name in free}
    return ExpectedBias(truth, settings_of(truth, problems), biases)


def _all_outcomes(truth: Truth) -> list[FitBins]:
    """Return each channel's possible bin contents, each standing for as many bins as would have them."""
    repeats = _BINS_IMAGINED / sum(len(channel.bins) for channel in truth.channels)
    most = _MOST_OUTCOMES // len(truth.problem.channels)
    return [_of_channel(truth, index, most, repeats) for index in range(len(truth.channels))]


def _of_channel(truth: Truth, index: int, most: int, repeats: float) -> FitBins:
    _, every_bin, expected = truth.channels[index]
    random_counts = 2 if isinstance(every_bin, PoissonRatioBins) else 1  # in each bin
    rows, weights = _representative_bins(truth, index, max(most // _FEWEST_NODES**random_counts, 1))
    nodes = int(np.clip((most / len(rows)) ** (1 / random_counts), _FEWEST_NODES, _MOST_NODES))
    bins = every_bin.take(rows)
    counts, probability = bins.outcomes(expected[rows], nodes)
    likely = np.nonzero(probability > _NEGLIGIBLE)
    return dataclasses.replace(
        bins.take(likely[0]),
        observed=tuple(np.broadcast_to(outcome, probability.shape)[likely] for outcome in counts),
        multiplicity=probability[likely] * bins.for_each_entry(weights)[likely[0]] * repeats,
    )


def _representative_bins(truth: Truth, index: int, most: int) -> tuple[Any, Array]:
    """Return some of the bins, and how many each stands for: all, unless they are alike or too many."""
    channel, fit_bins = truth.channels[index], truth.channels[index].bins
    exposure = fit_bins.same_in_all_toys()
    if isinstance(channel.channel.model, Constant):
        distinct = channel.expected + 1j * (0 if exposure is None else exposure)
        _, rows, alike = np.unique(distinct, return_index=True, return_counts=True)
        if len(rows) <= most:
            return rows, alike.astype(float)
    if len(fit_bins) <= most:
        return np.arange(len(fit_bins)), np.ones(len(fit_bins))
    # A bin is taken the more surely, the more it tells about some parameter.
    fcn, x = truth.asimov_fcn(), truth.start
    sensitivity = fcn.expand(x, Basis.around(x).directions, Order.INFORMATION).detail[index]
    share = np.zeros(len(fit_bins))
    if sensitivity is not None:
        squares = np.concatenate(sensitivity.rows, axis=1).astype(float) ** 2
        share = (squares / (squares.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    chance = np.minimum(most * (0.8 * share + 0.2 / len(fit_bins)), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
    return rows, 1 / chance[rows]
