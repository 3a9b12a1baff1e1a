"""Errors may have labels, such as statistical and systematic. A fit's errors are chosen among them here."""

from __future__ import annotations

import numbers
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..errors import InputError

ASYMMETRIC = "the errors are asymmetric: each point has the mean of its lower and upper one"
_ALL = ("total", "all")


class Uncertainty(NamedTuple):
    """This is one source of error. Its signs do not count."""

    label: str
    down: Array
    up: Array
    note: str = ""  # for a user who chooses it


def combine(available: Sequence[Uncertainty], wanted: Any, what: str) -> tuple[Array, list[str]]:
    """Return one error for each point, from the `wanted` labels in quadrature, and notes on what was done."""
    chosen = _choose(available, wanted, what)
    means = [(abs(each.down) + abs(each.up)) / 2 for each in chosen]
    labels = ", ".join(repr(each.label) for each in chosen)
    notes = [each.note for each in chosen if each.note]
    others = [repr(each.label) for each in available if not any(each is one for one in chosen)]
    if others and wanted is None:
        notes.append(f"the errors are {labels}, without {', '.join(others)}; errors= (--errors) chooses")
    if any(_is_systematic(each.label) for each in chosen):
        notes.append(f"the errors {labels} are taken as independent, which systematic ones rarely are")
    if any(not np.allclose(abs(each.down), abs(each.up), 1e-6, 0, equal_nan=True) for each in chosen):
        notes.append(ASYMMETRIC)
    return np.hypot.reduce(means, axis=0), notes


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
    """Match the whole label, or else its beginning: `sys` takes `sys,detector` and `syst. (lumi)`."""
    key, keys = _plain(wanted), [_plain(label) for label in labels]
    for matches in (
        [label == wanted for label in labels],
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
