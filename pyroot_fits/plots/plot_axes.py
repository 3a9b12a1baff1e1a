"""The axes of a figure, each with its range, its scale, its title and the room that its labels take."""

from __future__ import annotations

import dataclasses
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array, Mask
from ..errors import InputError
from .plot_options import OPEN, Span
from .text import number

_FAR_FROM_ZERO = 2e4  # so many spans away from zero, labels have too many digits


@dataclass(frozen=True)
class PlotAxis:
    """An axis from `low` to `high`. The `title` is TLatex. An end that was `given` is never moved."""

    low: float
    high: float
    title: str = ""
    is_log: bool = False
    given: Span = OPEN

    @classmethod
    def around(
        cls, values: ArrayLike, title: str, is_log: bool = False, given: Span = OPEN, room: float = 0.06
    ) -> PlotAxis:
        """Return an axis that holds all `values` that it can show, with a share of `room` on each side."""
        shown = np.asarray(values, float).ravel()
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not is_log))]
        if is_log and not shown.size and not np.isfinite(given).all():
            raise InputError(f"a logarithmic axis needs values above zero, and {title!r} has none")
        scaled = np.log10(shown) if is_log else shown
        low, high = (float(scaled.min()), float(scaled.max())) if shown.size else (0.0, 1.0)
        ends = [math.log10(end) if is_log and end > 0 else end for end in given]
        length = high - low or (1.0 if is_log else abs(high) or 1.0)
        margin = room * length if high > low else length / 2
        low, high = max(low - margin, 0 if low >= 0 and not is_log else -math.inf), high + margin
        low, high = (own if math.isinf(end) else end for own, end in zip((low, high), ends, strict=True))
        if low >= high:  # one given end lies beyond all values
            low, high = (low, low + length) if math.isfinite(ends[0]) else (high - length, high)
        if is_log:
            low, high = 10**low, 10**high
        return cls(low, high, title, is_log, given)

    @np.errstate(all="ignore")
    def place(self, values: ArrayLike) -> Array:
        """Return 0 at the lower end and 1 at the upper.

        What a logarithm cannot show is infinitely far below.
        """
        values = np.asarray(values, float)
        if self.is_log:
            return np.log(np.maximum(values, 0) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def at(self, places: ArrayLike) -> Array:
        places = np.asarray(places, float)
        if self.is_log:
            return self.low * (self.high / self.low) ** places
        return self.low + places * (self.high - self.low)

    def holds(self, values: ArrayLike) -> Mask:
        return np.abs(self.place(values) - 0.5) <= 0.5 + 1e-9

    def widened(self, below: float, above: float) -> PlotAxis:
        """Return the axis with these shares of its length added, at the ends that are free."""
        low, high = self.at([-below * math.isinf(self.given[0]), 1 + above * math.isinf(self.given[1])])
        return dataclasses.replace(self, low=float(low), high=float(high))

    @property
    def origin(self) -> float:
        """Return a round number to take off the labels of an axis far from zero. The title names it."""
        length = self.high - self.low
        if self.is_log or abs(self.low) < _FAR_FROM_ZERO * length:
            return 0.0
        return round(self.low, -math.ceil(math.log10(length)) - 1)

    @property
    def drawn_span(self) -> tuple[float, float]:
        return self.low - self.origin, self.high - self.origin

    @property
    def drawn_title(self) -> str:
        if not self.origin:
            return self.title
        unit = "".join(re.findall(r" [(\[][^(\[]*$", self.title))
        name = self.title.removesuffix(unit)
        return f"{name} {'#minus' if self.origin > 0 else '+'} {number(abs(self.origin), 15)}{unit}"

    @property
    def is_short_log(self) -> bool:
        """Tell whether this is a logarithmic axis on which powers of ten would give one label, or none."""
        return self.is_log and self.high < 60 * self.low

    @property
    def has_plain_log_labels(self) -> bool:
        return self.is_short_log and self.low > 1e-3 and self.high < 1e5

    @property
    def has_power(self) -> bool:
        """Tell whether ROOT takes a power of ten out of the labels, and writes it at the end of the axis."""
        low, high = self.drawn_span
        return not self.is_log and (max(-low, high) >= 1e5 or max(-low, high) < 3e-5)

    @property
    def label_width(self) -> float:
        """Return about the width of the longest label, in units of its size."""
        low, high = self.drawn_span
        if self.is_log:
            digits = max(math.log10(high) + 1, 2.5 - math.log10(low))
            return 0.54 * digits if self.has_plain_log_labels else 2.2 + 1.5 * self.is_short_log
        largest, step = max(-low, high), (high - low) / 6
        before = 5 if self.has_power else max(math.floor(math.log10(largest)) + 1, 1)
        after = -math.floor(math.log10(2 * step / (largest / 100 if self.has_power else 1)))
        return 0.54 * (before + (low < 0) + (after + 0.5) * (after > 0))
