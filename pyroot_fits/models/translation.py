"""From a formula's text to a compiled TFormula: check it, translate it into code, and compile that.

TFormula reads text by replacing pieces of it, and gets some wrong: `x^-([a]+1)`, `pol1(x-5)`, `1/gaus`, and
in older versions `pi`. So a typed text means what our syntax tree says. Where TFormula is right, the code is
spelt as ROOT 6.40 spells it, since the labels of a sum's terms are made from the code. ROOT runs that code as
C++, so a formula from a file may hold mathematics alone.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import math
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.root import captured_errors, keeping_the_gil, load_header, load_root
from .._support.types import Array, RootObject
from ..errors import InputError
from .model import Coordinates
from .shapes import NAMES_OF_PARAMETERS, RANGE, SHAPE, highest_index, mention_of, mentions_in, written_out
from .syntax import (
    Node,
    Syntax,
    as_formula,
    bracketed,
    canonical,
    is_integer,
    nesting,
    parse,
    quoted,
    usual_spelling,
)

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

# ROOT's parser and its compiler recurse, and crash when they run out of stack.
MOST_CHARACTERS = 50_000
MOST_OPERATORS = 4000
DEEPEST_NESTING = 50
MOST_PARAMETERS = 1000
_LEVELS_OF_A_SHAPE = 10  # ROOT pastes its argument several times, so that nested shapes grow exponentially

# A formula goes to the C++ interpreter: without these it cannot hold statements, strings or directives.
NOT_IN_A_FORMULA = re.compile(r"""[;"'{}#\\@$`]|//|/\*|[^ -~]""")
NAMED_PARAMETER = re.compile(r"(?<!\w)\[(?!p?\d+\]|\d+\.\.\d+\])([^\[\]]+)\]")

# Each takes and returns plain numbers. Others take pointers, for which C++ accepts a 0 and then crashes.
_C_LIBRARY = """abs fabs fmod remainder fma fmax fmin fdim exp exp2 exp10 expm1 log log2 log10 log1p logb pow
    sqrt cbrt hypot sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc tgamma lgamma
    ceil floor trunc round lround rint nearbyint copysign signbit ldexp isnan isinf isfinite j0 j1 jn y0 y1 yn
    min max clamp beta expint legendre assoc_legendre hermite laguerre riemann_zeta cyl_bessel_i cyl_bessel_j
    cyl_bessel_k cyl_neumann sph_bessel sph_neumann sph_legendre comp_ellint_1 comp_ellint_2"""
_TMATH = r"""A?(Cos|Sin|Tan)H? ATan2 Abs AreEqual(Abs|Rel) Bessel[IK][01]? Bessel[JY][01] Beta(Cf|DistI?)?
    BetaIncomplete BinomialI? BreitWigner(Relativistic)? CauchyDist (Ceil|Floor)(Nint)? ChisquareQuantile
    DegToRad DiLog E Erfc?(Inverse)? EulerGamma Even Exp FDistI? Factorial Finite Freq Gamma(Dist)? Gaus Hypot
    Infinity InvPi IsNaN KolmogorovProb LandauI? LaplaceDistI? Ldexp Ln10 LnGamma Log(10|2|E|Normal)? Max Min
    NextPrime Nint NormQuantile Odd Pi(Over[24])? PoissonI? Power Prob QuietNaN RadToDeg Range Sign(Bit)?
    SignalingNaN Sq Sqrt2? Struve[HL][01] Student(I|Quantile)? TwoPi VavilovI? Voigt MWair Rgair
    (C|G|GhbarC|Gn|H|HC|Hbar|K|Na|Qe|R|Sigma)(cgs|Uncertainty)?"""
_ROOT_MATH = r"""\w+_(pdf|cdf|quantile) \w+_(cdf|quantile)_c Chebyshev\d+ Pi airy_(zero_)?[AB]i(_deriv)?
    assoc_(laguerre|legendre) beta (comp_)?ellint_[123] conf_hypergU? cosint crystalball_(function|integral)
    cyl_bessel_[ijk] cyl_neumann erfc? expint(_n)? expm1 hyperg inc_beta inc_gamma(_c)? laguerre
    lambert_W(0|m1) landau_xm[12] legendre lgamma log1p riemann_zeta sinint sph_(bessel|legendre|neumann)
    digamma tgamma wigner_[369]j atan2 cosh? exp floor log pow sinh? sqrt tan"""
_CASTS = "double float int bool Double_t Float_t Int_t Bool_t"
_FUNCTION = re.compile(
    "|".join(
        f"{prefix}({'|'.join(names.split())})"
        for prefix, names in (
            ("(std)?(::)?", _C_LIBRARY),
            ("TMath::", _TMATH),
            ("ROOT::Math::", _ROOT_MATH),
            ("", " ".join([_CASTS, *SHORT_NAMES])),
        )
    )
)
_KNOWN_NAMES = {*"xyzt", "constant", *CONSTANTS, *_CASTS.split()}
_LEAVES = {
    Syntax.NUMBER: re.compile(r"[\d.]+(?:[eE][-+]?\d+)?[fFlL]?"),
    Syntax.PARAMETER: re.compile(r"\[(?:a|p?\d+|\d+\.\.\d+)\]"),
    Syntax.COORDINATE: re.compile(r"x\[\d+\]"),
}
_CAST = re.compile(rf"\((?:{'|'.join(_CASTS.split())})\)")


