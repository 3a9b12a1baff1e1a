"""This module reads what a column's header says about its contents."""

from __future__ import annotations

import enum
import re
import unicodedata


class ColumnRole(enum.Enum):
    COUNTS = "counts"
    ERROR = "errors"
    VARIANCE = "variances"
    CENTRE = "bin centres"
    LOW = "low edges"
    HIGH = "high edges"
    EDGE = "bin edges"
    WIDTH = "bin widths"
    BIN_NUMBER = "bin numbers"
    ROW_NUMBER = "row numbers"
    UNKNOWN = "unknown"


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTS = _vocabulary("count counts entries events content contents yield sumw")
_ERROR = _vocabulary(
    "err errs error errors unc uncertainty uncertainties sigma std stddev stderr sem stat yerr ey dy"
)
_VARIANCE = _vocabulary("var variance variances sumw2")
_LOW = _vocabulary("low lo lower left min start from xlow xlo xmin lowedge")
_HIGH = _vocabulary("high hi upper up right max end stop to xhigh xhi xup xmax upedge highedge")
_CENTRE = _vocabulary("centre centres center centers mid midpoint xmid xcentre xcenter")
_QUANTITY = _vocabulary("x q qinv inv invariant kstar mass energy momentum pt mt kt time")
_EDGE = _vocabulary("edge edges")
_FILLER = _vocabulary("bin bins per of number no nr")
_UNIT_IN_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_ENERGY_UNIT = re.compile(r"(?<![a-z])[kmgt]?ev(?![a-z])(?:/c\^?2?)?", re.IGNORECASE)
_WORD = re.compile(r"[^\W_]+")


def words(name: str) -> list[str]:
    """Return the words of a name in lower case, without its unit: `BinLowEdge (GeV)` gives bin, low, edge."""
    name = unicodedata.normalize("NFKC", name)
    percent = ["percent"] if "%" in name else []
    name = _ENERGY_UNIT.sub(" ", _UNIT_IN_BRACKETS.sub(" ", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return _WORD.findall(name.casefold()) + percent


def role_of(name: str) -> ColumnRole:
    every_word = words(name)
    telling = [word for word in every_word if word not in _FILLER | _EDGE]
    found = set(telling)
    if found & _VARIANCE:
        return ColumnRole.VARIANCE
    if found & (_ERROR | {"xerr", "ex", "dx"}):
        return ColumnRole.ERROR
    if found & _COUNTS:
        return ColumnRole.COUNTS
    for role, side in ((ColumnRole.LOW, _LOW), (ColumnRole.HIGH, _HIGH)):
        # `mass_low` and `low_x` are edges; `low_multiplicity` and `min_bias` are not.
        if found & side and (telling[-1] in side or found <= side | _QUANTITY):
            return role
    if _EDGE.intersection(every_word):
        return ColumnRole.EDGE
    if found & {"width", "widths", "binwidth"}:
        return ColumnRole.WIDTH
    if found & _CENTRE or (found and found <= _QUANTITY):
        return ColumnRole.CENTRE
    if every_word in (["index"], ["row"], ["unnamed", "0"]):
        return ColumnRole.ROW_NUMBER
    if every_word and found <= {"channel", "index"}:
        return ColumnRole.BIN_NUMBER
    return ColumnRole.UNKNOWN


def is_recognised(name: str) -> bool:
    return role_of(name) is not ColumnRole.UNKNOWN


def is_plain_count_name(name: str) -> bool:
    """Tell whether a name means counts and no more, as `Events per bin` does and `background counts` not."""
    return role_of(name) is ColumnRole.COUNTS and set(words(name)) <= _COUNTS | _FILLER


def subject(name: str) -> frozenset[str]:
    """Return what a column is about: {signal} for `signal_counts` and `signal_err`, nothing for `error`."""
    found = {"x" if word in ("xerr", "ex", "dx") else word for word in words(name)}
    return frozenset(found - _ERROR - _VARIANCE - _COUNTS - _FILLER - {"y", "statistical"})


def without_side(name: str) -> str:
    """Return the axis title in an edge's name: `mass (GeV)` for `mass_low (GeV)`, nothing for `low edge`."""
    dropped = _LOW | _HIGH | _EDGE | {"bin"}

    def keep(match: re.Match[str]) -> str:
        return "" if match[1] and set(words(match[1])) & dropped else match[0]

    return re.sub(rf"{_UNIT_IN_BRACKETS.pattern}|[ _-]*([^\W_]+)", keep, name).strip(" _-")
