"""The keys of an analysis file that change how its results look, and no fit."""

from __future__ import annotations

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
    pictures: str  # of which fits: "all", "nominal" or "none"
    hepdata: dict[str, Any]

    TRANSVERSE_MASS = Symbol("x", "m_{T}", "GeV/c^{2}")

    @property
    def names(self) -> list[str]:
        return [*self.symbols, *self.ranges, *self.logarithmic]

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name, Symbol(name))


def read_presentation(given: dict[str, Any], default_title: str) -> Presentation:
    figures = validation.table(
        given.get("figures", {}), "[figures]", ("label", "ranges", "log", "spread", "pictures")
    )
    with within("[figures]"):
        label = figures.get("label", [])
        label = validation.texts([label] if isinstance(label, str) else label, "label")
        ranges = validation.table(figures.get("ranges", {}), "ranges")
        ranges = {name: validation.interval(span, f"the range of {name}") for name, span in ranges.items()}
        logarithmic = validation.texts(figures.get("log", []), "log")
        validation.check_known(
            pictures := figures.get("pictures", "all"), ("all", "nominal", "none"), "value"
        )
        spread = validation.number(figures.get("spread", 0), "spread")
        for name in logarithmic:
            if name in ranges and ranges[name][0] <= 0:
                raise InputError(f"the range of {name} must be above 0, as its axis is logarithmic")
    symbols = {
        name: _symbol(name, entry)
        for name, entry in validation.table(given.get("symbols", {}), "[symbols]").items()
    }
    title = validation.text(given.get("title", default_title), "title")
    return Presentation(
        title, symbols, label, ranges, logarithmic, spread, pictures, _hepdata(given.get("hepdata", {}))
    )


def _symbol(name: str, given: Any) -> Symbol:
    parts = validation.texts([given] if isinstance(given, str) else given, f"the symbol of {name}")
    if len(parts) not in (1, 2):
        raise InputError(f'the symbol of {name} must be "symbol" or ["symbol", "unit"], not {given!r}')
    return Symbol(name, *parts)


def _hepdata(given: Any) -> dict[str, Any]:
    entries = validation.table(given, "[hepdata]", ("comment", *HEPDATA_KEYWORDS))
    with within("[hepdata]"):
        for key, value in entries.items():
            if key == "comment":
                validation.text(value, key)
            elif key == "cmenergies":
                entries[key] = [
                    validation.number(item, f"each of {key}") for item in validation.sequence(value, key)
                ]
            elif max(map(len, validation.texts(value, key)), default=0) > _LONGEST_KEYWORD:
                raise InputError(f"HEPData takes at most {_LONGEST_KEYWORD} characters in each of {key}")
    return entries
