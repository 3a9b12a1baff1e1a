"""ROOT's named shapes, such as `gaus` and `pol2`, are numbered, written out and recognised here."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from .polynomials import ONE, chebyshev, linear_form, powers, summands
from .syntax import PARAMETER, Node, Syntax, axes_in, canonical, parameters_in, parse, quoted

_GAUS = "p[0]*exp(-0.5*((x[0]-p[1])/p[2])*((x[0]-p[1])/p[2]))"
_X, _Y, _Z = (f"((x[{axis}]-p[{2 * axis + 1}])/p[{2 * axis + 2}])" for axis in range(3))
# The code of each shape, but for polynomials. Tests hold it to that of TFormula.
CODE_OF_SHAPES = {
    "gaus": _GAUS,
    "gausn": f"{_GAUS}/(sqrt(2*3.1415926535897931)*p[2])",
    "landau": "p[0]*TMath::Landau(x[0],p[1],p[2],0)",
    "landaun": "p[0]*TMath::Landau(x[0],p[1],p[2],1)",
    "crystalball": "p[0]*ROOT::Math::crystalball_function(x[0],p[3],p[4],p[2],p[1])",
    "crystalballn": "p[0]*ROOT::Math::crystalball_pdf(x[0],p[3],p[4],p[2],p[1])",
    "breitwigner": "p[0]*ROOT::Math::breitwigner_pdf(x[0],p[2],p[1])",
    "xygaus": f"p[0]*exp(-0.5*pow({_X},2)-0.5*TMath::Sq({_Y}))",
    "xyzgaus": f"p[0]*exp(-0.5*pow({_X},2)-0.5*pow({_Y},2)-0.5*TMath::Sq({_Z}))",
    "bigaus": "p[0]*ROOT::Math::bigaussian_pdf(x[0],x[1],p[2],p[4],p[5],p[1],p[3])",
    "xylandau": "p[0]*TMath::Landau(x[0],p[1],p[2],0)*TMath::Landau(x[1],p[3],p[4],0)",
    "xylandaun": "TMath::Landau(x[0],p[0],p[1],1)*TMath::Landau(x[1],p[2],p[3],1)",
    "expo": "exp(p[0]+p[1]*x[0])",
    "xyexpo": "exp(p[0]+p[1]*x[0]+p[2]*x[1])",
}
_SIZES = {shape: max(parameters_in(code)) + 1 for shape, code in CODE_OF_SHAPES.items()}
# ROOT gives these to a shape that is the whole formula.
NAMES_OF_PARAMETERS = {
    shape: tuple(f"Constant {names}".split())
    for shapes, names in (
        ("gaus gausn", "Mean Sigma"),
        ("landau landaun", "MPV Sigma"),
        ("crystalball crystalballn", "Mean Sigma Alpha N"),
        ("expo", "Slope"),
        ("xygaus", "MeanX SigmaX MeanY SigmaY"),
        ("xyzgaus", "MeanX SigmaX MeanY SigmaY MeanZ SigmaZ"),
        ("bigaus", "MeanX SigmaX MeanY SigmaY Rho"),
    )
    for shape in shapes.split()
}

# In a formula's text, ROOT also takes an axis before some shapes (`ygaus`) or after them (`gaus[y]`).
SHAPE = re.compile(
    rf"(?<![\w:\[])(?P<before>[xyzt](?=gaus\b|expo\b|pol\d))?(?P<shape>{'|'.join(_SIZES)}|pol\d*|cheb\d+)\b"
    r"(?!::)(?:\[(?P<after>[xyzt])\])?"
)
RANGE = re.compile(r"\[(\d+)\.\.(\d+)\]")  # of parameters, as in `gaus(x, [0..2])`
_SINGLE = (Syntax.NUMBER, Syntax.PARAMETER, Syntax.COORDINATE, Syntax.CALL, Syntax.BRACKETS)
_NUMBERED_PARAMETERS = re.compile(r"(?<!\w)\[p?(\d+)(?:\.\.(\d+))?\]")


class Term(NamedTuple):
    """This is a named shape in a sum."""

    shape: str
    first: int  # the index of its first parameter

    @property
    def size(self) -> int:
        return _SIZES.get(self.shape) or int(re.sub(r"\D", "", self.shape) or 0) + 1

    @property
    def indices(self) -> range:
        return range(self.first, self.first + self.size)

    @property
    def is_polynomial(self) -> bool:
        return self.shape.startswith(("pol", "cheb"))

    @property
    def is_exponential(self) -> bool:
        return self.shape.endswith("expo")


class Mention(NamedTuple):
    """A shape in a formula's text, with the arguments that stand for its variables and its parameters."""

    node: Node
    term: Term
    is_numbered: bool
    variables: tuple[Node, ...] = ()
    parameters: tuple[Node, ...] = ()


