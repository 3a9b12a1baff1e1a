"""Turn any text into LaTeX that pdflatex compiles without a package."""

from __future__ import annotations

import functools
import re
import unicodedata

_GREEK_NAMES = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK_NAMES += " phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
GREEK_LETTERS = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστφχψωΓΔΘΛΞΠΣΦΨΩ", strict=True))
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{letter: rf"$\{name}$" for name, letter in GREEK_LETTERS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "−": "$-$",
    "²": "$^2$",
    "√": r"$\surd$",
}
_FAULTY = "ɛΐϒ⊏⊐♭♮♯⟿"  # pdflatex rejects what pylatexenc gives for these
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
# LaTeX knows these commands, but its default fonts lack their letters.
_IN_T1_FONTS = re.compile(r"\\(?:k|dh|dj|ng|th|guil\w+|quote\w+base|textogonek\w+)(?![a-z])", re.IGNORECASE)


class Typeset(str):
    """The text of a cell, which has a form of its own in LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str = "") -> Typeset:
        cell = super().__new__(cls, text)
        cell.latex = latex
        return cell


def latex_text(text: str) -> str:
    """Return LaTeX that prints this text."""
    if isinstance(text, Typeset):
        return text.latex
    escaped = "".join(map(_character, unicodedata.normalize("NFC", one_line(text))))
    # At the start of a row, [ and * would belong to the line break before them. Two squares need a base.
    return re.sub(r"^(?=\s*[\[*])|(?<=\^2)(?=\^)", "{}", re.sub(r"(?<!\\)\$\$", "", escaped))


@functools.cache
def _character(character: str) -> str:
    """Return a character in LaTeX. Where the document has no command for it, its code point stands there."""
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if script := _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0]):
        plain = latex_text(unicodedata.normalize("NFKC", character))
        return rf"${{}}{script}{{\mbox{{\scriptsize {plain}}}}}{{}}$"
    from pylatexenc.latexencode import unicode_to_latex

    code_point = f"{{[U+{ord(character):04X}]}}"
    if not (encoded := unicode_to_latex(character, unknown_char_warning=False)).isascii():
        return code_point
    if "fontencoding" in encoded or character in _FAULTY:  # the first needs the fonts of another alphabet
        return code_point
    commands = set(re.findall(r"\\[A-Za-z]+", encoded)) - {r"\ensuremath"}
    encoded = (
        rf"{{\fontencoding{{T1}}\selectfont {encoded}}}" if _IN_T1_FONTS.search(encoded) else f"{{{encoded}}}"
    )
    for command in sorted(commands):
        encoded = rf"\ifdefined{command}{encoded}\else{code_point}\fi{{}}"
    return encoded


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)
