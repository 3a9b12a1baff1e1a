"""Checks of the numbers and intervals that users give."""

from __future__ import annotations

import graphlib
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from .types import Array

DEFAULT_SEED = 4357  # that of TRandom3


def whole_number(value: Any, what: str, lowest: int, highest: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Integral)
        or not lowest <= int(value) <= highest
    ):
        raise InputError(f"{what} must be a whole number from {lowest} to {highest:,}, not {value!r}")
    return int(value)


def real_array(values: Any, what: str) -> Array:
    try:
        if values is not None and not np.iscomplexobj(values):
            return np.array(values, float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be a real number or an array of those, not {values!r:.80}")


def checked_seed(seed: Any) -> int:
    if seed == 0:
        raise InputError(
            "the seed cannot be 0: TRandom3 would then seed from the clock, and no run could be repeated"
        )
    return whole_number(seed, "the seed", 1, 2**32 - 1)


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_interval(wanted: Any) -> bool:
    is_pair = (isinstance(wanted, list | tuple) or np.ndim(wanted) == 1) and len(wanted) == 2
    return is_pair and all(end is None or isinstance(end, numbers.Real) for end in wanted)


def parse_interval(value: Any, what: str) -> tuple[float, float]:
    """Return (low, high), where None stands for no bound."""
    if not is_interval(value):
        raise InputError(f"{what} must be (low, high), not {value!r}")
    low = -math.inf if value[0] is None else float(value[0])
    high = math.inf if value[1] is None else float(value[1])
    if not low < high:
        raise InputError(f"{what} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def in_order(needs: Mapping[str, Iterable[str]], what: str) -> list[str]:
    """Return the names, each after those that it `needs`. Refuse a circle of them."""
    graph = {name: [need for need in own if need in needs] for name, own in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = ", which needs ".join(error.args[1][-2::-1])
        raise InputError(f"the {what} form a circle: {error.args[1][0]} needs {circle}") from None
