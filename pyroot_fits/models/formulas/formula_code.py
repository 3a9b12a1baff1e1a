"""Takes apart the C++ that TFormula compiles, in which `p[i]` is a parameter and `x[j]` a coordinate.

Unlike a formula's text or a TF1's title, this code is what ROOT evaluates. It holds no spaces here.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Sequence

PARAMETER = re.compile(r"\bp\[(\d+)\]")
_BRACKET = re.compile(r"[()]")
_WEAKER_THAN_A_SUM = re.compile(r"[,?<&|]|!?=|(?<!-)>|(?<!:):(?!:)")
_PLUS_OR_MINUS = re.compile(r"(?<=[\w.)\]])(?<![\d.][eE])[-+](?!>)")
_EVEN_FUNCTIONS = {"sq", "abs", "fabs", "cos", "cosh"}


def nesting(code: str) -> int:
    """The depth of the innermost bracket, or -1 if the brackets do not pair up."""
    depths = [0, *itertools.accumulate(1 if each == "(" else -1 for each in _BRACKET.findall(code))]
    return -1 if min(depths) < 0 or depths[-1] else max(depths)


def outer_brackets(code: str) -> list[tuple[int, int]]:
    """The start and end of what each outermost pair of brackets holds."""
    found, depth, start = [], 0, 0
    for bracket in _BRACKET.finditer(code):
        depth += 1 if bracket[0] == "(" else -1
        if bracket[0] == "(" and depth == 1:
            start = bracket.end()
        elif depth == 0:
            found.append((start, bracket.start()))
    return found


def _in_brackets(code: str, change: Callable[[str], str]) -> str:
    pieces, done = [], 0
    for start, end in outer_brackets(code):
        pieces += [code[done:start], change(code[start:end])]
        done = end
    return "".join(pieces) + code[done:]


def top_level(code: str) -> str:
    """The code with whatever stands in brackets blanked out."""
    return _in_brackets(code, lambda inside: "_" * len(inside))


def _cut_before(code: str, operator: str | re.Pattern[str]) -> list[str]:
    cuts = [0, *(found.start() for found in re.finditer(operator, top_level(code))), len(code)]
    return [code[start:end] for start, end in itertools.pairwise(cuts)]


def without_brackets(code: str) -> str:
    while code.startswith("(") and outer_brackets(code) == [(1, len(code) - 1)]:
        code = code[1:-1]
    return code


def addends(code: str) -> list[str]:
    """The terms of a sum, each with its minus sign if it has one. Any other code is its only term."""
    code = without_brackets(code)
    if _WEAKER_THAN_A_SUM.search(top_level(code)):
        return [f"({code})"]
    return [term.removeprefix("+") for term in _cut_before(code, _PLUS_OR_MINUS)]


def joined(terms: Sequence[str]) -> str:
    return terms[0] + "".join(term if term.startswith("-") else f"+{term}" for term in terms[1:])


def factors(code: str) -> list[str]:
    """The factors of one addend; each but the first starts with its operator."""
    return _cut_before(code, "[*/%]")


def arguments(inside: str) -> list[str]:
    return [argument.removeprefix(",") for argument in _cut_before(inside, ",")]


def as_call(code: str) -> tuple[str, list[str]]:
    """The function's name, in lower case and without its namespace, and its arguments; or an empty name."""
    found = re.fullmatch(r"(?:TMath::|std::|ROOT::Math::)?(\w+)\(_*\)", top_level(code))
    return (found[1].lower(), arguments(code[found.end(1) + 1 : -1])) if found else ("", [])


def is_operand(code: str) -> bool:
    """Whether it is neither a sum, nor a comparison or the like, whatever its brackets hold."""
    top = top_level(code)
    return not (_WEAKER_THAN_A_SUM.search(top) or _PLUS_OR_MINUS.search(top))


def with_parts_changed(code: str, change: Callable[[str], str]) -> str:
    """Apply `change` to each side of a comparison or a comma; if there is none, to what brackets hold."""
    operators = list(_WEAKER_THAN_A_SUM.finditer(top_level(code)))
    if not operators:
        return _in_brackets(code, change)
    pieces, done = [], 0
    for operator in operators:
        pieces += [change(code[done : operator.start()]), operator[0]]
        done = operator.end()
    return "".join(pieces) + change(code[done:])


def parameters_in(code: str) -> list[int]:
    """The index of each parameter, as often as it occurs."""
    return [int(index) for index in PARAMETER.findall(code)]


def as_formula(code: str) -> str:
    """The text from which TFormula compiles this code."""
    return PARAMETER.sub(r"[\1]", code)


def readable(code: str, names: Sequence[str]) -> str:
    """The code as a user would write it."""

    def with_powers(part: str) -> str:
        part = _in_brackets(part, with_powers)
        for start, end in reversed(outer_brackets(part)):
            if part[:start].endswith("TMath::Sq("):
                base = without_brackets(part[start:end])
                base = base if re.fullmatch(r"\w\[\d+\]", base) else f"({base})"
                part = f"{part[: start - len('TMath::Sq(')]}{base}^2{part[end + 1 :]}"
        return part

    text = with_powers(without_brackets(code)).replace("3.1415926535897931", "pi")
    text = re.sub(r"\bx\[([012])\]", lambda found: "xyz"[int(found[1])], text)
    return PARAMETER.sub(lambda found: f"[{names[int(found[1])]}]", text)


@functools.lru_cache(maxsize=256)
def even_parameters(code: str) -> tuple[int, ...]:
    """The parameters whose sign provably has no effect."""
    odd, mixed = _sign_effects(code)
    return tuple(sorted(set(parameters_in(code)) - odd - mixed))


def _sign_effects(code: str) -> tuple[set[int], set[int]]:
    """The parameters whose sign only sets that of the code's value, and those whose sign may do more."""
    code = without_brackets(code)
    used = set(parameters_in(code))
    if not used or PARAMETER.fullmatch(code):
        return used, set()
    if len(terms := addends(code)) > 1:
        odds, mixes = zip(*map(_sign_effects, terms), strict=True)
        odd = set.intersection(*odds)
        return odd, set().union(*mixes, set().union(*odds) - odd)
    if not is_operand(code) or "%" in top_level(code):
        return set(), used
    if len(parts := factors(code)) > 1 or code[0] in "+-":
        odds, mixes = zip(*(_sign_effects(part.lstrip("*/+-")) for part in parts), strict=True)
        return functools.reduce(set.symmetric_difference, odds), set().union(*mixes)
    name, given = as_call(code)
    if not name:
        return set(), used
    mixed: set[int] = set()
    for place, argument in enumerate(given):
        odd, more = _sign_effects(argument)
        mixed |= more if _ignores_sign(name, given, place) else more | odd
    return set(), mixed


def _ignores_sign(function: str, given: list[str], place: int) -> bool:
    if function in ("pow", "power"):
        return place == 0 and bool(re.fullmatch(r"-?\d*[02468](\.0*)?", without_brackets(given[-1])))
    # With a fourth argument, TMath::Gaus may divide by its width.
    return function in _EVEN_FUNCTIONS or (function, len(given), place) == ("gaus", 3, 2)