def mention_of(node: Node) -> Mention | None:
    """Read `gaus`, `gaus(3)`, `gaus(x-5)`, `gaus([0..2])`, `gaus(y,[a],[m],1)` or `pol1(y,3)`."""
    if not (found := SHAPE.fullmatch(node.name)):
        return None
    shape, given = found["shape"], node.children
    if node.kind is Syntax.NAME:
        return Mention(node, Term(shape, 0), False)
    if given and given[-1].text.isdecimal() and len(given) <= 1 + shape.startswith("pol"):
        return Mention(node, Term(shape, int(given[-1].text)), True, given[:-1])
    count, size = len(given) + sum(_further_in_range(child.text) for child in given), Term(shape, 0).size
    variables = len(list(itertools.takewhile(_has_a_coordinate, given)))
    for name in (shape, f"xy{shape}", f"xyz{shape}"):  # gaus(x,y) is xygaus
        if name == shape or name in CODE_OF_SHAPES:
            term, axes = Term(name, 0), axes_in(CODE_OF_SHAPES.get(name, ""))
            if count == variables == axes or count == axes + term.size:
                return Mention(node, term, count > axes, given[:axes], given[axes:])
    if count == size and given[0].text not in ("x", "y", "z"):
        return Mention(node, Term(shape, 0), True, (), given)
    raise InputError(
        f"{quoted(node.text)} has the wrong arguments: {shape} takes the number of its first parameter, "
        f"or its variables, or those and all its {size} parameters"
    )


def _further_in_range(argument: str) -> int:
    ends = RANGE.fullmatch(argument)
    return int(ends[2]) - int(ends[1]) if ends else 0


def _has_a_coordinate(argument: Node) -> bool:
    return any(
        node.kind is Syntax.COORDINATE or node.name in (*"xyzt",) or SHAPE.fullmatch(node.name)
        for node in argument.walk()
    )


def mentions_in(tree: Node) -> Iterator[Mention]:
    return filter(None, map(mention_of, tree.walk()))


def written_out(mention: Mention, variables: Sequence[str], parameters: Sequence[str]) -> str:
    """Return a shape's code, given that of the arguments of its mention."""
    shape, own = mention.term.shape, [f"p[{index}]" for index in range(mention.term.size)]
    if shape.startswith("cheb"):
        code = f"ROOT::Math::Chebyshev{len(own) - 1}(x[0],{','.join(own)})"
    elif shape.startswith("pol"):
        powers = ["", "*x[0]", "*TMath::Sq(x[0])", *(f"*pow(x[0],{power})" for power in range(3, len(own)))]
        code = f"({'+'.join(map(str.__add__, own, powers))})" if len(own) > 1 else own[0]
    else:
        code = CODE_OF_SHAPES[shape]
    found = SHAPE.fullmatch(mention.node.name)
    assert found
    first = "xyzt".index(found["before"] or found["after"] or "x")
    given = {
        "x": variables or [f"x[{first + axis}]" for axis in range(3)],
        "p": parameters or [f"p[{index}]" for index in mention.term.indices],
    }

    def filled_in(place: re.Match[str]) -> str:
        argument = given[place[1]][int(place[2])]
        if argument.isdecimal():  # gaus(x,1,1,2) must not divide whole numbers
            return f"{argument}.0"
        return argument if parse(argument).kind in _SINGLE else f"({argument})"

    return re.sub(r"\b([xp])\[(\d+)\]", filled_in, code)


def highest_index(expression: str) -> int:
    """Return the highest index of a parameter in a formula's text, or in its shapes."""
    ends = [int(end) for found in _NUMBERED_PARAMETERS.findall(expression) for end in found if end]
    for node in parse(expression).walk():
        if found := SHAPE.fullmatch(node.name):
            number = node.children[-1].text if 0 < len(node.children) <= 1 + ("pol" in node.name) else ""
            ends.append(Term(found["shape"], int(number) if number.isdecimal() else 0).indices[-1])
    return max(ends, default=0)


