"""A HEPData table has several dependent variables, of which a fit takes one."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...._support.tables import count_of
from ...._support.types import Array
from ....diagnostic import Note
from ....errors import InputError
from ...histogram import Histogram, are_counts
from ...measurements import Coordinate, Measurements
from ...uncertainties import Uncertainty
from ..text.spelling import is_number

Cells = Sequence[Any]  # numbers or texts, as the file has them; None where it has nothing
_MISSING = ("", "-", "–", "−")


_LIMIT = re.compile(r"\s*\$?\s*(?:[<>≤≥]|\\[lg](?:t|eq?)\b)")


class Independent(NamedTuple):
    title: str
    values: Cells
    lows: Cells
    highs: Cells


@dataclass
class Variable:
    """This is one column of values. `key` is what chooses it after the colon."""

    key: str
    title: str
    qualifiers: list[str]
    independents: list[Independent]
    values: Cells
    errors: list[tuple[str, Cells, Cells]]  # the label, and the errors down and up

    def describe(self) -> str:
        return f"{self.title} ({', '.join(self.qualifiers)})" if self.qualifiers else self.title

    def read(self, path: Path) -> Measurements | Histogram:
        """Return points; or a histogram, for whole numbers without errors in adjoining bins."""
        where = f"{path}, {self.title!r}"
        is_limit = [bool(_LIMIT.match(str(cell))) for cell in self.values]
        values = _numbers(
            [None if each else cell for cell, each in zip(self.values, is_limit, strict=True)], where
        )
        # A variable with one value throughout, such as the beam energy, is no coordinate.
        varying = [each for each in self.independents if len(set(map(str, zip(*each[1:], strict=True)))) > 1]
        coordinates = [_coordinate(each, len(values), path) for each in varying or self.independents[:1]]
        if all(each.labels for each in coordinates) or not len(values):
            texts = "".join(
                f" ({each.labels[0][:50]!r} is not a number)" for each in coordinates[:1] if each.labels
            )
            raise InputError(
                f"{where} has no points along an independent variable{texts}: there is nothing to fit"
            )
        if not self.errors and are_counts(values) and (edges := _edges(coordinates)) is not None:
            counts = Histogram(values, edges, axis_titles=[coordinates[0].title])
            counts.notes = (
                Note("values-as-counts", f"{where} has no errors: its values are taken as counts"),
            )
            return counts
        uncertainties = [
            labelled(label, *(_errors(side, values, f"{where}, error {label!r}") for side in sides))
            for label, *sides in self.errors
        ]
        limits = [str(cell) for cell, each in zip(self.values, is_limit, strict=True) if each]
        note = Note(
            "limits-left-out",
            f"left out {count_of(len(limits), 'limit')}, which cannot be fitted: {', '.join(limits[:4])}",
        )
        return Measurements(
            coordinates, values, uncertainties, value_title=self.title, notes=(note,) * bool(limits)
        )


def read_variable(variables: Sequence[Variable], wanted: str | None, path: Path) -> Measurements | Histogram:
    """Return the variable with this number, name or qualifier; by default the first."""
    choices = "; ".join(f"{each.key} for {each.describe()}" for each in variables[:12])
    choices += "; ..." * (len(variables) > 12)
    if wanted is None:
        found = variables[0].read(path)
        if len(variables) > 1:
            found.notes += (
                Note(
                    "first-column",
                    f"the first of {len(variables)} columns is read; after {path}: write {choices}",
                ),
            )
        return found
    # A part of a name must not cut through a number: 0-5 is no part of 30-50.
    as_part = r"(?<![\d.])" * wanted[0].isdigit() + re.escape(wanted) + r"(?!\.?\d)" * wanted[-1].isdigit()
    for matches in (
        [each for each in variables if each.key in (wanted, f"{wanted}/1")],
        [each for each in variables if wanted in (each.title, each.describe(), *each.qualifiers)],
        [
            each
            for each in variables
            if not wanted.isdigit() and re.search(as_part, each.describe(), re.IGNORECASE)
        ],
    ):
        if len(matches) == 1:
            return matches[0].read(path)
    raise InputError(f"{path} has no one column {wanted!r}; after the colon write {choices}")


def labelled(label: str, minus: Array, plus: Array) -> Uncertainty:
    """Return the error that two signed shifts make. If both go one way, the other side has none."""
    note = None
    if re.search(r"(?i)\brel(?:ative)?\b", label):
        note = Note(
            "relative-label",
            f"the errors {label!r} are taken as absolute, as HEPData defines them, whatever their label says",
        )
    if (minus * plus > 0).any():
        note = Note(
            "one-sided-errors",
            f"both shifts of the errors {label!r} have one sign: as in HEPData, the other side has none",
        )
    down, up = (np.maximum(np.maximum(sign * minus, sign * plus), 0) for sign in (-1, 1))
    return Uncertainty(label, down, up, note)


def _coordinate(variable: Independent, size: int, path: Path) -> Coordinate:
    where = f"{path}, {variable.title!r}"
    if len(variable.values) != size:
        raise InputError(f"{where} has {len(variable.values)} values, but its dependent variable has {size}")
    texts = [str(cell).strip() for cell in variable.values]
    if None not in variable.values and not any(variable.highs) and not any(map(is_number, texts)):
        labels = tuple(dict.fromkeys(texts))
        return Coordinate(
            np.array([labels.index(each) for each in texts], float), variable.title, labels=labels
        )
    places, low, high = (_numbers(cells, where) for cells in variable[1:])
    return Coordinate.of_bins(low, high, variable.title, places)


def _edges(coordinates: Sequence[Coordinate]) -> Array | None:
    places, _, widths, *_ = coordinates[0]
    if len(coordinates) > 1 or widths is None or not np.isfinite(widths).all():
        return None
    low, high = places - widths / 2, places + widths / 2
    return np.append(low, high[-1]) if (abs(low[1:] - high[:-1]) < 1e-3 * widths[1:]).all() else None


def _errors(cells: Cells, values: Array, where: str) -> Array:
    """Read a column of errors. One that is missing is zero, and one that ends in % is relative."""
    relative = [isinstance(cell, str) and cell.strip().endswith("%") for cell in cells]
    bare = [cell.strip()[:-1] if percent else cell for cell, percent in zip(cells, relative, strict=True)]
    sizes = _numbers(bare, where)
    return np.where(np.isnan(sizes), 0, sizes * np.where(relative, values / 100, 1))


def _numbers(cells: Cells, where: str) -> Array:
    numbers = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        text = "" if cell is None else str(cell).strip()
        try:
            numbers[row] = math.nan if text in _MISSING else float(text.replace("−", "-"))
        except ValueError:
            raise InputError(
                f"{where}, point {row + 1}: {text[:50]!r} is not a number; write one, or '-' if there is none"
            ) from None
    return numbers
