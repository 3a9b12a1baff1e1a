"""Where a fit starts, and which further starts are tried."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .._support.types import Array
from ..data.bins import FitBins, PointBins
from ..data.dataset import Dataset
from ..data.points import Points
from ..errors import InputError
from ..models.model import Coordinates, Curve, Model, Rates, Values
from ..starts.search import start_candidates
from .problem import PreparedChannel, Problem

_BINS_FOR_GUESSING = 500_000
_BINS_FOR_CHECKING = 1000
_MOST_STARTS = 4


def start_points(problem: Problem, checked: bool = True) -> Iterator[Array]:
    """Yield working values to start from, the best first. What the user did not give comes from the data."""
    parameters = problem.parameters
    known = problem.to_working(parameters.known)
    candidates: Iterator[Values]
    if set(known) >= set(parameters.names):
        candidates = iter([known])
    elif problem.is_plain and problem.ties:
        candidates = _of_tied_channel(problem, known)
    elif problem.is_plain:
        candidates = _of_channel(problem, problem.channels[0], known)
    else:
        candidates = _of_channels(problem, known)
    for index, values in enumerate(itertools.islice(candidates, _MOST_STARTS)):
        start = np.array([values[name] for name in parameters.names], float)
        if checked and index == 0:
            _check_finite(problem, start)
        yield start


def _of_channel(problem: Problem, channel: PreparedChannel, known: Values) -> Iterator[dict[str, float]]:
    """Yield candidates by the fit's names, the tied parameters among them."""
    names = {name: channel.name_in_fit(name) for name in channel.model.parameters}
    limits = problem.parameters.limits
    for values in start_candidates(
        channel.working_model,
        Rates(channel.dataset.fit_bins.thinned(_BINS_FOR_GUESSING), channel.integration.density),
        {name: known[full] for name, full in names.items() if full in known},
        {name: limits[full] for name, full in names.items() if full in limits},
        [
            name
            for name, full in names.items()
            if full in problem.parameters.start.keys() - problem.parameters.fixed.keys()
        ],
    ):
        yield {names[name]: value for name, value in values.items()}


def _of_tied_channel(problem: Problem, known: Values) -> Iterator[Values]:
    """Yield in turn what the model suggests without its ties, and what a search with them finds."""
    (channel,) = problem.channels
    untied = (
        next(_with_inputs_of_ties(problem, {**known, **guess}))
        for guess in _of_channel(problem, channel, known)
    )
    rates = Rates(channel.dataset.fit_bins.thinned(_BINS_FOR_GUESSING), channel.integration.density)
    tied = start_candidates(channel.linked, rates, known, problem.parameters.limits)
    for source in itertools.islice(itertools.cycle((untied, tied)), _MOST_STARTS):
        yield from itertools.islice(source, 1)


def _of_channels(problem: Problem, known: Values) -> Iterator[Values]:
    """Yield candidates for several channels.

    A shared parameter starts at their weighted median, or else at a significant channel's own value.
    """
    alone = [next(_of_channel(problem, channel, known)) for channel in problem.channels]
    significances = np.array([_significance(channel.dataset.fit_bins) + 1e-9 for channel in problem.channels])
    holders: dict[str, list[int]] = {}
    for index, values in enumerate(alone):
        for name in values:
            holders.setdefault(name, []).append(index)
    shared = {name: indices for name, indices in holders.items() if len(indices) > 1 and name not in known}

    def median(name: str) -> float:
        ordered = sorted(shared[name], key=lambda index: alone[index][name])
        below = np.cumsum(significances[ordered])
        return alone[ordered[int(np.searchsorted(below, below[-1] / 2))]][name]

    medians = {name: median(name) for name in shared}
    tried: list[Values] = []
    for suggested in (medians, *(alone[index] for index in np.argsort(-significances)[:_MOST_STARTS])):
        common = {name: suggested.get(name, value) for name, value in medians.items()}
        if common in tried:
            continue
        tried.append(common)
        values = {**known, **common}
        for channel, own in zip(problem.channels, alone, strict=True):
            agrees = all(own[name] == value for name, value in common.items() if name in own)
            values |= own if agrees else next(_of_channel(problem, channel, {**known, **common}))
        yield from _with_inputs_of_ties(problem, values)