# From a text to its code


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


# Checking and compiling


def code_of(formula: RootObject) -> str:
    return usual_spelling("".join(str(formula.GetExpFormula("CLING")).split()))


def check_text(expression: str) -> None:
    """Refuse what is no formula, and what would crash ROOT. The text holds no spaces."""
    shown = quoted(expression)
    if len(expression) > MOST_CHARACTERS:
        raise InputError(f"a formula can have at most {MOST_CHARACTERS} characters: {shown}")
    if not all(name.isprintable() for name in NAMED_PARAMETER.findall(expression)):
        raise InputError(f"a parameter's name must be printable: {shown}")
    text = NAMED_PARAMETER.sub("[a]", expression)  # names never reach ROOT
    if found := NOT_IN_A_FORMULA.search(text):
        raise InputError(f"a formula cannot hold {found[0]!r}: {shown}; pass code as a TF1")
    if nesting(text) < 0 or re.search(r"[\[\]]", re.sub(r"\[[^\[\]]+\]", "", text)):
        raise InputError(f"{shown} is not a valid formula: its brackets do not pair up")
    if nesting(text) > DEEPEST_NESTING or _depth(parse(text)) > DEEPEST_NESTING:
        raise InputError(f"a formula's nesting can be at most {DEEPEST_NESTING} levels deep: {shown}")
    if len(re.findall(r"[-+*/%^<>=&|?,]", text)) > MOST_OPERATORS:
        raise InputError(f"a formula can have at most {MOST_OPERATORS} operators: {shown}")
    too_long_a_number = re.search(r"(?:\[p?|\.\.|pol|cheb|\()\d{100}|x\[\d{4}", text)
    names = set(NAMED_PARAMETER.findall(expression))
    if too_long_a_number or max(highest_index(text), len(names) - 1) >= MOST_PARAMETERS:
        raise InputError(f"a formula can have at most {MOST_PARAMETERS} parameters: {shown}")
    if re.search(r"(?<![\w.)\]])\^|\^(?![-+!]*[\w.(\[])", text.replace("**", "^")):
        raise InputError(f"{shown} is not a valid formula: a power lacks its base or its exponent")
    if "++" in text and (SHAPE.search(text) or min(map(nesting, text.split("++"))) < 0):
        raise InputError(f"++ joins whole functions of x, and no shapes with parameters: write + in {shown}")
    if re.search(rf"{SHAPE.pattern}\(0\d", text):
        raise InputError(f"a shape's first parameter is numbered without leading zeros: {shown}")


def _depth(node: Node) -> int:
    """Return the nesting of what ROOT will compile: brackets, powers, signs, and the arguments of shapes."""
    own = 0
    if node.kind in (Syntax.CALL, Syntax.BRACKETS):
        own = _LEVELS_OF_A_SHAPE if SHAPE.fullmatch(node.name) else 1
    elif node.kind in (Syntax.SIGNED, Syntax.POWER):
        own = len(node.operators) + sum(child.kind is Syntax.SIGNED for child in node.children)
    return own + max(map(_depth, node.children), default=0)


def listed_function(name: str) -> RootObject | None:
    """Return the TF1 that ROOT knows by this name in this process, if there is one."""
    found = load_root().gROOT.GetListOfFunctions().FindObject(name)
    return found if found and found.InheritsFrom("TF1") else None


@contextlib.contextmanager
def hiding_listed_functions(text: str, but_for: Collection[str] = ()) -> Iterator[None]:
    """Keep TFormula from taking a name in a text for that of a TF1, as it would if a user has one "exp"."""
    listed = load_root().gROOT.GetListOfFunctions()
    names = {*re.findall(r"[A-Za-z_]\w*", text), "exp", "pow", "sqrt"}.difference(but_for)
    hidden = [found for name in names if not SHAPE.fullmatch(name) and (found := listed.FindObject(name))]
    for function in hidden:
        listed.Remove(function)
    try:
        yield
    finally:
        for function in hidden:
            listed.Add(function)


def compile_formula(
    expression: str, listed: Collection[str] = (), typed: str = ""
) -> tuple[RootObject, Translation]:
    """Return what ROOT makes of a checked text, in which the TF1s in `listed` may stand.

    It sees harmless names, which it sorts as it would the real ones. An error quotes the `typed` text.
    """
    names = sorted(set(NAMED_PARAMETER.findall(expression)))
    aliases = {name: f"q{rank:04d}" for rank, name in enumerate(names)}
    text = NAMED_PARAMETER.sub(lambda found: f"[{aliases[found[1]]}]", expression)
    # ROOT's own reading of a linear sum crashes on a part that is not valid.
    text = as_plain_sum(text if listed else with_constants(text))
    with captured_errors() as errors, hiding_listed_functions(text, listed):
        formula = load_root().TFormula("pyroot_fits_model", text, False) if text else None
    if formula is None or errors or not formula.IsValid():
        reason = re.sub(r"^.*?(error: |Error in <[^>]*>: )", "", errors[0]) if errors else "it is empty"
        raise InputError(f"{quoted(typed or expression)} is not a valid formula: {reason}")
    real = {alias: name for name, alias in aliases.items()}
    found = [str(formula.GetParName(index)) for index in range(formula.GetNpar())]
    return formula, Translation(code_of(formula), tuple(real.get(name, name) for name in found))


