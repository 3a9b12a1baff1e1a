"""ROOT's named shapes are found anywhere in a formula's code here, to tell what each parameter does."""

from __future__ import annotations

import collections
import functools
import math
import re
from collections.abc import Iterator

from ..model import Role
from .named_shapes import CODE_OF_SHAPES, outline, recognise, same_spelling
from .polynomials import summands
from .syntax import PARAMETER, Syntax, canonical, parameters_in, parse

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
    exponentials = [each.text for each in root.walk() if each.function == "exp"]
    sums = [each.text for each in root.walk() if each is root or each.kind is Syntax.BRACKETS]
    for part in (*exponentials, *(term for each in sums for term in summands(each))):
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
