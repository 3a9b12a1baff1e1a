"""The arguments `select` and `project` are resolved here, to axes and to the bins or points on them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._support.checks import is_interval
from .._support.types import Array, Indices, Mask
from ..diagnostic import Note
from ..errors import InputError, unknown_name
from .axes import Axis, is_numbering, numbers_in
from .histogram import centres

_LETTERS = ("x", "y", "z")
_ON_AN_EDGE = 1e-3  # in bin widths


class Selection:
    """`select` and `project`, resolved for data whose axes go by these `names` (several each, or none).

    `kept` holds the numbers of the axes that remain, and `wanted` what is selected on each axis.
    """

    def __init__(self, select: Any, project: Any, names: Sequence[Sequence[str]]) -> None:
        self._names = [[name for name in each if name] for each in names]
        if select is not None and not isinstance(select, Mapping):
            raise InputError(f"select must map axes to intervals, as in {{'y': (0.2, 0.3)}}, not {select!r}")
        self.wanted = {self._number(key): value for key, value in (select or {}).items()}
        if len(self.wanted) < len(select or {}):
            raise InputError(f"select names one axis twice: {select!r}")
        self.kept = list(range(len(names))) if project is None else self._projected(project)
        self.dropped = [number for number in range(len(names)) if number not in self.kept]
        if not 1 <= len(self.kept) <= 3:
            raise InputError(
                f"one to three axes can be fitted, not {len(self.kept)}: choose them with project "
                f"(--project), from {self._choices()}"
            )

    def describe(self, number: int) -> str:
        key = _LETTERS[number] if len(self._names) <= len(_LETTERS) else f"axis {number}"
        return f"{key} ({self._names[number][0]})" if self._names[number] else key

    def _choices(self) -> str:
        return ", ".join(map(self.describe, range(len(self._names))))

    def _projected(self, project: Any) -> list[int]:
        given = list(project) if isinstance(project, list | tuple | range | np.ndarray) else [project]
        kept = [self._number(key) for each in given for key in self._split(each)]
        if len(set(kept)) < len(kept):
            raise InputError(f"project names one axis twice: {project!r}")
        return kept

    def _split(self, key: Any) -> list[Any]:
        if not isinstance(key, str) or any(key in names for names in self._names):
            return [key]
        return list(key) if re.fullmatch("[xyzXYZ]+", key) else [part.strip() for part in key.split(",")]

    def _number(self, key: Any) -> int:
        every = range(len(self._names))
        if isinstance(key, str | numbers.Integral) and not isinstance(key, bool):
            named = [number for number in every if key in self._names[number]]
            placed = [n for n in every if str(key).lower() in (str(n), *_LETTERS[n : n + 1])]
            if len(named or placed) == 1:
                return (named or placed)[0]
        raise InputError(
            f"the data have no one axis {key!r}: they have {self._choices()}; "
            "name an axis by its letter, its name or its number from 0"
        )


def bins_on_axis(axis: Axis, wanted: Any, what: str) -> tuple[Indices, Note | None]:
    """Return the bins that are wanted on an axis, and a note if their edges are not those asked for."""
    if axis.labels is not None and not is_interval(wanted):
        return labelled_bins(axis.labels, wanted, what), None
    if isinstance(wanted, numbers.Real):
        index = int(np.searchsorted(axis.edges, float(wanted), "right")) - 1
        if not 0 <= index < len(axis):
            raise InputError(f"select: {wanted} lies outside {what}, which runs {_span(axis.edges)}")
        return np.array([index]), None
    low, high = interval(wanted, what)
    numbered = numbers_in(axis.labels) if is_numbering(axis.edges) else None
    places = centres(axis.edges) if numbered is None else numbered
    bins = np.flatnonzero(lies_within(places, np.diff(axis.edges), wanted, what))
    if not len(bins):
        raise InputError(
            f"the selection from {low:g} to {high:g} holds no bin centre of {what}, whose {len(axis)} "
            f"centres run {_span(places)}: widen it"
        )
    used = axis.edges[[bins[0], bins[-1] + 1]]
    asked = np.clip([low, high], axis.edges[0], axis.edges[-1])
    if numbered is not None or (abs(used - asked) <= _ON_AN_EDGE * np.diff(axis.edges)[bins[[0, -1]]]).all():
        return bins, None
    return bins, (
        Note(
            "cut-through-bin",
            f"the selection of {what} from {low:.10g} to {high:.10g} cuts through a bin: "
            f"bins count by their centre, so the edges used are {used[0]:.10g} to {used[1]:.10g}",
        )
    )


class HalfOpen(tuple[float, float]):
    """This is an interval without its upper end, which belongs to the next one."""


def lies_within(places: Array, widths: Array | float, wanted: Any, what: str) -> Mask:
    (low, high), margin = interval(wanted, what), 1e-9 * widths  # a limit typed as a centre is that centre
    is_below = places + margin < high if isinstance(wanted, HalfOpen) else places - margin <= high
    return (places + margin >= low) & is_below


def interval(wanted: Any, what: str) -> tuple[float, float]:
    if not is_interval(wanted):
        raise InputError(f"select needs (low, high) for {what}, not {wanted!r}")
    low = -math.inf if wanted[0] is None else float(wanted[0])
    high = math.inf if wanted[1] is None else float(wanted[1])
    if not low <= high:
        raise InputError(f"the selection of {what} must run from low to high, not from {low:g} to {high:g}")
    return low, high


def labelled_bins(labels: Sequence[str], wanted: Any, what: str) -> Indices:
    given = wanted if isinstance(wanted, list | tuple) and wanted else [wanted]
    texts = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in given]
    for text in texts:
        if text not in labels:
            raise unknown_name(f"label of {what}:", text, labels)
    return np.unique([labels.index(text) for text in texts])


def _span(values: Array) -> str:
    return f"from {values[0]:g} to {values[-1]:g}"
