"""Errors may have labels, such as statistical and systematic. A fit's errors are chosen among them here."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..diagnostic import Note
from ..errors import InputError
from .points import ASYMMETRIC

_ALL = ("total", "all")


class Uncertainty(NamedTuple):
    """This is one source of error. Its signs do not count."""

    label: str
    down: Array
    up: Array
    note: Note | None = None  # for a user who chooses it


class Combined(NamedTuple):
    """This is each point's error, its lower and upper one as `sides`, and notes on what was done."""

    errors: Array
    sides: Array
    notes: list[Note]


def combine(available: Sequence[Uncertainty], wanted: Any, what: str) -> Combined:
    """Add the errors with the `wanted` labels in quadrature."""
    chosen = _without_sums(_choose(available, wanted, what))
    labels = ", ".join(dict.fromkeys(repr(each.label) for each in chosen))
    notes = [each.note for each in chosen if each.note]
    others = [each.label for each in available if not any(each is one for one in chosen)]
    if wanted is not None:  # only those that the user may have meant too
        others = [
            each for each in others if _plain(each).startswith(tuple(map(_plain, error_labels(wanted))))
        ]
    if others:
        notes.append(
            Note(
                "other-errors-unused",
                f"the errors are {labels}, without {', '.join(map(repr, others))}; errors= (--errors) "
                "chooses",
            )
        )
    if any(_is_systematic(each.label) for each in chosen):
        notes.append(
            Note(
                "systematic-errors",
                f"the errors {labels} are taken as independent, which systematic ones rarely are",
            )
        )
    if any(not np.allclose(abs(each.down), abs(each.up), 1e-6, 0, equal_nan=True) for each in chosen):
        notes.append(ASYMMETRIC)
    sides = np.hypot.reduce([np.abs([each.down, each.up]) for each in chosen], axis=0)
    return Combined(_in_quadrature(chosen), sides, list(dict.fromkeys(notes)))


def _in_quadrature(errors: Sequence[Uncertainty]) -> Array:
    return np.hypot.reduce([(abs(each.down) + abs(each.up)) / 2 for each in errors], axis=0)


def _without_sums(chosen: list[Uncertainty]) -> list[Uncertainty]:
    """Count no error twice: a total stands for its parts, if its label or its numbers show it to be one."""
    for total in chosen:
        rest = [each for each in chosen if each is not total]
        is_statistical = _is_statistical(total.label)
        is_of_one_kind = is_statistical or (
            "sys" in _plain(total.label) and "stat" not in _plain(total.label)
        )
        same_kind = [each for each in rest if _is_statistical(each.label) == is_statistical]
        if re.search(r"(?i)(?<![a-z])tot|(?-i:Tot)|stat.*(?:[+⊕]|oplus).*sys", total.label):
            parts = same_kind if is_of_one_kind else rest
        else:
            sums = (each for each in (rest, same_kind) if len(each) > 1)
            size = _in_quadrature([total])
            parts = next(
                (
                    each
                    for each in sums
                    if len(size) > 3 and np.allclose(_in_quadrature(each), size, 2e-3, 0) and np.ptp(size)
                ),
                [],
            )
        if parts:
            return _without_sums([each for each in chosen if not any(each is part for part in parts)])
    return chosen


def _choose(available: Sequence[Uncertainty], wanted: Any, what: str) -> list[Uncertainty]:
    """Return the errors with the `wanted` labels; by default the statistical ones."""
    labels = [each.label for each in available]
    choices = f"{', '.join(map(repr, labels))}; or 'total' for all in quadrature"
    if wanted is None:
        plain = [index for index, label in enumerate(labels) if not _is_systematic(label)]
        chosen = [index for index in plain if _is_statistical(labels[index])]
        chosen = chosen or (plain if len(plain) == 1 else [0] if len(labels) == 1 else [])
        if not chosen:
            raise InputError(
                f"no error of {what} is labelled statistical: choose with errors= (--errors) among {choices}"
            )
        return [available[index] for index in chosen]
    chosen = []
    for label in error_labels(wanted):
        if not (matches := _matching(labels, label)):
            raise InputError(f"{what} has no errors labelled {label!r}; the choices are: {choices}")
        chosen += matches
    return [available[index] for index in sorted(set(chosen))]


def error_labels(wanted: Any) -> tuple[str, ...]:
    if wanted is None:
        return ()
    given = wanted if isinstance(wanted, list | tuple) else [wanted]
    if not given or not all(isinstance(each, str | numbers.Integral) for each in given):
        raise InputError(
            "errors takes labels, such as 'stat'; for errors as numbers, pass Points(x, y, errors)"
        )
    return tuple(map(str, given))


def _matching(labels: Sequence[str], wanted: str) -> list[int]:
    """Match the whole label, or else its beginning: `sys` takes `sys,detector` and `syst. (lumi)`.

    A label that repeats is numbered, and `sys` then takes `sys 2` too.
    """
    key, keys = _plain(wanted), [_plain(label) for label in labels]
    for matches in (
        [re.fullmatch(rf"{re.escape(wanted)}( \d+)?", label) and wanted in labels for label in labels],
        [each == key for each in keys],
        [
            key in _ALL and each.startswith("tot") and "sys" not in each and "stat" not in each
            for each in keys
        ],
        [key in _ALL] * len(keys),
        [key in ("stat", "statistical") and _is_statistical(label) for label in labels],
        [key in ("sys", "syst", "systematic") and "sys" in each and "stat" not in each[:4] for each in keys],
        [bool(key) and each.startswith(key) for each in keys],
    ):
        if any(matches):
            return [index for index, match in enumerate(matches) if match]
    return []


def _plain(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.casefold())


def _is_systematic(label: str) -> bool:
    """Tell whether an error is systematic. A total is, since it holds systematic errors."""
    key = _plain(label)
    return "sys" in key or "lumi" in key or (key.startswith("tot") and "stat" not in key)


def _is_statistical(label: str) -> bool:
    return re.search(r"stat(?!e|io)", label, re.IGNORECASE) is not None and not _is_systematic(label)