def starts_by_channel(problem: Problem, best: Callable[[], Array]) -> Iterator[tuple[Array, bool]]:
    """Yield the `best` working values of several channels, with one of them at another minimum of its own.

    Each comes with whether it changes that channel alone. Radii that others have too are held.
    """
    for channel in filter(problem.has_several_minima, problem.channels):
        named = problem.named(best())
        every = (
            name for other in problem.channels for name in map(other.name_in_fit, other.model.parameters)
        )
        values = {name: problem.ties[name](named) if name in problem.ties else named[name] for name in every}
        own = {*map(channel.name_in_fit, problem.determined_by(channel))}
        radii = {*map(channel.name_in_fit, channel.model.even_parameters)} - own
        held = {name: values[name] for name in radii} | dict(problem.parameters.fixed)
        for guess in itertools.islice(_of_channel(problem, channel, held), _MOST_STARTS):
            # The same tie in another channel must move too, or its parameters could not follow.
            twins = {
                other: guess[name]
                for name in guess.keys() & problem.ties.keys()
                for other, tie in problem.ties.items()
                if tie.inputs == problem.ties[name].inputs and values[other] == values[name]
            }
            complete = next(_with_inputs_of_ties(problem, {**values, **guess, **twins, **held}))
            yield (
                np.array([complete[name] for name in problem.parameters.names]),
                guess.keys() <= {*own, *held},
            )


def _significance(bins: FitBins) -> float:
    """Return roughly how well the data know their own level, in σ."""
    if isinstance(bins, PointBins):
        return float(np.linalg.norm(bins.own_estimate() / bins.observed[1]))
    return math.sqrt(bins.observed[0].sum())


class _TiedValues(Model):
    """The tied parameters, one after another, as a model of the parameters that only ties use."""

    name = "the ties"
    is_smooth = False

    def __init__(self, problem: Problem, values: Values) -> None:
        self._ties, self._values = list(problem.ties.values()), values
        self.parameters = tuple(name for name in problem.parameters.names if name not in values)

    def bind(self, coordinates: Coordinates) -> Curve:
        ties = [
            self._ties[index] for index in np.rint(coordinates[0]).astype(int).clip(0, len(self._ties) - 1)
        ]

        def curve(values: Array) -> Array:
            named = {**self._values, **dict(zip(self.parameters, values.tolist(), strict=True))}
            return np.array([tie(named) for tie in ties])

        return curve


def _with_inputs_of_ties(problem: Problem, values: Values) -> Iterator[Values]:
    """Add the ties' own parameters. They start where the ties come nearest to what each channel suggests."""
    model = _TiedValues(problem, values)
    if not model.parameters:
        yield values
        return
    wanted = np.array([values[name] for name in problem.ties])
    errors = 0.1 * np.maximum(np.abs(wanted), 0.1 * np.median(np.abs(wanted))) + 1e-30
    rates = Rates(Dataset.of_points(Points(np.arange(len(wanted)), wanted, errors)).fit_bins, False)
    limits = {name: ends for name, ends in problem.parameters.limits.items() if name in model.parameters}
    for inputs in itertools.islice(start_candidates(model, rates, {}, limits), 2):
        yield {**values, **inputs}


def _check_finite(problem: Problem, start: Array) -> None:
    """Refuse start values at which a model is nowhere a number."""
    for channel in problem.channels:
        some = channel.dataset.fit_bins.thinned(_BINS_FOR_CHECKING)
        if not np.isfinite(channel.predict(problem.named(start), some)).any():
            reported, names = problem.report(start), channel.model.parameters
            values = ", ".join(f"{name} = {reported[channel.name_in_fit(name)]:g}" for name in names)
            message = f"{channel.model.name} is not finite at its start values ({values})"
            if all(channel.name_in_fit(name) in problem.parameters.known for name in names):
                raise InputError(channel.labelled(f"{message}: give others, or none"))
            raise InputError(
                channel.labelled(
                    f"{message}, and the search found none at which it is finite in every bin: "
                    "check the model, narrow the range, or give start values"
                )
            )
