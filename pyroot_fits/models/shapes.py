"""ROOT's named shapes, such as `gaus` and `pol2`.

They are numbered and written out in a text, and recognised in a code. There they give their parameters roles
and domains. Sums of the common ones are evaluated in NumPy with exact derivatives, which tests hold to
TFormula.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array
from ..errors import InputError
from .model import Coordinates, Role
from .polynomials import ONE, Polynomial, chebyshev, degree, evaluate, linear_form, powers, summands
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
    # ROOT has no name for this one. Each factor is 1 on the other's side of the mean.
    "doublecrystalball": "p[0]*ROOT::Math::crystalball_function(fmin(x[0],p[1]),p[3],p[4],p[2],p[1])"
    "*ROOT::Math::crystalball_function(fmax(x[0],p[1]),-p[5],p[6],p[2],p[1])",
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
        ("doublecrystalball", "Mean Sigma AlphaLow NLow AlphaHigh NHigh"),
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

_WORDS = {  # a shape comes before those whose code is a part of its own
    "gausn": "area,mean,σ",
    "xyzgaus": "height,mean,σ,mean in y,σ in y,mean in z,σ in z",
    "xygaus": "height,mean,σ,mean in y,σ in y",
    "gaus": "height,mean,σ",
    "xylandau": "factor,location,width,location in y,width in y",
    "xylandaun": "location,width,location in y,width in y",
    "landau": "factor,location,width",
    "landaun": "area,location,width",
    "crystalball": "height,mean,σ,α of the tail,n of the tail",
    "crystalballn": "area,mean,σ,α of the tail,n of the tail",
    "doublecrystalball": "height,mean,σ,α of the tail,n of the tail,α of the high tail,n of the high tail",
    "breitwigner": "area,mean,full width",
    "bigaus": "volume,mean,σ,mean in y,σ in y,correlation",
}
_OF_EXPONENTS = ("exponent at 0", "slope", "slope in y")
_POSITIVE = (0.0, math.inf)
# A Crystal Ball's tail becomes an exponential as n grows, so an unbounded n would run away.
_HIGHEST_POWER = 1000.0
# Where each of ROOT's functions is defined, by the places of its arguments.
_DOMAINS = {
    "landau": {2: _POSITIVE},
    "breitwigner_pdf": {1: _POSITIVE},
    "crystalball_function": {2: (1e-3, _HIGHEST_POWER), 3: _POSITIVE},
    "crystalball_pdf": {2: (1.001, _HIGHEST_POWER), 3: _POSITIVE},
    "bigaussian_pdf": {2: _POSITIVE, 3: _POSITIVE, 4: (-1.0, 1.0)},
}
_WIDTH_OF_GAUSN = re.compile(r"/\(sqrt\(2\*3\.14159\d*\)\*p\[(\d+)\]\)")

# From a term's parameters, this writes its values to the array, and its slopes to the rows if there are any.
Shape = Callable[[list[float], Array, Sequence[Array]], None]
ShapeAtPoints = Callable[[Coordinates], Shape]

# Further down, exp() and all later arithmetic would slow down a hundredfold on subnormal numbers.
_LOWEST_EXPONENT = -600.0


# Shapes in a text


class Term(NamedTuple):
    """A named shape in a sum."""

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
    mentions = {mention.node: mention for mention in mentions_in(parse(expression)) if not mention.parameters}
    taken = {index for mention in mentions.values() if mention.is_numbered for index in mention.term.indices}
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


# Shapes in a code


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


# What each parameter does


@functools.lru_cache(maxsize=256)
def roles_in(code: str) -> dict[int, Role]:
    """Return the roles by the parameters' indices. One that several shapes share has that of the first."""
    words: dict[int, str] = {}
    for index, word in (*_in_peaks(same_spelling(code)), *_in_polynomials(code)):
        words.setdefault(index, word)
    seen: collections.Counter[str] = collections.Counter()
    roles = {}
    for index in dict.fromkeys(parameters_in(code)):
        if index in words:
            seen[words[index]] += 1
            roles[index] = Role(words[index], seen[words[index]])
    return roles


@functools.lru_cache(maxsize=256)
def domains_in(code: str) -> dict[int, tuple[float, float]]:
    """Return the limits beyond which a shape is not defined, by the parameters' indices."""
    domains = dict.fromkeys(map(int, _WIDTH_OF_GAUSN.findall(canonical(code))), _POSITIVE)
    for call in parse(code).walk():
        for place, (low, high) in _DOMAINS.get(call.function, {}).items():
            if (
                place < len(call.children)
                and (argument := call.children[place].bare).kind is Syntax.PARAMETER
            ):
                domains[argument.index] = max((low, high), domains.get(argument.index, (low, high)))
    for shape, indices in map(recognise, summands(code)):
        if shape == "doublecrystalball":  # a tail with a negative α would be on the other side
            domains |= dict.fromkeys(indices[3::2], _POSITIVE)
    return domains


