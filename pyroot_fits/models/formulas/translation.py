"""Translate a formula's text into code. Its syntax tree alone decides what it means.

TFormula reads text by replacing pieces of it, and gets some wrong: `x^-([a]+1)`, `pol1(x-5)`, `1/gaus`, and
in older versions `pi`. So no fit rests on its reading of a typed text. Where it is right, the code is
spelt as ROOT 6.40 spells it, since the labels of a sum's terms are made from the code.
"""

from __future__ import annotations

import functools
import itertools
import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...errors import InputError
from .named_shapes import NAMES_OF_PARAMETERS, RANGE, mention_of, mentions_in, written_out
from .syntax import Node, Syntax, is_integer, parse, quoted, usual_spelling

# These have the digits of ROOT 6.40. A user may well take one of the physical ones for a parameter.
PHYSICAL_CONSTANTS = {
    "c": ("299792458", "the speed of light"),
    "g": ("6.6742999999999994e-11", "the constant of gravitation"),
    "h": ("6.6260701499999998e-34", "Planck's constant"),
    "k": ("1.3806490000000001e-23", "Boltzmann's constant"),
    "r": ("8.3144626181532395", "the gas constant"),
    "sigma": ("5.6703730000000003e-08", "the Stefan–Boltzmann constant"),
    "eg": ("0.57721566490153287", "Euler's constant"),
    "e": ("2.7182818284590451", "the base of the natural logarithm"),
}
CONSTANTS = {
    **{name: digits for name, (digits, _) in PHYSICAL_CONSTANTS.items()},
    **dict.fromkeys(("pi", "M_PI"), "3.1415926535897931"),
    **dict.fromkeys(("sqrt2", "M_SQRT2"), "1.4142135623730951"),
    **dict.fromkeys(("ln10", "M_LN10"), "2.3025850929940459"),
    **dict.fromkeys(("true", "kTRUE"), "1"),
    **dict.fromkeys(("false", "kFALSE"), "0"),
    "M_E": PHYSICAL_CONSTANTS["e"][0],
    "M_LN2": "0.69314718055994529",
    "loge": "0.43429448190325182",
    "infinity": "TMath::Infinity()",
}
SHORT_NAMES = {
    **{"sq": "TMath::Sq", "sign": "TMath::Sign", "binomial": "TMath::Binomial"},
    **{"besselj0": "TMath::BesselJ0", "besselj1": "TMath::BesselJ1"},
}
_COORDINATES = {letter: f"x[{axis}]" for axis, letter in enumerate("xyzt")}
_ORDERINGS = {"<", ">", "<=", ">="}


class Translation(NamedTuple):
    """A formula's code, as syntax.py describes it, and the names of its parameters."""

    code: str
    names: tuple[str, ...]


@functools.lru_cache(maxsize=256)
def translate(text: str, listed: frozenset[str] = frozenset()) -> Translation:
    """Return the code of a checked text. The names of `listed` TF1s stay as they are.

    >>> translate("[N]*x^-([alpha]+1)")
    Translation(code='p[0]*pow(x[0],-(p[1]+1))', names=('N', 'alpha'))
    """
    tree = parse(as_plain_sum(text))
    try:
        names = _parameter_names(tree)
        code = _Writer(names, listed).write(tree)
    except InputError as error:
        raise InputError(f"{quoted(text)} is not a valid formula: {error}") from None
    lone = mention_of(tree)
    if lone and not (lone.term.first or lone.variables or lone.parameters):
        names = NAMES_OF_PARAMETERS.get(lone.term.shape, names)
    return Translation(code, tuple(names))


def as_plain_sum(text: str) -> str:
    """Write out TFormula's linear sum `f++g`, as [0]*(f)+[1]*(g)."""
    parts = re.split(r"\+\+(?![^\[]*\])", text)
    return text if len(parts) == 1 else "+".join(f"([{index}]*({part}))" for index, part in enumerate(parts))


def with_constants(text: str) -> str:
    """Return the text with numbers for its constants. ROOT before 6.40 rounds them to six decimals."""
    for node in reversed([node for node in parse(text).walk() if node.kind is Syntax.NAME]):
        text = text[: node.start] + CONSTANTS.get(node.text, node.text) + text[node.end :]
    return text


def doubtful_constants(text: str) -> list[str]:
    """Return the constants in a text that may be parameters without their brackets. `e^x` is none."""
    nodes = list(parse(text).walk())
    bases = {base for node in nodes if node.kind is Syntax.POWER for base in node.children[:-1]}
    names = (node for node in nodes if node.kind is Syntax.NAME and not (node.text == "e" and node in bases))
    return list(dict.fromkeys(node.text for node in names if node.text in PHYSICAL_CONSTANTS))


def _parameter_names(tree: Node) -> Sequence[str]:
    """Return the names in TFormula's order: p0, p1 and so on up to the highest number, then the others."""
    given = {node.text[1:-1] for node in tree.walk() if node.text.startswith("[") and not node.children}
    numbers = {name for name in given if re.fullmatch(r"\d+(\.\.\d+)?", name)}
    last = [int(name.rpartition(".")[2]) for name in numbers]
    last += [mention.term.indices[-1] for mention in mentions_in(tree) if not mention.parameters]
    numbered = [f"p{index}" for index in range(max(last, default=-1) + 1)]

    def order(name: str) -> tuple[float, str]:
        return (int(name[1:]) if re.fullmatch(r"p\d+", name) else math.inf, name)

    return [*numbered, *sorted(given - numbers - {*numbered}, key=order)]


