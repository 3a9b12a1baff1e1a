"""Text in figures: a user's words, kept from TLatex; symbols; and rounded numbers."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from .._support.latex import GREEK_LETTERS
from ..fitting.problem import Notation

_SIGNS = {letter: f"#{name}" for name, letter in GREEK_LETTERS.items()} | {
    **{"µ": "#mu", "Υ": "#Upsilon", "±": "#pm", "×": "#times", "·": "#upoint", "√": "#surd", "°": "#circ"},
    **{"→": "#rightarrow", "≤": "#leq", "≥": "#geq", "≈": "#approx", "⟨": "#LT", "⟩": "#GT", "∞": "#infty"},
}
_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "₀₁₂₃₄₅₆₇₈₉₊₋"
_DASHES = str.maketrans("−–—", "---")
_ACTIVE = re.compile(r"[#\\@{}]")
_SCRIPT = re.compile(r"[_^]\{([^{}]*)\}")
_STACKED = re.compile(r"([_^]\{[^{}]*\})([_^]\{[^{}]*\})")


class Text(NamedTuple):
    """A string, and whether ROOT may read it as TLatex."""

    string: str
    is_markup: bool = True

    @property
    def width(self) -> float:
        """Return about how wide it is set, in units of its size."""
        if not self.is_markup:
            return _width(self.string)
        string = re.sub(r"#[a-z]+(\[[^]]*\])?(?=\{)", "", self.string)
        string = _STACKED.sub(lambda both: max(both.groups(), key=_width), re.sub(r"#[A-Za-z]+", "o", string))
        scripts = sum(map(_width, _SCRIPT.findall(string)))
        return _width(re.sub("[{}]", "", _SCRIPT.sub("", string))) + 0.72 * scripts


def _width(string: str) -> float:
    def of(letter: str) -> float:
        if letter in " .,:;/|!'()[]-*fijlrtI":
            return 0.29
        return 0.87 if letter in "mwMW%@" else 0.67 if letter.isupper() else 0.54

    return sum(map(of, string))


def literal(words: str, longest: int | None = None) -> Text:
    """Return a user's words, which are printed as they are.

    Beyond `longest` characters, the middle is left out.
    """
    if longest is not None and len(words) > longest:
        words = f"{words[: longest - 3 - longest // 3]}...{words[-(longest // 3) :]}"
    if words.isascii() or _ACTIVE.search(words):
        return Text(in_ascii(words), is_markup=False)
    return Text(as_markup(words))


def in_ascii(words: str) -> str:
    """Return text for ROOT's fonts, which take ASCII: accents are dropped, and Greek letters spelled out."""
    letters = []
    for letter in unicodedata.normalize("NFKD", words).translate(_DASHES):
        name = unicodedata.name(letter, "")
        if name.startswith("GREEK"):
            letters.append(name.split()[-1].lower().replace("lamda", "lambda"))
        elif not unicodedata.combining(letter):
            letters.append(letter if " " <= letter <= "~" else "?")
    return "".join(letters)


def as_markup(words: str) -> str:
    """Return a user's words for places that take only TLatex: without the characters that it would act on."""
    if _ACTIVE.search(words):
        return re.sub(r"[#\\@]", " ", in_ascii(words)).replace("{", "(").replace("}", ")")

    def typeset(piece: str) -> str:
        if piece in _SIGNS:
            return _SIGNS[piece]
        script = "^{%s}" if piece[0] in _RAISED else "_{%s}" if piece[0] in _LOWERED else "%s"
        return script % in_ascii(piece)

    return "".join(map(typeset, re.findall(f"[{_RAISED}]+|[{_LOWERED}]+|.", words, re.DOTALL)))


def title_from_file(title: str, is_markup: bool) -> str:
    """Return a title as TLatex.

    ROOT's are that already, and tables such as HEPData's have simple LaTeX in $…$.
    """
    if is_markup:
        return title
    pieces = title.split("$")
    formulas = [_simple_latex(piece) for piece in pieces[1::2]]
    if len(pieces) % 2 == 0 or None in formulas:
        return as_markup(title)
    pieces[::2], pieces[1::2] = map(as_markup, pieces[::2]), map(str, formulas)
    return re.sub(r"(?<=\S)\[", " [", "".join(pieces)) if formulas else pieces[0]


def _simple_latex(formula: str) -> str | None:
    """Return the TLatex of a formula of letters, signs and scripts; None for any other."""
    formula = re.sub(r"\\(?:mathrm|text|mathit)\{([^{}]*)\}", r"\1", formula)
    formula = re.sub(r"\\rm\b ?", "", re.sub(r"\\[,; ]", " ", formula))
    formula = re.sub(r"([_^])(\\[A-Za-z]+|[^{])", r"\1{\2}", formula)
    bare = re.sub(r"\\(?:sqrt|hat|bar|tilde|vec)\{([^{}]*)\}", r"\1", _SCRIPT.sub(r"\1", formula))
    commands = "|".join([*GREEK_LETTERS, "pm", "times"])
    is_simple = formula.isascii() and not _ACTIVE.search(re.sub(rf"\\({commands})(?![A-Za-z])", "", bare))
    return formula.replace("\\", "#") if is_simple else None


def symbol_of(notation: Notation, with_channel: bool = True) -> Text:
    """Return a parameter's symbol, or else its name."""
    channel = (notation.channel or notation.group) if with_channel else ""
    if not notation.symbol:
        return literal(f"{channel}.{notation.name}" if channel else notation.name, 32)
    return Text(f"{notation.symbol} [{as_markup(channel[:24])}]" if channel else notation.symbol)


def title_of(notation: Notation) -> str:
    """Return a parameter with its unit, as the title of an axis."""
    symbol = symbol_of(notation)
    markup = symbol.string if symbol.is_markup else as_markup(symbol.string)
    return f"{markup} ({notation.unit})" if notation.unit else markup


def number(value: float, digits: int = 6, keep_zeros: bool = False) -> str:
    """Return a number in TLatex, with a true minus sign and a power of ten."""
    mantissa, _, power = f"{value:{'#' * keep_zeros}.{digits}g}".partition("e")
    return _signed(mantissa) + (_times_ten(int(power)) if power else "")


def measurement(value: float, errors: Sequence[float]) -> str:
    """Return a value in TLatex, with its error or its lower and upper offset. The larger has two digits.

    >>> measurement(109243.2, [415.3]), measurement(5.2718, [-0.472, 0.655])
    ('109240 #pm 420', '5.27^{ +0.66}_{ #minus0.47}')
    """
    sizes = [abs(error) for error in errors if math.isfinite(error) and error]
    if not (sizes and math.isfinite(value)):
        return number(value)
    last = int(f"{min(max(sizes), max(10 * min(sizes), max(sizes) / 100)):.1e}".partition("e")[2]) - 1
    first = math.floor(math.log10(max(abs(value), *sizes)))
    power = first if first < -3 or last > 3 else 0

    def rounded(number: float) -> str:
        if not math.isfinite(number):
            return "?"
        return _signed(f"{round(number, -last) / 10.0**power + 0.0:.{max(power - last, 0)}f}")

    below, above = rounded(abs(errors[0])), rounded(abs(errors[-1]))
    text = rounded(value) + (f" #pm {above}" if below == above else f"^{{ +{above}}}_{{ #minus{below}}}")
    return f"({text}){_times_ten(power)}" if power else text


def _signed(digits: str) -> str:
    return digits.replace("-", "#minus")


def _times_ten(power: int) -> str:
    return f" #times 10^{{{_signed(str(power))}}}"
