"""The studies that repeat a whole analysis, as its file states them: `compare`, `closure`, `combinations`."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from ..errors import InputError, within
from ..estimators.catalogue import DEFAULTS, estimator_names
from . import validation
from .settings import Settings, describe, sources_of, varied

STUDY_KEYS = ("compare", "closure", "combinations", "correlated")
FEWEST_REPETITIONS, MOST_REPETITIONS = 10, 10_000
_ABSENT = object()
_ONE_SOURCE = "Make them one source"


class Draws(NamedTuple):
    """A `count` of random repetitions; none, if they were not asked for."""

    count: int = 0  # type: ignore[assignment]
    seed: int = DEFAULT_SEED
    resample: bool = False


class Studies(NamedTuple):
    """The estimators to `compare`, the toys and combinations, and the sources that are `correlated`."""

    compare: Sequence[str]
    closure: Draws
    combinations: Draws
    correlated: Sequence[str]


def read_studies(given: Settings, sources: Collection[str]) -> Studies:
    compare, correlated = (
        [*dict.fromkeys(validation.texts([own] if isinstance(own, str) else own, key))]
        for key, own in ((key, given.get(key, [])) for key in ("compare", "correlated"))
    )
    estimators = dict.fromkeys(name for kind in DEFAULTS for name in estimator_names(kind))
    for name in compare:
        validation.check_known(name, estimators, "estimator in compare:")
    for name in correlated:
        validation.check_known(name, sources, "source in correlated:")
    closure = _draws(given, "closure", ("toys", "seed"))
    combinations = _draws(given, "combinations", ("count", "seed", "resample"))
    if combinations.count and not (sources or combinations.resample):
        raise InputError("combinations would all be alike: give [variations], or resample = true")
    return Studies(compare, closure, combinations, correlated)


def is_a_study(given: Any) -> bool:
    """Tell a study's value from the alternatives of a source, which may be called "closure" too."""
    if isinstance(given, Mapping):
        return bool({"toys", "count"} & {*given})
    return not isinstance(given, list | tuple) or any(isinstance(entry, str) for entry in given)


def _draws(given: Settings, study: str, keys: tuple[str, ...]) -> Draws:
    if study not in given:
        return Draws()
    entry = validation.table(given[study], study, keys)
    with within(study):
        if keys[0] not in entry:
            raise InputError(f"the key {keys[0]!r} is missing")
        return Draws(
            whole_number(entry[keys[0]], keys[0], FEWEST_REPETITIONS, MOST_REPETITIONS),
            checked_seed(entry.get("seed", DEFAULT_SEED)),
            validation.flag(entry.get("resample", False), "resample"),
        )


def combined(nominal: Settings, changes: Sequence[Settings]) -> Settings:
    """Return the changes of several variations as one. Each takes effect where it differs from the nominal.

    >>> combined({"range": [1, 9]}, [{"range": [2, 9]}, {"range": [1, 8], "rebin": 2}])
    {'range': [2, 8], 'rebin': 2}
    """
    merged: Settings = {}
    for change in changes:
        merged = _merged(merged, change, nominal, "")
    return merged


def _merged(first: Any, second: Any, nominal: Any, place: str) -> Any:
    def is_same(one: Any, other: Any) -> bool:
        return one is other or describe(one) == describe(other)

    if first is _ABSENT or is_same(first, nominal) or is_same(first, second):
        return second
    if second is _ABSENT or is_same(second, nominal):
        return first
    # Below the top, an empty table takes a setting away.
    if isinstance(first, Mapping) and isinstance(second, Mapping) and (not place or (first and second)):
        usual = nominal if isinstance(nominal, Mapping) else {}
        return {
            key: _merged(
                first.get(key, _ABSENT),
                second.get(key, _ABSENT),
                usual.get(key, _ABSENT),
                f"{place}.{key}".lstrip("."),
            )
            for key in {**first, **second}
        }
    lists = first, second, nominal
    if all(isinstance(own, list | tuple) for own in lists) and len({*map(len, lists)}) == 1:
        return [_merged(*items, place) for items in zip(*lists, strict=True)]
    advice = ", or give a nominal range, so that each changes one end" * (
        place == "range" and nominal is _ABSENT
    )
    raise InputError(
        f"one sets {place} to {describe(first)}, and the other to {describe(second)}. {_ONE_SOURCE}{advice}"
    )


def check_combinable(nominal: Settings, changes: Mapping[Any, Settings]) -> None:
    """Refuse two sources that change the same thing, since one would silently undo the other."""
    for (one, first), (other, second) in itertools.combinations(changes.items(), 2):
        try:
            if one.source != other.source:
                _check_together(nominal, first, second)
        except InputError as error:
            raise InputError(f"the variations '{one}' and '{other}' cannot be combined: {error}") from None


def _check_together(nominal: Settings, first: Settings, second: Settings) -> None:
    both, reversed_ = (varied(nominal, combined(nominal, own)) for own in ([first, second], [second, first]))
    usual, *alone = (sources_of(varied(nominal, own)) for own in ({}, first, second))
    if (
        usual not in alone
        and alone[0] != alone[1]
        and (sources_of(both) in alone or sources_of(both) != sources_of(reversed_))
    ):
        raise InputError(f"each changes the inputs' names so that the other has no effect. {_ONE_SOURCE}")
    ends = both.get("range", ())
    if len(ends) == 2 and all(isinstance(end, int | float) for end in ends) and ends[0] >= ends[1]:
        raise InputError(f"together they leave no range, but {describe(ends)}. {_ONE_SOURCE}")
