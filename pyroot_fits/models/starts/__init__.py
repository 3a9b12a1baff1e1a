"""Start values from the data, for any model. docs/start-values.md describes the method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..._support.aliases import Array
from ..base import Model, Values
from ..expression import Expression
from ..trend import Trend
from .finder import Finder

__all__ = ["start_candidates"]


def start_candidates(
    model: Model, trend: Trend, known: Values, limits: Mapping[str, tuple[float, float]]
) -> Iterator[dict[str, float]]:
    """Complete start values within the limits, the best first. There is at least one.

    Each holds the values in `known`. The search runs only when a candidate needs it, is bounded by a count
    of evaluations, and gives the same sequence every time.
    """
    rows = _rows(model, trend, known, limits)
    while True:
        with np.errstate(all="ignore"):  # not around `yield`, where it would cover the caller's code
            row = next(rows, None)
        if row is None:
            return
        yield dict(zip(model.parameters, row.tolist(), strict=True))


def _rows(
    model: Model, trend: Trend, known: Values, limits: Mapping[str, tuple[float, float]]
) -> Iterator[Array]:
    names = model.parameters
    if not set(names) <= set(known) and not isinstance(model, Expression):
        guessed = model.guess(trend, known)
        known = {**{name: value for name, value in guessed.items() if math.isfinite(value)}, **known}
    bounds = [limits.get(name, (-math.inf, math.inf)) for name in names]
    given = np.clip([float(known.get(name, 1.0)) for name in names], *np.transpose(bounds))
    unknown = {index: bounds[index] for index, name in enumerate(names) if name not in known}
    found = Finder(model, trend, given, unknown).candidates() if unknown else iter(())
    usable = (np.clip(row, *np.transpose(bounds)) for row in found if np.isfinite(row).all())
    yield next(usable, given)
    yield from usable