def numbered(expression: str) -> str:
    """Return the text, without spaces, with parameters of its own for each shape that has no number.

    ROOT starts them all at [0]. Here that holds for one, if nothing else claims [0]; each of the others
    takes the first numbers that are free.

    >>> numbered("gaus+pol1"), numbered("pol1(3)+gaus"), numbered("[0]/expo")
    ('gaus(0)+pol1(3)', 'pol1(3)+gaus(0)', '[0]/(expo(1))')
    """
    mentions = {each.node: each for each in mentions_in(parse(expression)) if not each.parameters}
    taken = {index for each in mentions.values() if each.is_numbered for index in each.term.indices}
    for first, last in _NUMBERED_PARAMETERS.findall(expression):
        taken.update(range(int(first), int(last or first) + 1))

    def with_numbers(node: Node) -> str:
        if node not in mentions:
            return node.rewritten(with_numbers)
        _, term, is_numbered, variables, _ = mentions[node]
        if not is_numbered:
            free = (first for first in itertools.count() if taken.isdisjoint(range(first, first + term.size)))
            term = Term(term.shape, next(free) if 0 in taken else 0)
            taken.update(term.indices)
        is_run = variables and not term.shape.startswith("pol")
        numbers = f"[{term.first}..{term.indices[-1]}]" if is_run else str(term.first)
        text = f"{node.name}({','.join([*map(with_numbers, variables), numbers])})"
        text = text if len(mentions) > 1 or term.first else node.text
        # ROOT pastes a shape's code without brackets, and should read the model's name as it is meant.
        before, after = expression[: node.start], expression[node.end :]
        return f"({text})" if before.endswith(("/", "^", "**")) or after.startswith(("^", "**")) else text

    return with_numbers(parse(expression))


def exponent_of(code: str) -> str:
    """Return what the code is the exponential of, if it is one."""
    call = parse(code).bare
    return call.children[0].text if call.function == "exp" else ""


def same_spelling(code: str) -> str:
    """Return the code as shapes are compared. In `gausn`, ROOT before 6.40 rounds π."""
    return canonical(code).replace("sqrt(2*3.141593)", "sqrt(2*3.1415926535897931)")


def outline(code: str) -> str:
    """Return the code without its parameters' numbers."""
    return PARAMETER.sub("p", same_spelling(code))


_BY_OUTLINE = {outline(code): shape for shape, code in CODE_OF_SHAPES.items() if "expo" not in shape}


@functools.lru_cache(maxsize=1024)
def recognise(code: str) -> tuple[str, tuple[int, ...]]:
    """Return the name of the shape that some code is, if any, and its parameters' indices in order."""
    code = parse(code).bare.text
    if shape := _BY_OUTLINE.get(outline(code)):
        roles = sorted(set(zip(parameters_in(CODE_OF_SHAPES[shape]), parameters_in(code), strict=True)))
        indices = tuple(index for _, index in roles)
        return (shape, indices) if len(indices) == len(set(indices)) == _SIZES[shape] else ("", ())
    if form := linear_form(code):
        basis, x = list(form.values()), powers(0, 2)[1]
        if "Chebyshev" in code and len(basis) <= 11 and basis == chebyshev(x, len(basis)):
            return f"cheb{len(basis) - 1}", tuple(form)
        if basis == powers(0, len(basis)):
            return f"pol{len(basis) - 1}", tuple(form)
    elif form := linear_form(exponent_of(code)):
        for shape, basis in (("expo", powers(0, 2)), ("xyexpo", [ONE, powers(0, 2)[1], powers(1, 2)[1]])):
            if list(form.values()) == basis:
                return shape, tuple(form)
    return "", ()


@functools.lru_cache(maxsize=256)
def terms_of(code: str) -> tuple[Term, ...]:
    """Return the terms, if the code is a sum of named shapes that each have their own run of parameters."""
    terms = []
    for shape, indices in map(recognise, summands(code)):
        if not shape or indices != tuple(Term(shape, indices[0]).indices):
            return ()
        terms.append(Term(shape, indices[0]))
    used = [index for term in terms for index in term.indices]
    return tuple(terms) if len(set(used)) == len(used) else ()


def shared_by_mistake(code: str) -> list[int]:
    """Return the parameters that one shape of a sum starts with, and another uses too."""
    shapes = [indices for _, indices in map(recognise, summands(code)) if indices]
    return sorted({one[0] for one, other in itertools.permutations(shapes, 2) if one[0] in other})
