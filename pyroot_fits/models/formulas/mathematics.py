"""A formula from a file may hold mathematics alone, since ROOT compiles and runs it as C++."""

from __future__ import annotations

import functools
import re

from ...errors import InputError
from .named_shapes import SHAPE
from .syntax import Node, Syntax, parse
from .tformula import NAMED_PARAMETER, check_text, quoted

_C_LIBRARY = """abs fabs fmod remainder fma fmax fmin fdim exp exp2 exp10 expm1 log log2 log10 log1p logb pow
    sqrt cbrt hypot sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc tgamma lgamma
    ceil floor trunc round lround rint nearbyint copysign signbit ldexp isnan isinf isfinite j0 j1 jn y0 y1 yn
    min max clamp beta expint legendre assoc_legendre hermite laguerre riemann_zeta cyl_bessel_i cyl_bessel_j
    cyl_bessel_k cyl_neumann sph_bessel sph_neumann sph_legendre comp_ellint_1 comp_ellint_2"""
_OF_TFORMULA = """x y z t sq sign binomial besselj0 besselj1 pi e c g h k r sigma eg sqrt2 ln10 loge infinity
    constant true false M_PI M_E M_SQRT2 M_LN2 M_LN10 double float int bool"""
# A further :: would reach the members of classes, which do more than compute.
_NAME = re.compile(
    rf"(?:std)?(?:::)?(?:{'|'.join(_C_LIBRARY.split())})|{'|'.join(_OF_TFORMULA.split())}"
    r"|(?:TMath|ROOT::Math)::\w+"
)
_LEAVES = {
    Syntax.NUMBER: re.compile(r"[\d.]+(?:[eE][-+]?\d+)?[fFlL]?"),
    Syntax.PARAMETER: re.compile(r"\[(?:a|p?\d+|\d+\.\.\d+)\]"),
    Syntax.COORDINATE: re.compile(r"x\[\d+\]"),
}
_CAST = re.compile(r"\((?:double|float|int|bool)\)")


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
    unknown = (each.name for each in nodes if each.name and not _is_known(each.name))
    return next(unknown, None) or next((each.text for each in nodes if not _is_arithmetic(each)), None)


def _is_known(name: str) -> bool:
    return bool(SHAPE.fullmatch(name) or _NAME.fullmatch(name))


def _is_arithmetic(node: Node) -> bool:
    """Tell that a node is no assignment, pointer, subscript or member."""
    if node.kind in _LEAVES:
        return bool(_LEAVES[node.kind].fullmatch(node.text))
    if node.kind is Syntax.OTHER:
        return all(_CAST.fullmatch(each.text) for each in node.children[:-1])
    return node.kind is not Syntax.OPERATOR and "=" not in node.operators


def check_mathematics(expression: str) -> None:
    """Refuse a formula from a file, unless it is mathematics."""
    check_text(expression.replace(" ", ""))
    if found := beyond_mathematics(expression):
        raise InputError(
            f"{quoted(found)} cannot stand in a formula from a file, which may call only ROOT's shapes, the "
            "C library's mathematics, TMath and ROOT::Math; parameters go in brackets, as in [a]*x. "
            "Pass any other code from Python"
        )
