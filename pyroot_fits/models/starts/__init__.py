"""Start values for any model are found here. docs/method/start-values.md describes the search."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Iterator

import numpy as np

from ..._support.root import load_root
from ..._support.types import Array
from ..model import Model, Ranges, Values
from ..rates import Rates
from .finder import Finder

__all__ = ["start_candidates"]


_ABOVE_ERRORS = 3001  # ROOT's kError is 3000


def start_candidates(
    model: Model, rates: Rates, known: Values, limits: Ranges, adjustable: Collection[str] = ()
) -> Iterator[dict[str, float]]:
    """Yield complete start values within the limits, the best first. There is at least one.

    Each holds the values in `known`, except that after the first, those of `adjustable` amplitudes are
    solved for: a rough height would mislead the search for a width. The search runs only when a candidate
    needs it, is bounded by a count of evaluations, and gives the same sequence every time.
    """
    rows = _rows(model, rates, known, limits, adjustable)
    while True:
        # Not around `yield`, where it would cover the caller's code.
        with np.errstate(all="ignore"), _without_roots_messages():
            row = next(rows, None)
        if row is None:
            return
        yield dict(zip(model.parameters, row.tolist(), strict=True))


@contextlib.contextmanager
def _without_roots_messages() -> Iterator[None]:
    """Silence ROOT, since TMath::GammaDist and others print an error at each point that they refuse."""
    root = load_root()
    usual = root.gErrorIgnoreLevel
    root.gErrorIgnoreLevel = max(usual, _ABOVE_ERRORS)
    try:
        yield
    finally:
        if usual != _ABOVE_ERRORS:  # else another thread is searching, and will put the user's level back
            root.gErrorIgnoreLevel = usual


def _rows(
    model: Model, rates: Rates, known: Values, limits: Ranges, adjustable: Collection[str]
) -> Iterator[Array]:
    names = model.parameters
    bounds = [limits.get(name, (-math.inf, math.inf)) for name in names]
    guesses: list[Values] = [{}]
    if not set(names) <= set(known):
        # A start that only serves to free a parameter would mislead the search for the others.
        known = {
            name: known[name] for name in known.keys() - {*adjustable}.intersection(model.freed_by_start)
        }
        guesses = model.guesses(rates, known)
    completed = [
        {**{n: value for n, value in each.items() if math.isfinite(value)}, **known} for each in guesses
    ]
    rows = np.array([[float(each.get(name, 1.0)) for name in names] for each in completed])
    within = np.clip(rows, *np.transpose(bounds))
    known, given = completed[0], within[0]
    unknown = {index: bounds[index] for index, name in enumerate(names) if name not in known}
    if not unknown:
        # Moved to a limit, a minimum is none any more: the best one within the limits may be deeper.
        yield from (
            within[np.argsort((within != rows).any(axis=1), kind="stable")] if len(rows) > 1 else within
        )
        return
    found = Finder(model, rates, given, unknown).candidates()
    yield next(found, given)
    if rough := {
        index: bounds[index] for index, name in enumerate(names) if name in adjustable and name in known
    }:
        finder = Finder(model, rates, given, unknown | rough, not_searched=rough)
        if finder.solves_for_any(rough):
            found = finder.candidates()
    yield from found
