"""A formula from a file may hold mathematics alone, since ROOT compiles and runs it as C++."""

from __future__ import annotations

import functools
import re

from ...errors import InputError
from .named_shapes import SHAPE
from .syntax import Node, Syntax, parse, quoted
from .tformula import NAMED_PARAMETER, check_text
from .translation import CONSTANTS, SHORT_NAMES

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
_WORDS = {*"xyzt", "constant", *CONSTANTS, *_CASTS.split()}
_LEAVES = {
    Syntax.NUMBER: re.compile(r"[\d.]+(?:[eE][-+]?\d+)?[fFlL]?"),
    Syntax.PARAMETER: re.compile(r"\[(?:a|p?\d+|\d+\.\.\d+)\]"),
    Syntax.COORDINATE: re.compile(r"x\[\d+\]"),
}
_CAST = re.compile(rf"\((?:{'|'.join(_CASTS.split())})\)")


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
    is_usual = is_known_function(node.name) if node.kind is Syntax.CALL else node.name in _WORDS
    return is_usual or bool(SHAPE.fullmatch(node.name))


def _is_arithmetic(node: Node) -> bool:
    """Tell that a node is no assignment, pointer, subscript or member."""
    if node.kind in _LEAVES:
        return bool(_LEAVES[node.kind].fullmatch(node.text))
    if node.kind is Syntax.OTHER:
        return all(_CAST.fullmatch(child.text) for child in node.children[:-1])
    return node.kind is not Syntax.OPERATOR and "=" not in node.operators


def check_mathematics(expression: str) -> None:
    """Refuse a formula from a file, unless it is mathematics."""
    check_text(expression.replace(" ", ""))
    if found := beyond_mathematics(expression):
        raise InputError(
            f"{quoted(found)} cannot stand in a formula from a file, which may call only ROOT's shapes, and "
            "the functions of plain numbers in the C library, TMath and ROOT::Math; parameters go in "
            "brackets, as in [a]*x. Pass any other code from Python"
        )
