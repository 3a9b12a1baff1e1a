"""Array helpers whose results do not depend on the number of BLAS threads."""

from __future__ import annotations

import numpy as np

from ._typing import Array

# BLAS has the least overhead on short arrays. On long ones it starts threads, which change the last bits.
_LONGEST_FOR_BLAS = 2048


def dot(left: Array, right: Array) -> float:
    return left.dot(right) if len(left) <= _LONGEST_FOR_BLAS else np.einsum("i,i", left, right)


def product(left: Array, right: Array) -> Array:
    """`left @ right`, for a matrix on the right, with one long side."""
    if max(right.shape) <= _LONGEST_FOR_BLAS:
        return left @ right
    return np.einsum("...i,ij->...j", left, right)
