"""Products of long arrays, taken in pieces, since BLAS's threads would change the last bits."""

from __future__ import annotations

import functools

import numpy as np

from .types import Array

_LONGEST_VECTOR = 8192
_LARGEST_MATRIX = 9000  # in a product with a vector
_MOST_MULTIPLICATIONS = 250_000  # in a product of two matrices


def dot(left: Array, right: Array) -> float:
    if len(left) <= _LONGEST_VECTOR:
        return float(left.dot(right))
    return sum(left[piece].dot(right[piece]) for piece in _pieces(len(left), _LONGEST_VECTOR))


def product(left: Array, right: Array) -> Array:
    """Return `left @ right`, where `right` is a matrix with one long side."""
    largest = _LARGEST_MATRIX if left.ndim == 1 else _MOST_MULTIPLICATIONS // max(len(left), 1)
    if right.size <= largest:
        return left.dot(right)
    short, long = sorted(right.shape)
    pieces = _pieces(long, max(largest // short, 64))
    if len(right) == long:
        return functools.reduce(np.add, (left[..., piece] @ right[piece] for piece in pieces))
    result = np.empty((*left.shape[:-1], long))
    for piece in pieces:
        np.matmul(left, right[:, piece], out=result[..., piece])
    return result


def lower_root(rows: Array) -> Array:
    """Return the lower triangular L with L Lᵀ = rows rowsᵀ. Forming that product would lose digits."""
    return np.transpose(np.linalg.qr(rows.T, "r"))


def _pieces(length: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]
