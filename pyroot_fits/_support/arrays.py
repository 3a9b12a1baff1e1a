"""Products of long arrays, in pieces too short for BLAS to start threads, which change the last bits."""

from __future__ import annotations

import numpy as np

from .aliases import Array

_LONGEST_VECTOR = 8192
_LARGEST_MATRIX = 8192


def dot(left: Array, right: Array) -> float:
    if len(left) <= _LONGEST_VECTOR:
        return float(left.dot(right))
    return sum(left[piece].dot(right[piece]) for piece in _pieces(len(left), _LONGEST_VECTOR))


def product(left: Array, right: Array) -> Array:
    """`left @ right`, where `right` is a matrix with one long side."""
    if right.size <= _LARGEST_MATRIX:
        return left @ right
    short, long = sorted(right.shape)
    pieces = _pieces(long, max(_LARGEST_MATRIX // short, 1))
    if len(right) == long:
        return np.sum([left[..., piece] @ right[piece] for piece in pieces], axis=0)
    return np.concatenate([left @ right[:, piece] for piece in pieces], axis=-1)


def lower_root(rows: Array) -> Array:
    """The lower triangular L with L Lᵀ = rows rowsᵀ, without the digits that this product would lose."""
    return np.transpose(np.linalg.qr(rows.T, "r"))


def _pieces(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]
