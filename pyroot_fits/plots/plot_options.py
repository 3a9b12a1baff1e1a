"""What a user may choose about a figure."""

from __future__ import annotations

import dataclasses
import math
import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import is_sequence, parse_interval, real_array
from .._support.options import Form, Option, option_field
from .._support.types import Array
from ..errors import InputError
from .text import Text, as_markup, literal

Span = tuple[float, float]  # an infinite end is left to the figure
OPEN: Span = (-math.inf, math.inf)
_GROUP = "figure (with --plot)"
_SHOWS = "shows; -inf or inf leaves an end to the figure"
_LONGEST_LINE = 44  # characters of a label that fit in a column


class Systematics(NamedTuple):
    """At each bin's `x`, rows of the lower and the upper ends of the `curve` and of the `data`."""

    x: Array
    curve: Array
    data: Array

    @property
    def has_box(self) -> Array:
        return np.nan_to_num(self.data[1] - self.data[0]) > 1e-9 * np.abs(self.data[0])


@dataclass(frozen=True)
class PlotOptions:
    """The keywords of `plot`. Their help and their flags follow from these declarations."""

    x_title: str | Sequence[str] | None = option_field(
        None,
        Form.TEXT_FOR_EACH_AXIS,
        _GROUP,
        "the title of the x axis",
        "TEXT",
        in_python="data in several dimensions take a list",
    )
    y_title: str | None = option_field(None, Form.TEXT, _GROUP, "the title of the y axis", "TEXT")
    x_range: Any = option_field(
        None, Form.INTERVAL, _GROUP, f"what the x axis {_SHOWS}", ("LO", "HI"), in_python="so does None"
    )
    y_range: Any = option_field(
        None, Form.INTERVAL, _GROUP, f"what the y axis {_SHOWS}", ("LO", "HI"), in_python="so does None"
    )
    log_x: bool = option_field(False, Form.SWITCH, _GROUP, "a logarithmic x axis")
    log_y: bool = option_field(False, Form.SWITCH, _GROUP, "a logarithmic y axis")
    label: str | None = option_field(
        None, Form.LINES, _GROUP, "your own text, such as the experiment and the collision system", "TEXT"
    )
    tlatex: bool = option_field(False, Form.SWITCH, _GROUP, "read the label and the titles as ROOT's TLatex")
    compact: bool = option_field(
        False, Form.SWITCH, _GROUP, "the form for one column of a journal, 8.6 cm wide"
    )
    residuals: bool = option_field(
        True,
        Form.SWITCH,
        _GROUP,
        "the pulls below a fit",
        in_python="False leaves them out",
        flag="--no-residuals",
    )
    channels: Sequence[str] | None = option_field(
        None, Form.TEXTS, _GROUP, "the names of those channels of a simultaneous fit that are drawn"
    )
    parameters: Sequence[str] | None = option_field(
        None, Form.ANY_TEXTS, _GROUP, "the parameters that a fit's figure lists; there may be none", "NAME"
    )
    window: float | Sequence[float] | None = option_field(
        None,
        Form.NUMBERS,
        _GROUP,
        "a projection sums the bins whose other coordinates are within this of zero; one number, or one for "
        "each axis",
        "Q",
    )
    systematics: Systematics | None = None  # only an analysis has them

    def __post_init__(self) -> None:
        for text in (*self._x_titles, self.y_title, self.label):
            if not isinstance(text, str | None):
                raise InputError(f"a title or a label must be text, not {text!r}")
            for line in text.splitlines() if text and self.tlatex else ():
                _check_tlatex(line)
        for letter, is_log in (("x", self.log_x), ("y", self.log_y)):
            if any(-math.inf < end <= 0 for end in self.span(letter)) and is_log:
                raise InputError(f"a logarithmic axis needs a positive {letter}_range (--{letter}-range)")

    def windows(self, axes: int) -> list[float]:
        """Return the window on each axis of the data, if one was given."""
        if self.window is None:
            return []
        sizes = real_array(self.window, "window").ravel()
        if axes == 1 or len(sizes) not in (1, axes) or not (sizes > 0).all():
            raise InputError(
                "window (--window) is for data with several axes: one number above zero, or one for each axis"
            )
        return sizes.tolist() * (axes // len(sizes))

    @property
    def _x_titles(self) -> list[Any]:
        return (
            list(self.x_title) if self.x_title is not None and is_sequence(self.x_title) else [self.x_title]
        )

    def span(self, letter: str) -> Span:
        given = getattr(self, f"{letter}_range")
        return OPEN if given is None else parse_interval(given, f"{letter}_range (--{letter}-range)")

    def x_markup(self, default: str, axis: int = 0, axes: int = 1) -> str:
        """Return the title of one of the `axes` of the data."""
        if self.x_title is not None and len(self._x_titles) != axes:
            raise InputError(
                f"x_title (--x-title) needs one title for each axis: the data have {axes}, "
                f"and it has {len(self._x_titles)}"
            )
        return self._markup(None if self.x_title is None else self._x_titles[axis], default)

    def y_markup(self, default: str) -> str:
        return self._markup(self.y_title, default)

    def _markup(self, given: str | None, default: str) -> str:
        return default if given is None else given if self.tlatex else as_markup(given)

    @property
    def label_lines(self) -> list[Text]:
        lines = (self.label or "").splitlines()
        if self.tlatex:
            return list(map(Text, lines))
        return [literal(part) for line in lines for part in textwrap.wrap(line, _LONGEST_LINE) or [""]]

    def allow_only(self, names: Collection[str], subject: str) -> None:
        for field in dataclasses.fields(self):
            if field.name not in names and getattr(self, field.name) is not field.default:
                raise InputError(f"{field.name} does not apply to {subject}; it takes {', '.join(names)}")


PLOT_OPTIONS: dict[str, Option] = {
    field.name: field.metadata["option"] for field in dataclasses.fields(PlotOptions) if field.metadata
}


def _check_tlatex(line: str) -> None:
    """Refuse bad TLatex. ROOT would draw nothing in place of such a line, or leave it out of a PDF."""
    rest, pairs = line, 1
    while pairs:
        rest, pairs = re.subn(r"\{[^{}]*\}", "", rest)
    if "{" in rest or "}" in rest:
        raise InputError(f"{line!r} is not TLatex: its braces do not match")
    if "\\" in line or not line.isascii():
        raise InputError(f"{line!r} is not TLatex, which is ASCII and writes #alpha for \\alpha or α")
