"""Text enters ROOT's TFormula here: it is checked, compiled once, and evaluated at many points."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ..._support.root import captured_errors, keeping_the_gil, load_header, load_root
from ..._support.types import Array, RootObject
from ...errors import InputError
from ..model import Coordinates
from .named_shapes import SHAPE, highest_index
from .syntax import Node, Syntax, as_formula, bracketed, canonical, nesting, parse, quoted, usual_spelling
from .translation import as_plain_sum, with_constants

# ROOT's parser and its compiler recurse, and crash when they run out of stack.
MOST_CHARACTERS = 50_000
MOST_OPERATORS = 4000
DEEPEST_NESTING = 50
MOST_PARAMETERS = 1000
_LEVELS_OF_A_SHAPE = 10  # ROOT pastes its argument several times, so that nested shapes grow exponentially

# A formula goes to the C++ interpreter: without these it cannot hold statements, strings or directives.
NOT_IN_A_FORMULA = re.compile(r"""[;"'{}#\\@$`]|//|/\*|[^ -~]""")
NAMED_PARAMETER = re.compile(r"(?<!\w)\[(?!p?\d+\]|\d+\.\.\d+\])([^\[\]]+)\]")


class Compiled(NamedTuple):
    formula: RootObject  # shared, so its own parameters are never set
    code: str
    names: tuple[str, ...]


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
        own = len(node.operators) + sum(each.kind is Syntax.SIGNED for each in node.children)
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


def compile_formula(expression: str, listed: Collection[str] = (), typed: str = "") -> Compiled:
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
    return Compiled(formula, code_of(formula), tuple(real.get(name, name) for name in found))


compile_once = functools.lru_cache(maxsize=256)(compile_formula)


@functools.lru_cache(maxsize=256)
def compile_code(code: str, typed: str = "") -> RootObject:
    """Return the TFormula that computes just this code."""
    return compile_formula(as_formula(bracketed(code)), (), typed).formula


@functools.lru_cache(maxsize=256)
def text_for_root(code: str, preferred: str = "") -> str:
    """Return a text that TFormula reads as this code, for a file or a TF1: the plainest that it does."""
    for text in filter(None, (preferred, as_formula(code))):
        with contextlib.suppress(InputError):
            if canonical(compile_once(text).code) == canonical(code):
                return text
    return as_formula(bracketed(code))


@functools.cache
def _compiled_loop(code: str) -> int:
    """Its address, or 0 if ROOT cannot compile it."""
    root, name = load_root(), f"pyroot_fits_loop_{hashlib.sha256(code.encode()).hexdigest()[:16]}"
    with captured_errors(), keeping_the_gil():
        compiled = root.gInterpreter.Declare(f"#pragma cling optimize(2)\nPYROOT_FITS_LOOP({name}, {code})")
    return int(getattr(root, name)()) if compiled else 0


class BoundFunction:
    """This is a curve that a TF1 or a TFormula evaluates. It owns the arrays that the C++ side points to."""

    def __init__(self, function: RootObject, coordinates: Coordinates, parameters: int) -> None:
        count, axes = len(coordinates[0]), len(coordinates)
        # PyROOT cannot pass an empty array.
        points, given, result = (np.empty(size + 1) for size in (count * axes, parameters, count))
        for axis, x in enumerate(coordinates):
            points[axis:-1:axes] = x
        self._function, self._points, self.given, self.result = (
            function,
            points,
            given[:-1],
            result[:-1],
        )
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