class _Writer:
    """The code of each kind of node. Brackets are kept, and added where a shape or a sign needs them."""

    def __init__(self, names: Sequence[str], listed: Collection[str]) -> None:
        self._indices, self._listed = {name: index for index, name in enumerate(names)}, listed

    def write(self, node: Node) -> str:
        if mention := mention_of(node):
            return written_out(
                mention, self._arguments(mention.variables), self._arguments(mention.parameters)
            )
        match node.kind:
            case Syntax.NUMBER:
                return re.sub(r"^0+(?=\d)", "", node.text)  # C++ would read 010 as eight
            case Syntax.COORDINATE:
                return node.text
            case Syntax.PARAMETER:
                return self._parameter(node.text)
            case Syntax.NAME:
                return self._name(node.text)
            case Syntax.BRACKETS:
                return node.rewritten(self.write)
            case Syntax.CALL:
                return self._call(node)
            case Syntax.POWER:
                return self._power(node.children)
            case Syntax.SIGNED:
                return _signed(node.operators, self.write(node.children[0]))
            case Syntax.SUM | Syntax.PRODUCT | Syntax.COMPARISON:
                return self._chain(node)
        raise InputError(_fault_of(node))

    def _parameter(self, text: str) -> str:
        if RANGE.fullmatch(text) or text.startswith("p"):
            raise InputError(f"{text} is not one parameter, as [0] or [a] is")
        name = text[1:-1]
        return f"p[{int(name) if name.isdecimal() else self._indices[name]}]"

    def _name(self, name: str) -> str:
        if name in _COORDINATES or name in self._listed:
            return _COORDINATES.get(name, name)
        if name not in CONSTANTS:
            raise InputError(f"{name} is unknown; parameters go in brackets, as in [{name}]")
        return CONSTANTS[name] + ".0" * CONSTANTS[name].isdecimal()

    def _arguments(self, nodes: Sequence[Node]) -> list[str]:
        arguments = []
        for node in nodes:
            if ends := RANGE.fullmatch(node.text):
                arguments += [f"p[{index}]" for index in range(int(ends[1]), int(ends[2]) + 1)]
            else:
                arguments.append(self.write(node))
        return arguments

    def _call(self, call: Node) -> str:
        if call.name in ("NSUM", "CONV"):
            raise InputError(f"only a TF1 knows {call.name}: pass TF1(name, formula, low, high)")
        arguments = self._arguments(call.children)
        if call.function in ("min", "max") and not all(map(is_integer, call.children)):
            # C++ needs both of one type, and has no max(x, 0).
            arguments = [f"1.0*({code})" if is_integer(parse(code)) else code for code in arguments]
        name = call.name if call.name in self._listed else SHORT_NAMES.get(call.name, call.name)
        return usual_spelling(f"{name}({','.join(arguments)})")

    def _power(self, operands: Sequence[Node]) -> str:
        """Read powers from the right. A sign takes all that follows it: a^-b^c is a^(-(b^c))."""
        *bases, last = operands
        code = self.write(last)
        for base in reversed(bases):
            signs = base.operators if base.kind is Syntax.SIGNED else ()
            own = self.write(base.children[0] if signs else base)
            code = _signed(signs, f"TMath::Sq({own})" if code == "2" else f"pow({own},{code})")
        return code

    def _chain(self, node: Node) -> str:
        _check_operators(node)
        code, *others = map(self.write, node.children)
        code = f"1.0*{code}" if _may_overflow(node) else code
        for operator, operand in zip(node.operators, others, strict=True):
            if operator == "%":  # C++ has it for whole numbers only, and crashes on a zero
                code = f"fmod({code},{operand})"
            elif operand.startswith(operator) or (operator == "/" and parse(operand).kind is Syntax.PRODUCT):
                code += f"{operator}({operand})"
            else:
                code += operator + operand
        return code


def _signed(signs: Sequence[str], code: str) -> str:
    for sign in reversed(signs):
        needs_brackets = code.startswith(sign) or (sign in "!~" and parse(code).kind is Syntax.PRODUCT)
        code = f"{sign}({code})" if needs_brackets else sign + code
    return code


def _may_overflow(node: Node) -> bool:
    """Tell whether a sum or a product begins with whole numbers, whose result C++'s int may not hold."""
    whole = list(itertools.takewhile(is_integer, node.children))
    numbers = (part.text for operand in whole for part in operand.walk() if part.text.isdecimal())
    is_large = math.prod(float(number) + 1 for number in numbers) >= 2**31
    return node.kind is not Syntax.COMPARISON and len(whole) > 1 and is_large


def _check_operators(node: Node) -> None:
    """Refuse what C++ would compile, but not as people read it."""
    if "," in node.operators:
        raise InputError("it has a comma outside any function: decimals take a point, as in 0.5")
    if "=" in node.operators:
        raise InputError("it has an assignment: write only what follows the =, or compare with ==")
    if len(node.operators) > 1 and ({*node.operators} <= _ORDERINGS or {*node.operators} <= {"==", "!="}):
        raise InputError(f"{quoted(node.text)} chains comparisons: join them with &&, as in 0<x && x<5")


def _fault_of(node: Node) -> str:
    if not node.text:
        return "it is empty" if not node.source else "an operand is missing"
    pieces = node.children or (node,)
    if stray := next((piece.text for piece in pieces if piece.kind is Syntax.OPERATOR), None):
        return f"{stray!r} cannot stand where it does"
    return f"an operator is missing between {quoted(pieces[0].text)} and {quoted(pieces[1].text)}"
