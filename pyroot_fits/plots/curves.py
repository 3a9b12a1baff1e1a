"""The curves of a panel: the fitted one, with its error and the terms that it is the sum of."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..api.result import ChannelResult
from ..api.storage import MissingCodeError
from ..fitting.problem import Predictor
from .plot_axes import PlotAxis
from .projection import Projection

_SAMPLES = 160
_MOST_TERMS = 6  # more would be a tangle
_MOST_POINTS_FOR_A_BAND = 2_000_000


class Curves(NamedTuple):
    """Heights at `x`, in the figure's units; NaN is a gap.

    The `error` is zero if it is not known.
    """

    x: Array
    total: Array
    error: Array
    terms: dict[str, Array]


@np.errstate(all="ignore")
def curves_of(channel: ChannelResult, shown: Projection, axis: PlotAxis) -> Curves:
    """Return the model itself where that is what the bins are compared with; else its value for each row."""
    if channel.model.dimensions == 1 and channel.model.is_smooth:
        x, total, error, terms = _smooth(channel, shown, axis)
    else:
        x, total, error, terms = _by_row(channel, shown)
    return Curves(x, total, np.nan_to_num(error, posinf=0) * channel.whole.valid, terms)


def _labels(channel: ChannelResult) -> list[str]:
    return list(channel.terms) if 1 < len(channel.terms) <= _MOST_TERMS else []


def _smooth(channel: ChannelResult, shown: Projection, axis: PlotAxis) -> Curves:
    span = channel.prepared.dataset.spans[0]
    span = span if span[0] < span[1] else (axis.low, axis.high)
    first, last = axis.place(span).clip(0, 1)
    x = axis.at(np.linspace(first, last, _SAMPLES)).clip(span[0], span[1])
    # A peak that is a few bins wide would slip between even samples.
    rows = np.flatnonzero(shown.fitted & axis.holds(shown.x))
    if len(rows) > 3 * _SAMPLES:
        runs = np.array_split(rows, _SAMPLES)
        rows = np.array([run[pick(shown.model[run])] for run in runs for pick in (np.argmin, np.argmax)])
    x = np.union1d(x, shown.x[rows])
    prepared, norm = channel.prepared, shown.norm or 1
    working = channel.whole.estimate.working_values
    models = {label: prepared.linked_term(label) for label in _labels(channel)}
    terms = {label: model.bind((x,))(model.array_of(working)) / norm for label, model in models.items()}
    try:
        total, error = channel.band(x)
    except MissingCodeError:  # of a tie
        total, error = prepared.linked.bind((x,))(prepared.linked.array_of(working)), np.zeros(len(x))
    return Curves(x, total / norm, error / norm, terms)


def _by_row(channel: ChannelResult, shown: Projection) -> Curves:
    prepared, estimate = channel.prepared, channel.whole.estimate
    error, terms = np.zeros(len(shown.x)), {}
    if len(shown.bins) * prepared.integration.nodes**prepared.model.dimensions <= _MOST_POINTS_FOR_A_BAND:
        bins, working = prepared.dataset.fit_bins.take(shown.bins), estimate.working_values
        for label in _labels(channel):
            term = prepared.linked_term(label)
            terms[label] = shown.gather(
                Predictor(term, bins, prepared.integration).predict(term.array_of(working))
            )
        model, predict = prepared.linked, Predictor(prepared.linked, bins, prepared.integration).predict
        with contextlib.suppress(MissingCodeError):
            _, error = estimate.with_errors(
                lambda named: shown.gather(predict(model.array_of(named))), model.parameters
            )
    if prepared.model.norm_parameter or not shown.half_width.all():
        return Curves(shown.x, shown.model, error, terms)  # a line through the centres
    steps = np.column_stack([shown.x - shown.half_width, shown.x + shown.half_width]).ravel()
    return Curves(
        steps,
        shown.model.repeat(2),
        error.repeat(2),
        {label: heights.repeat(2) for label, heights in terms.items()},
    )
