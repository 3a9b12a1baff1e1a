"""The χ² term of a quotient P/T whose sums have weights of both signs."""

from __future__ import annotations

from .._support.types import Array


def least_squares(value: Array, error: Array, anchor: Array, surplus: Array, expected: Array) -> Array:
    """Return [(y − F)² + s (F − F₀)²] / σ², whose slope is proportional to P − FT, and so has the mean zero.

    The bin's neighbours expect the denominator T̃, and give the error σ. Then s = T/T̃ − 1, and
    y = F₀ + (P − F₀T)/T̃. The `anchor` F₀ only adds a constant.
    """
    return ((value - expected) ** 2 + surplus * (expected - anchor) ** 2) / error**2
