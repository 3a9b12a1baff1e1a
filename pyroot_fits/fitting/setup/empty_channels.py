"""A channel without entries says something or nothing, as its own parameters allow. So it is in toys."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...data.kinds.fit_bins import FitBins
from ...errors import InputError
from .problem import PreparedChannel, Problem

_MANY_ENTRIES = 100


def without_empty_channels(problem: Problem) -> Problem:
    """Leave out the channels that say nothing. Refuse an empty one whose own parameters cannot be fitted."""
    bins = [each.dataset.fit_bins for each in problem.channels]
    empty = [each for each in problem.channels if each.dataset.fit_bins.empty_source()]
    if not empty:
        return problem
    silent = silent_channels(problem, bins)
    for channel in empty:
        is_hopeless = len(problem.determined_by(channel)) > 1 or _is_empty_by_mistake(channel, bins)
        if len(empty) == len(bins) or (is_hopeless and channel.name not in silent):
            source = channel.dataset.fit_bins.empty_source()
            place = f"channel {channel.name!r}: " if channel.name else ""
            raise InputError(
                f"{place}every bin of the {source} in the fit range is empty: there is nothing to fit"
            )
    return problem.without(silent)


def silent_channels(problem: Problem, every_bins: Sequence[FitBins]) -> list[str]:
    """Return the channels whose bins say nothing: they have no entries, or a free level takes that up."""
    return [
        channel.name
        for channel, bins in zip(problem.channels, every_bins, strict=False)
        if not bins.is_extensive
        and bins.empty_source()
        and (not len(bins.informative()) or _has_own_level(problem, channel))
    ]


def _has_own_level(problem: Problem, channel: PreparedChannel) -> bool:
    """Tell whether the model is proportional to a free parameter that no other channel has."""
    some = channel.dataset.fit_bins.thinned(20)
    values = dict.fromkeys(problem.parameters.names, 0.7) | dict(problem.parameters.fixed)
    curve = channel.predict(values, some)
    own = map(channel.name_in_fit, problem.determined_by(channel))
    return any(np.allclose(channel.predict(values | {name: 1.4}, some), 2 * curve, 1e-9, 0) for name in own)


def _is_empty_by_mistake(channel: PreparedChannel, every_bins: Sequence[FitBins]) -> bool:
    """Tell whether one side of a ratio is empty, though the other channels' A/B would give it many."""
    own = channel.dataset.fit_bins
    others = [each for each in every_bins if each.kind == own.kind and not each.empty_source()]
    if not channel.dataset.is_ratio or not others:
        return False
    sides = np.array([side.sum() for side in own.observed])
    usual = np.sum([[side.sum() for side in each.observed] for each in others], axis=0)
    return bool(sides.max() * usual[sides.argmin()] / usual[sides.argmax()] > _MANY_ENTRIES)
