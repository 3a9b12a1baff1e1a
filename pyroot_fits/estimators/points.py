"""The χ² term of a measured point."""

from __future__ import annotations

from .._support.types import Array


def least_squares(value: Array, error: Array, expected: Array) -> Array:
    """Return (y − f)² / σ²."""
    return ((value - expected) / error) ** 2
