"""The χ² terms of a bin with k passed and f failed entries, and the fitted efficiency ε."""

from __future__ import annotations

from .._support.types import Array
from . import histogram


def binomial(passed: Array, failed: Array, efficiency: Array) -> Array:
    """Return 2 [k ln(k / nε) + f ln(f / n(1 − ε))], with n = k + f: the CF likelihood at F = ε / (1 − ε)."""
    total = passed + failed
    return histogram.likelihood(passed, total * efficiency) + histogram.likelihood(
        failed, total * (1 - efficiency)
    )


def neyman(passed: Array, failed: Array, efficiency: Array) -> Array:
    """Return (k − nε)² / (kf / n), as from a histogram divided with binomial errors."""
    total = passed + failed
    return (passed - total * efficiency) ** 2 * total / (passed * failed)


def pearson(passed: Array, failed: Array, efficiency: Array) -> Array:
    """Return (k − nε)² / [nε (1 − ε)]."""
    total = passed + failed
    return (passed - total * efficiency) ** 2 / (total * efficiency * (1 - efficiency))
