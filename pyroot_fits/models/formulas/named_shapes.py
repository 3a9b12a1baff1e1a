"""ROOT's named shapes, such as `gaus` and `pol2`, are numbered here, and recognised in code."""

from __future__ import annotations

import functools
import itertools
import re
from typing import NamedTuple

from .polynomials import ONE, chebyshev, linear_form, powers, summands
from .syntax import PARAMETER, Syntax, parameters_in, parse

_GAUS = "p[0]*exp(-0.5*((x[0]-p[1])/p[2])*((x[0]-p[1])/p[2]))"
_XY_EXPONENT = "-0.5*pow(((x[0]-p[1])/p[2]),2)-0.5*pow(((x[1]-p[3])/p[4]),2)"
# What TFormula compiles for each shape, but for polynomials and their exponentials.
CODE_OF_SHAPES = {
    "gaus": _GAUS,
    "gausn": f"{_GAUS}/(sqrt(2*3.1415926535897931)*p[2])",
    "landau": "p[0]*TMath::Landau(x[0],p[1],p[2],0)",
    "landaun": "p[0]*TMath::Landau(x[0],p[1],p[2],1)",
    "crystalball": "p[0]*ROOT::Math::crystalball_function(x[0],p[3],p[4],p[2],p[1])",
    "crystalballn": "p[0]*ROOT::Math::crystalball_pdf(x[0],p[3],p[4],p[2],p[1])",
    "breitwigner": "p[0]*ROOT::Math::breitwigner_pdf(x[0],p[2],p[1])",
    "xygaus": f"p[0]*exp({_XY_EXPONENT})",
    "xyzgaus": f"p[0]*exp({_XY_EXPONENT}-0.5*pow(((x[2]-p[5])/p[6]),2))",
    "bigaus": "p[0]*ROOT::Math::bigaussian_pdf(x[0],x[1],p[2],p[4],p[5],p[1],p[3])",
    "xylandau": "p[0]*TMath::Landau(x[0],p[1],p[2],0)*TMath::Landau(x[1],p[3],p[4],0)",
    "xylandaun": "TMath::Landau(x[0],p[0],p[1],1)*TMath::Landau(x[1],p[2],p[3],1)",
}
_SIZES = {shape: max(parameters_in(code)) + 1 for shape, code in CODE_OF_SHAPES.items()} | {
    "expo": 2,
    "xyexpo": 3,
}

# In a formula's text, ROOT also takes an axis before some shapes (`ygaus`) or after them (`gaus[y]`).
SHAPE = re.compile(
    rf"(?<![\w:\[])(?:[xyzt](?=gaus\b|expo\b|pol\d))?(?P<shape>{'|'.join(_SIZES)}|pol\d*|cheb\d+)\b(?!::)"
    r"(?:\[[xyzt]\])?"
)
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


class _Mention(NamedTuple):
    """This is a shape in a formula's text. With explicit parameters, it needs no number."""

    start: int
    end: int
    head: str  # as written, up to its round brackets
    term: Term
    is_numbered: bool
    variables: str = ""

    def text(self) -> str:
        first, last = self.term.first, self.term.indices[-1]
        if not self.variables:
            return f"{self.head}({first})"
        numbers = first if self.term.shape.startswith("pol") else f"[{first}..{last}]"
        return f"{self.head}({self.variables},{numbers})"


def highest_index(expression: str) -> int:
    """Return the highest index of a parameter in a formula's text, or in its shapes."""
    ends = [int(end) for found in _NUMBERED_PARAMETERS.findall(expression) for end in found if end]
    return max([0, *ends, *(each.term.indices[-1] for each in _mentions(expression))])


def numbered(expression: str) -> str:
    """Return the text, without spaces, with parameters of its own for each shape that has no number.

    ROOT starts them all at [0]. Here that holds for one, if nothing else claims [0]; each of the others
    takes the first numbers that are free.

    >>> numbered("gaus+pol1"), numbered("pol1(3)+gaus"), numbered("[0]/expo")
    ('gaus(0)+pol1(3)', 'pol1(3)+gaus(0)', '[0]/(expo(1))')
    """
    mentions = _mentions(expression)
    taken = {index for each in mentions if each.is_numbered for index in each.term.indices}
    for first, last in _NUMBERED_PARAMETERS.findall(expression):
        taken.update(range(int(first), int(last or first) + 1))
    pieces, done = [], 0
    for each in mentions:
        if each.start < done:
            continue  # it is an argument of the one before
        if not each.is_numbered:
            size = each.term.size
            free = (first for first in itertools.count() if taken.isdisjoint(range(first, first + size)))
            each = each._replace(term=Term(each.term.shape, next(free) if 0 in taken else 0))
            taken.update(each.term.indices)
        before, after = expression[done : each.start], expression[each.end :]
        text = each.text() if len(mentions) > 1 or each.term.first else expression[each.start : each.end]
        # ROOT pastes a shape's code without brackets: 1/gaus would divide by the amplitude alone.
        if before.endswith(("/", "^", "**")) or after.startswith(("^", "**")):
            text = f"({text})"
        pieces += [before, text]
        done = each.end
    return "".join(pieces) + expression[done:]


def _mentions(expression: str) -> list[_Mention]:
    mentions = []
    for node in parse(expression).walk():
        if not (found := SHAPE.fullmatch(node.name)):
            continue
        shape, place, given = found["shape"], (node.start, node.end, node.name), node.children
        axes = len(set(re.findall(r"x\[\d\]", CODE_OF_SHAPES.get(shape, "")))) or 1 + (shape == "xyexpo")
        if node.kind is Syntax.NAME:
            mentions.append(_Mention(*place, Term(shape, 0), False))
        elif given and given[-1].text.isdecimal() and len(given) <= 1 + shape.startswith("pol"):
            variable = "".join(each.text for each in given[:-1])
            mentions.append(_Mention(*place, Term(shape, int(given[-1].text)), True, variable))
        elif len(given) == axes and not (
            given[-1].kind is Syntax.PARAMETER and given[-1].text.startswith("[")
        ):
            mentions.append(_Mention(*place, Term(shape, 0), False, ",".join(each.text for each in given)))
    return mentions


def exponent_of(code: str) -> str:
    """Return what the code is the exponential of, if it is one."""
    call = parse(code).bare
    return call.children[0].text if call.function == "exp" else ""


def same_spelling(code: str) -> str:
    """Return the code with a square spelt as in any ROOT."""
    return code.replace("TMath::Sq(", "pow(").replace(",2)", ")")


def outline(code: str) -> str:
    """Return the code without its parameters' numbers."""
    return PARAMETER.sub("p", same_spelling(code))


_BY_OUTLINE = {outline(code): shape for shape, code in CODE_OF_SHAPES.items()}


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
