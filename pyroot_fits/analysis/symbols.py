"""Write a quantity in ROOT's TLatex for figures, in LaTeX, and as plain text."""

from __future__ import annotations

import re
from typing import NamedTuple

from .._support.latex import GREEK_LETTERS, Typeset, latex_text
from ..plots.text import as_markup

# The TLatex commands that LaTeX shares. Markup with any other goes into LaTeX as text.
_SIGNS = GREEK_LETTERS | {"sqrt": "√", "times": "×", "pm": "±", "langle": "⟨", "rangle": "⟩"}
_SUPERSCRIPTS = str.maketrans("0123456789-+", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺")
_COMMAND = re.compile("#(" + "|".join(sorted(_SIGNS, key=len, reverse=True)) + ")")
_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304"}
_ACCENT = re.compile(rf"#({'|'.join(_ACCENTS)})\{{(#?[A-Za-z]+)\}}")
_SCRIPT = re.compile(r"[_^]\{([^{}]*)\}")


# TLatex draws a root of nothing, or two scripts in one place.
_FAULTY_IN_LATEX = re.compile(r"#sqrt(?!\{)|([_^])\{[^{}]*\}(?:[_^]\{[^{}]*\})?\1|\^\{[^{}]*\}'")


class Symbol(NamedTuple):
    """A quantity's symbol and unit in TLatex; or its `name`, which is never read as markup."""

    name: str
    markup: str = ""
    unit: str = ""

    @property
    def axis_title(self) -> str:
        return _with_unit(self.markup or as_markup(self.name), self.unit)

    @property
    def plain(self) -> str:
        return _plain(self.markup) or self.name

    @property
    def plain_unit(self) -> str:
        return _plain(self.unit)

    @property
    def latex(self) -> str:
        return _latex(self.markup) if self.markup else latex_text(self.name)

    @property
    def latex_unit(self) -> str:
        return _latex(self.unit, upright=True) if self.unit else ""

    def at(self, value: float) -> Symbol:
        """Return the statement that the quantity has this value."""
        markup = f"{self.markup or as_markup(self.name)} = {value:g} {self.unit}"
        return Symbol(f"{self.plain} = {value:g} {self.plain_unit}".strip(), markup.strip())

    @property
    def heading(self) -> Typeset:
        """Return the symbol and the unit, as the cell of a table."""
        return Typeset(_with_unit(self.plain, self.plain_unit), _with_unit(self.latex, self.latex_unit))


def from_axis_title(title: str, is_markup: bool) -> Symbol:
    """Split an axis title into its symbol and its unit.

    >>> from_axis_title("k_{T} (GeV/c)", True).heading.latex
    '$k_{\\\\mathrm{T}}$ ($\\\\mathrm{GeV/c}$)'
    """
    parts = re.fullmatch(r"(.+?)\s+[(\[](.+)[)\]]", title)
    if not is_markup:
        return Symbol(title)
    return Symbol("x", *parts.groups()) if parts else Symbol("x", title)


def _with_unit(symbol: str, unit: str) -> str:
    if not unit:
        return symbol
    return f"{symbol} [{unit}]" if "(" in unit else f"{symbol} ({unit})"


def _unstyled(markup: str) -> str:
    markup = re.sub(r"#(?:it|bf|font\[\d+\])\{([^{}]*)\}", r"\1", markup)
    return markup.replace("#LT", "#langle").replace("#GT", "#rangle").replace("#minus", "-")


def _plain(markup: str) -> str:
    accented = _ACCENT.sub(lambda accent: accent[2] + _ACCENTS[accent[1]], _unstyled(markup))
    signs = re.sub(r"\^\{(\d+/\d+)\}", r"^(\1)", _COMMAND.sub(lambda command: _SIGNS[command[1]], accented))
    raised = re.sub(r"\^\{([-+\d]+)\}", lambda power: power[1].translate(_SUPERSCRIPTS), signs)
    return _SCRIPT.sub(lambda script: script[0][0] + script[1], raised)


def _latex(markup: str, upright: bool = False) -> str:
    markup = _unstyled(markup)
    bare = _SCRIPT.sub(
        r"\1", re.sub(r"#sqrt\{([^{}]*)\}", r"\1", _SCRIPT.sub(r"\1", _ACCENT.sub(r"\2", markup)))
    )
    is_plain = re.fullmatch(r"[A-Za-z0-9 ()|/*+.,'=<>-]*", _COMMAND.sub("", bare))
    if not is_plain or _FAULTY_IN_LATEX.search(markup):
        return latex_text(_plain(markup))
    maths = re.sub(r"_\{([A-Za-z, ]+)\}", r"_{\\mathrm{\1}}", markup).replace(" ", r"\ ")
    maths = _COMMAND.sub(r"\\\1 ", _ACCENT.sub(r"\\\1{\2}", maths))
    is_words = upright or re.search(r"(?<![\\{A-Za-z])[A-Za-z]{3}", maths)
    return rf"$\mathrm{{{maths}}}$" if is_words else f"${maths}$"