def _in_peaks(code: str) -> Iterator[tuple[int, str]]:
    for shape, words in _WORDS.items():
        own = same_spelling(CODE_OF_SHAPES[shape])
        pattern = r"p\[(\d+)\]".join(map(re.escape, PARAMETER.split(own)[::2]))
        for found in re.finditer(pattern, code):
            yield from zip(
                map(int, found.groups()), (words.split(",")[n] for n in parameters_in(own)), strict=True
            )


def _in_polynomials(code: str) -> Iterator[tuple[int, str]]:
    root = parse(code)
    exponentials = [node.text for node in root.walk() if node.function == "exp"]
    sums = [node.text for node in root.walk() if node is root or node.kind is Syntax.BRACKETS]
    for part in (*exponentials, *(term for text in sums for term in summands(text))):
        shape, indices = recognise(part)
        if shape.endswith("expo"):
            yield from zip(indices, _OF_EXPONENTS, strict=False)
        elif shape.startswith(("pol", "cheb")) and (len(indices) > 1 or part in summands(code)):
            for power, index in enumerate(indices):
                basis = f"T{power}" if shape.startswith("cheb") else "x" if power == 1 else f"x^{power}"
                yield index, f"coefficient of {basis}" if power else "constant term"


@functools.lru_cache(maxsize=256)
def terms_by_form(code: str) -> dict[str, list[tuple[int, ...]]]:
    """Return the terms that share no parameter, by their form, each as its parameters' indices."""
    parts = [(part, parameters_in(part)) for part in summands(code)]
    uses = collections.Counter(index for _, indices in parts for index in set(indices))
    forms: dict[str, list[tuple[int, ...]]] = {}
    for part, indices in parts:
        own = tuple(dict.fromkeys(indices))
        if own and all(uses[index] == 1 for index in own):
            forms.setdefault(f"{outline(parse(part).bare.text)}{[*map(own.index, indices)]}", []).append(own)
    return forms


# Sums of shapes in NumPy


def _reciprocal(value: float) -> float:
    return 1 / value if value else math.copysign(math.inf, value)


def _polynomial(basis: list[Polynomial], coordinates: Coordinates) -> Shape:
    # A constant stays a number, which saves a pass over the points.
    columns = [
        evaluate(polynomial, coordinates) if degree(polynomial) else float(polynomial[()])
        for polynomial in basis
    ]

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        np.multiply(columns[-1], values[-1], out)
        for column, value in zip(columns[:-1], values, strict=False):
            out += column * value
        for row, column in zip(rows, columns, strict=False):
            row[:] = column

    return shape


def _exponential(basis: list[Polynomial], coordinates: Coordinates) -> Shape:
    exponent = _polynomial(basis, coordinates)

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        exponent(values, out, rows)
        np.exp(np.maximum(out, _LOWEST_EXPONENT, out=out), out)
        for row in rows:
            row *= out

    return shape


def _gaussian(axes: int, normalised: bool, coordinates: Coordinates) -> Shape:
    """Return h exp(−½ Σ ((x − μ)/σ)²), with a μ and a σ for each axis. If `normalised`, h is the area."""

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        per_widths = [_reciprocal(width) for width in values[2::2]]
        pulls = [x - mean for x, mean in zip(coordinates[:axes], values[1::2], strict=False)]
        for axis, pull in enumerate(pulls):
            pull *= per_widths[axis]
            if axis:
                out += np.square(pull)
            else:
                np.square(pull, out)
        out *= -0.5
        unit = np.exp(np.maximum(out, _LOWEST_EXPONENT, out=out), rows[0] if rows else out)
        if normalised:
            unit *= per_widths[0] / math.sqrt(2 * math.pi)
        np.multiply(unit, values[0], out)
        for by_mean, by_width, pull, per_width in zip(
            rows[1::2], rows[2::2], pulls, per_widths, strict=False
        ):
            part = out * per_width
            np.multiply(part, pull, by_mean)
            np.multiply(by_mean, pull, by_width)
            if normalised:
                by_width -= part

    return shape


def _breit_wigner(coordinates: Coordinates) -> Shape:
    """Return A (Γ/2π) / ((x − μ)² + Γ²/4), with the area A and the full width Γ."""

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        area, mean, width = values
        offset = coordinates[0] - mean
        lorentzian = 1 / (offset * offset + width * width / 4)
        np.multiply(lorentzian, area * width / (2 * math.pi), out)
        if rows:
            np.multiply(lorentzian, width / (2 * math.pi), rows[0])
            steepness = out * lorentzian
            np.multiply(steepness, 2 * offset, rows[1])
            np.subtract(lorentzian * (area / (2 * math.pi)), steepness * (width / 2), rows[2])

    return shape


