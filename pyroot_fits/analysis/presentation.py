"""The keys of an analysis file that change how its results look, and no fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from . import checks
from .symbols import Symbol

PRESENTATION_KEYS = ("title", "symbols", "figures", "hepdata")
HEPDATA_KEYWORDS = ("reactions", "cmenergies", "observables", "phrases")
_LONGEST_KEYWORD = 128


@dataclass(frozen=True)
class Presentation:
    """`symbols`, `ranges` and `logarithmic` go by the quantities' names, and "x"."""

    title: str
    symbols: dict[str, Symbol]
    label: list[str]  # lines of TLatex
    ranges: dict[str, tuple[float, float]]
    logarithmic: list[str]
    spread: float  # in x, between one series and the next
    pictures: str  # of which fits: "all", "nominal" or "none"
    hepdata: dict[str, Any]

    TRANSVERSE_MASS = Symbol("x", "m_{T}", "GeV/c^{2}")

    @property
    def names(self) -> list[str]:
        return [*self.symbols, *self.ranges, *self.logarithmic]

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name, Symbol(name))


def read_presentation(given: dict[str, Any], default_title: str) -> Presentation:
    figures = checks.table(
        given.get("figures", {}), "[figures]", ("label", "ranges", "log", "spread", "pictures")
    )
    with checks.within("[figures]"):
        label = figures.get("label", [])
        label = checks.texts([label] if isinstance(label, str) else label, "label")
        ranges = checks.table(figures.get("ranges", {}), "ranges")
        ranges = {name: checks.interval(span, f"the range of {name}") for name, span in ranges.items()}
        logarithmic = checks.texts(figures.get("log", []), "log")
        checks.check_known(pictures := figures.get("pictures", "all"), ("all", "nominal", "none"), "value")
        spread = checks.number(figures.get("spread", 0), "spread")
        for name in logarithmic:
            if name in ranges and ranges[name][0] <= 0:
                raise InputError(f"the range of {name} must be above 0, as its axis is logarithmic")
    symbols = {
        name: _symbol(name, each)
        for name, each in checks.table(given.get("symbols", {}), "[symbols]").items()
    }
    title = checks.text(given.get("title", default_title), "title")
    return Presentation(
        title, symbols, label, ranges, logarithmic, spread, pictures, _hepdata(given.get("hepdata", {}))
    )


def _symbol(name: str, given: Any) -> Symbol:
    parts = checks.texts([given] if isinstance(given, str) else given, f"the symbol of {name}")
    if len(parts) not in (1, 2):
        raise InputError(f'the symbol of {name} must be "symbol" or ["symbol", "unit"], not {given!r}')
    return Symbol(name, *parts)


def _hepdata(given: Any) -> dict[str, Any]:
    entries = checks.table(given, "[hepdata]", ("comment", *HEPDATA_KEYWORDS))
    with checks.within("[hepdata]"):
        for key, value in entries.items():
            if key == "comment":
                checks.text(value, key)
            elif key == "cmenergies":
                entries[key] = [checks.number(each, f"each of {key}") for each in checks.sequence(value, key)]
            elif max(map(len, checks.texts(value, key)), default=0) > _LONGEST_KEYWORD:
                raise InputError(f"HEPData takes at most {_LONGEST_KEYWORD} characters in each of {key}")
    return entries
