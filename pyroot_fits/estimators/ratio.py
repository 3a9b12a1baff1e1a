"""The χ² terms of a signal A over a reference B, with the fitted ratio F.

Sections are those of Csanád et al.
"""

from __future__ import annotations

from .._support.types import Array
from . import histogram
from .histogram import log_one_plus, yates_corrected


def neyman(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return (A − FB)² / [A (1 + A/B)], Sec. 3.1."""
    return (signal - ratio * reference) ** 2 / (signal * (1 + signal / reference))


def pearson(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return (A − FB)² / [FB (1 + A/B)], Sec. 3.2."""
    return (signal - ratio * reference) ** 2 / (ratio * reference * (1 + signal / reference))


def yates(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return (|A − FB| − ½)² / [A (1 + A/B)], Sec. 3.3."""
    return yates_corrected(signal - ratio * reference) ** 2 / (signal * (1 + signal / reference))


def yates_pearson(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return (|A − FB| − ½)² / [FB (1 + A/B)], Sec. 3.4."""
    return yates_corrected(signal - ratio * reference) ** 2 / (ratio * reference * (1 + signal / reference))


def shifted(signal: Array, reference: Array, ratio: Array, shift: float = 0.5) -> Array:
    """Return (A − FB)² / [A (1 + A/B) + shift], Sec. 3.5."""
    return (signal - ratio * reference) ** 2 / (signal * (1 + signal / reference) + shift)


def known_reference(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return 2 [FB − A + A ln(A / FB)]: the Poisson likelihood of A, with B taken as exact."""
    return histogram.likelihood(signal, ratio * reference)


def likelihood(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return FB − A + A ln(A / FB), Sec. 3.6: the paper leaves out the factor 2."""
    return known_reference(signal, reference, ratio) / 2


def cf_likelihood(signal: Array, reference: Array, ratio: Array) -> Array:
    """Return 2 [A ln(A (F+1) / (F (A+B))) + B ln(B (F+1) / (A+B))], Sec. 3.7.

    With e = (A − FB) / (A + B), the two quotients are 1 + e/F and 1 − e.
    """
    excess = (signal - ratio * reference) / (signal + reference)
    return 2 * (signal * log_one_plus(excess / ratio) + reference * log_one_plus(-excess))