def _crystal_ball(coordinates: Coordinates) -> Shape:
    """Return h exp(−t²/2) for t = (x − μ)/σ above −α, and below that a tail that falls as the power n.

    The tail is h exp(−α²/2) [1 − (α/n)(t + α)]⁻ⁿ. A negative α puts it on the right, as in ROOT.
    """

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        height, mean, width, alpha, power = values
        side, joint = -1.0 if alpha < 0 else 1.0, abs(alpha)
        per_width, per_power = _reciprocal(width), _reciprocal(power)
        pull = (coordinates[0] - mean) * (side * per_width)
        core = np.maximum(pull, -joint)
        depth = core - pull  # into the tail, where the Gaussian's value at the joint falls by a power
        stretch = depth * (joint * per_power)
        logarithm = np.log1p(stretch)
        unit = np.exp(np.maximum(-0.5 * core * core - power * logarithm, _LOWEST_EXPONENT))
        if width < 0:
            unit[:] = 0
        np.multiply(unit, height, out)
        if rows:
            damping = 1 / (1 + stretch)
            rows[0][:] = unit
            np.multiply(out * core * damping, side * per_width, rows[1])
            np.multiply(rows[1], side * pull, rows[2])
            np.multiply(out * depth * damping, -side * (1 + joint * joint * per_power), rows[3])
            np.multiply(out, stretch * damping - logarithm, rows[4])

    return shape


def _double_crystal_ball(coordinates: Coordinates) -> Shape:
    """Return a Crystal Ball with one α and n below its mean, and others above it."""
    one_side = _crystal_ball(coordinates)

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        is_above, above = coordinates[0] > values[1], np.empty((6 if rows else 1, len(out)))
        one_side(values[:5], out, rows[:5])
        one_side([*values[:3], -values[5], values[6]], above[0], list(above[1:]))
        for below, other in zip((out, *rows[:3]), above, strict=False):
            np.copyto(below, other, where=is_above)
        if rows:  # each tail's parameters have no effect on the other side
            rows[5][:], rows[6][:] = -above[4], above[5]

    return shape


_PEAKS: dict[str, ShapeAtPoints] = {
    "gaus": functools.partial(_gaussian, 1, False),
    "gausn": functools.partial(_gaussian, 1, True),
    "xygaus": functools.partial(_gaussian, 2, False),
    "xyzgaus": functools.partial(_gaussian, 3, False),
    "breitwigner": _breit_wigner,
    "crystalball": _crystal_ball,
    "doublecrystalball": _double_crystal_ball,
}


def _negated(positive: ShapeAtPoints, coordinates: Coordinates) -> Shape:
    inner = positive(coordinates)

    def shape(values: list[float], out: Array, rows: Sequence[Array]) -> None:
        inner(values, out, rows)
        for array in (out, *rows):
            np.negative(array, array)

    return shape


def _shape_of(code: str) -> tuple[ShapeAtPoints, tuple[int, ...]] | None:
    name, indices = recognise(code)
    if name in _PEAKS:
        return _PEAKS[name], indices
    for kind, form in ((_polynomial, linear_form(code)), (_exponential, linear_form(exponent_of(code)))):
        # Multiplied out, a user's (x - 5280)^4 would lose digits.
        if form and (name or all(len(polynomial) == 1 for polynomial in form.values())):
            return functools.partial(kind, list(form.values())), tuple(form)
    if code.startswith("-") and (positive := _shape_of(code[1:])):
        return functools.partial(_negated, positive[0]), positive[1]
    return None


@functools.lru_cache(maxsize=256)
def shapes_in(code: str) -> tuple[tuple[ShapeAtPoints, tuple[int, ...]], ...]:
    """Return each term with its parameters' indices, if all are known here and share no parameter."""
    shapes = [shape for shape in map(_shape_of, summands(code)) if shape]
    unshared = sum(len(indices) for _, indices in shapes) == len(set(parameters_in(code)))
    return tuple(shapes) if unshared and len(shapes) == len(summands(code)) else ()


class ShapeSum:
    """A code for which `shapes_in` finds terms, evaluated at fixed points.

    Each call takes new arrays: memory that was just freed is in the cache, which its own would not be.
    """

    def __init__(self, code: str, coordinates: Coordinates) -> None:
        coordinates = tuple(np.ascontiguousarray(axis, float) for axis in coordinates)
        self._shapes = [(at_points(coordinates), indices) for at_points, indices in shapes_in(code)]
        self._size = len(coordinates[0])

    def curve(self, values: Array) -> Array:
        return self._add_up(values, None)

    def derivatives(self, values: Array) -> tuple[Array, Array]:
        slopes = np.empty((len(values), self._size))
        for unused in set(range(len(values))).difference(*(indices for _, indices in self._shapes)):
            slopes[unused] = 0
        return self._add_up(values, slopes), slopes

    def _add_up(self, values: Array, slopes: Array | None) -> Array:
        numbers, total, term = values.tolist(), np.empty(self._size), np.empty(self._size)
        for place, (shape, indices) in enumerate(self._shapes):
            rows = () if slopes is None else [slopes[index] for index in indices]
            shape([numbers[index] for index in indices], term if place else total, rows)
            if place:
                total += term
        return total