# Its TFormulas are shared, so their own parameters are never set.
compile_once = functools.lru_cache(maxsize=256)(compile_formula)


@functools.lru_cache(maxsize=256)
def compile_code(code: str, typed: str = "") -> RootObject:
    """Return the TFormula that computes just this code."""
    return compile_formula(as_formula(bracketed(code)), (), typed)[0]


@functools.lru_cache(maxsize=256)
def text_for_root(code: str, preferred: str = "") -> str:
    """Return a text that TFormula reads as this code, for a file or a TF1: the plainest that it does."""
    for text in filter(None, (preferred, as_formula(code))):
        with contextlib.suppress(InputError):
            if canonical(compile_once(text)[1].code) == canonical(code):
                return text
    return as_formula(bracketed(code))


@functools.cache
def _compiled_loop(code: str) -> int:
    """Return the address of a loop over the code, or 0 if ROOT cannot compile it."""
    root, name = load_root(), f"pyroot_fits_loop_{hashlib.sha256(code.encode()).hexdigest()[:16]}"
    with captured_errors(), keeping_the_gil():
        compiled = root.gInterpreter.Declare(f"#pragma cling optimize(2)\nPYROOT_FITS_LOOP({name}, {code})")
    return int(getattr(root, name)()) if compiled else 0


class BoundFunction:
    """A curve that a TF1 or a TFormula evaluates. It owns the arrays that the C++ side points to."""

    def __init__(self, function: RootObject, coordinates: Coordinates, parameters: int) -> None:
        count, axes = len(coordinates[0]), len(coordinates)
        # PyROOT cannot pass an empty array.
        points, given, result = (np.empty(size + 1) for size in (count * axes, parameters, count))
        for axis, x in enumerate(coordinates):
            points[axis:-1:axes] = x
        self._function = function
        self._points = points
        self.given = given[:-1]
        self.result = result[:-1]
        self.loop = load_header("evaluate").AtPoints(function, points, axes, count, given, result)
        self._run = self.loop.Run

    def __call__(self, values: Array) -> Array:
        self.given[:] = values
        self._run()
        return self.result

    def inline(self, code: str) -> None:
        """Compile the function's code into the loop. That takes some 20 ms, and pays from 10⁴ calls on."""
        self.loop.RunBy(_compiled_loop(code))

    def rejected(self) -> list[int]:
        """Return the points at which the latest call met `TF1::RejectPoint`; their values are NaN."""
        return list(self.loop.fRejected)


# What a formula from a file may hold


def is_known_function(name: str) -> bool:
    return bool(_FUNCTION.fullmatch(name))


@functools.lru_cache(maxsize=256)
def beyond_mathematics(expression: str) -> str | None:
    """Return the first piece of a formula that is no mathematics, if there is one. ROOT does not see it.

    >>> beyond_mathematics("gaus+[a]*TMath::Erf(std::sqrt(x))"), beyond_mathematics("[a]*getpid()")
    (None, 'getpid')
    """
    text = expression.replace(" ", "")
    try:
        check_text(text)
    except InputError:
        return text
    nodes = list(parse(NAMED_PARAMETER.sub("[a]", text)).walk())
    unknown = (node.name for node in nodes if node.name and not _is_known(node))
    return next(unknown, None) or next((node.text for node in nodes if not _is_arithmetic(node)), None)


def _is_known(node: Node) -> bool:
    is_usual = is_known_function(node.name) if node.kind is Syntax.CALL else node.name in _KNOWN_NAMES
    return is_usual or bool(SHAPE.fullmatch(node.name))


def _is_arithmetic(node: Node) -> bool:
    """Tell that a node is no assignment, pointer, subscript or member."""
    if node.kind in _LEAVES:
        return bool(_LEAVES[node.kind].fullmatch(node.text))
    if node.kind is Syntax.OTHER:
        return all(_CAST.fullmatch(child.text) for child in node.children[:-1])
    return node.kind is not Syntax.OPERATOR and "=" not in node.operators


def check_mathematics(expression: str, what: str = "a formula from a file") -> None:
    """Refuse a formula that is stored in files, unless it is mathematics."""
    check_text(expression.replace(" ", ""))
    if found := beyond_mathematics(expression):
        raise InputError(
            f"{quoted(found)} cannot stand in {what}, which may call only ROOT's shapes, and "
            "the functions of plain numbers in the C library, TMath and ROOT::Math; parameters go in "
            "brackets, as in [a]*x. Pass any other code from Python"
        )
