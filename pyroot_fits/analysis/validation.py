"""Check the types in an analysis file. Each error says where in the file it stands."""

from __future__ import annotations

import difflib
import itertools
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

from ..errors import InputError, within
from ..reading.models import MODEL_OPTIONS


def check_known(name: str, known: Collection[str], what: str = "key") -> None:
    if name not in known:
        if name in MODEL_OPTIONS and "options" in known:
            raise InputError(f"unknown key {name!r}; a model takes it as options = {{ {name} = ... }}")
        nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=0)
        raise InputError(f"unknown {what} {name!r}" + "".join(f"; the nearest is {n!r}" for n in nearest))


def table(value: Any, what: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table, as in {{ key = value }}, not {value!r}")
    for key in value if keys is not None else ():
        with within(what):
            check_known(key, keys or ())
    return dict(value)


def text(value: Any, what: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be a text in quotes, not {value!r}")
    return value


def flag(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return value


def number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}")
    return float(value)


def sequence(value: Any, what: str) -> list[Any]:
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise InputError(f"{what} must be a list, as in [a, b], not {value!r}")
    return list(value)


def texts(value: Any, what: str) -> list[str]:
    return [text(item, f"each of {what}") for item in sequence(value, what)]


def edges(value: Any, what: str) -> list[float]:
    given = [number(item, f"each of {what}") for item in sequence(value, what)]
    if len(given) < 2 or any(low >= high for low, high in itertools.pairwise(given)):
        raise InputError(f"{what} must be two or more rising numbers, not {value!r}")
    return given


def interval(value: Any, what: str, may_be_open: bool = False) -> tuple[float, float]:
    if len(ends := sequence(value, what)) != 2:
        raise InputError(f"{what} must be [low, high], not {value!r}")
    low, high = (
        end if may_be_open and end in (-math.inf, math.inf) else number(end, f"each of {what}")
        for end in ends
    )
    if low >= high:
        raise InputError(f"{what} must be two rising numbers, not {value!r}")
    return low, high
