"""A fit's polynomials are rewritten around the centre of the axis here, to avoid rounding errors."""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence

import numpy as np

from ...models.formulas.formula_model import FormulaModel
from .parameters import Parameters
from .problem import PreparedChannel


def with_centring(channels: Sequence[PreparedChannel], parameters: Parameters) -> tuple[PreparedChannel, ...]:
    """Return each channel with a centred form of its model, if its axis lies far from zero."""
    uses = collections.Counter(
        name for each in channels for name in map(each.name_in_fit, each.model.parameters)
    )
    tied = [name for each in channels for tie in each.ties.values() for name in tie.inputs.values()]
    meaningful = {*parameters.fixed, *parameters.limits, *parameters.constraints, *tied}
    shared = {name for name, count in uses.items() if count > 1}
    centred = tuple(_centred(each, meaningful) for each in channels)
    if shared and not _agree_on(shared, centred):
        return tuple(_centred(each, meaningful | shared) for each in channels)
    return centred


def _centred(channel: PreparedChannel, meaningful: set[str]) -> PreparedChannel:
    if not isinstance(channel.model, FormulaModel):
        return channel
    names = channel.model.parameters
    kept = [name for name in names if channel.name_in_fit(name) in meaningful or name in channel.ties]
    centred = channel.model.centred(channel.dataset.spans, kept)
    # A reported value must not follow from a tied one, since it would no longer be linear in the others.
    columns = [names.index(name) for name in channel.ties]
    if centred and np.count_nonzero(centred.to_reported[:, columns]) > len(columns):
        centred = None
    return dataclasses.replace(channel, centred=centred)


def _agree_on(shared: set[str], channels: Sequence[PreparedChannel]) -> bool:
    """Tell whether each shared parameter follows from the same working values in all its channels."""
    meanings: dict[str, dict[str, float]] = {}
    for channel in channels:
        names = [channel.name_in_fit(name) for name in channel.model.parameters]
        matrix = channel.centred.to_reported if channel.centred else np.eye(len(names))
        for name, row in zip(names, matrix.tolist(), strict=True):
            meaning = {source: factor for source, factor in zip(names, row, strict=True) if factor}
            if name in shared and meanings.setdefault(name, meaning) != meaning:
                return False
    return True
