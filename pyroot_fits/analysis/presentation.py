"""The keys of an analysis file that change how its results look, and no fit."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, within
from . import validation
from .symbols import Symbol

PRESENTATION_KEYS = ("title", "symbols", "figures", "hepdata")
HEPDATA_KEYWORDS = ("reactions", "cmenergies", "observables", "phrases")
_LONGEST_KEYWORD = 128


@dataclass(frozen=True)
class Presentation:
    """The look of the results. `symbols`, `ranges` and `logarithmic` go by quantity, and "x"."""

    title: str
    symbols: dict[str, Symbol]
    label: list[str]  # lines of TLatex
    ranges: dict[str, tuple[float, float]]
    logarithmic: list[str]
    spread: float  # in x, between one series and the next
    pictures: (
        str  # of which fits: "all", "nominal" or "none"; or all, with "sketches" for the sound variations
    )
    drawing: dict[str, Any]  # the options of `plot` for those
    hepdata: dict[str, Any]
    legend: dict[str, str] = dataclasses.field(default_factory=dict)  # TLatex, for series that we have named

    TRANSVERSE_MASS = Symbol("x", "m_{T}", "GeV/c^{2}")

    @property
    def names(self) -> list[str]:
        return [*self.symbols, *self.ranges, *self.logarithmic]

    def symbol(self, name: str, trend: str = "") -> Symbol:
        """Return the symbol of a quantity, or of a parameter of a `trend`."""
        return self.symbols.get(f"{trend}.{name}") or self.symbols.get(name, Symbol(name))

    def against(self, name: str, at: Sequence[float] = ()) -> Presentation:
        """Return the look of figures in which this takes the place of x, with a series `at` each old x."""
        ranges = {key: span for key, span in self.ranges.items() if key != "x"}
        return dataclasses.replace(
            self,
            symbols=self.symbols | {"x": self.symbol(name)},
            ranges=ranges | ({"x": ranges[name]} if name in ranges else {}),
            logarithmic=[key for key in self.logarithmic if key != "x"] + ["x"] * (name in self.logarithmic),
            spread=0.0,
            legend={own.name: own.markup for own in map(self.symbol("x").at, at)},
        )


def read_presentation(given: dict[str, Any], default_title: str) -> Presentation:
    figures = validation.table(
        given.get("figures", {}),
        "[figures]",
        ("label", "ranges", "log", "spread", "pictures", "parameters", "window"),
    )
    with within("[figures]"):
        label = figures.get("label", [])
        label = validation.texts([label] if isinstance(label, str) else label, "label")
        ranges = validation.table(figures.get("ranges", {}), "ranges")
        ranges = {name: validation.interval(span, f"the range of {name}") for name, span in ranges.items()}
        logarithmic = validation.texts(figures.get("log", []), "log")
        validation.check_known(
            pictures := figures.get("pictures", "sketches"), ("sketches", "all", "nominal", "none"), "value"
        )
        spread = validation.number(figures.get("spread", 0), "spread")
        drawing: dict[str, Any] = {key: figures[key] for key in ("parameters", "window") if key in figures}
        validation.texts(drawing.get("parameters", []), "parameters")
        for size in window if isinstance(window := drawing.get("window", []), list) else [window]:
            if validation.number(size, "window") <= 0:
                raise InputError(f"the window must be above 0, not {size}")
        for name in logarithmic:
            if name in ranges and ranges[name][0] <= 0:
                raise InputError(f"the range of {name} must be above 0, as its axis is logarithmic")
    symbols = {
        name: _symbol(name, entry)
        for name, entry in validation.table(given.get("symbols", {}), "[symbols]").items()
    }
    title = validation.text(given.get("title", default_title), "title")
    return Presentation(
        title,
        symbols,
        label,
        ranges,
        logarithmic,
        spread,
        pictures,
        drawing,
        _hepdata(given.get("hepdata", {})),
    )


def _symbol(name: str, given: Any) -> Symbol:
    parts = validation.texts([given] if isinstance(given, str) else given, f"the symbol of {name}")
    if len(parts) not in (1, 2):
        raise InputError(f'the symbol of {name} must be "symbol" or ["symbol", "unit"], not {given!r}')
    return Symbol(name, *parts)


def _energies(given: list[Any]) -> list[Any]:
    if not any(isinstance(item, str) and re.fullmatch(r"\d+\.?\d*-\d+\.?\d*", item) for item in given):
        return [validation.number(item, "each of cmenergies") for item in given]
    if len(given) > 1:
        raise InputError('HEPData takes numbers in cmenergies, or one range alone, as in ["7.7-62.4"]')
    return given


def _hepdata(given: Any) -> dict[str, Any]:
    entries = validation.table(given, "[hepdata]", ("comment", *HEPDATA_KEYWORDS))
    with within("[hepdata]"):
        for key, value in entries.items():
            if key == "comment":
                validation.text(value, key)
            elif key == "cmenergies":
                entries[key] = _energies(validation.sequence(value, key))
            elif max(map(len, validation.texts(value, key)), default=0) > _LONGEST_KEYWORD:
                raise InputError(f"HEPData takes at most {_LONGEST_KEYWORD} characters in each of {key}")
    return entries
