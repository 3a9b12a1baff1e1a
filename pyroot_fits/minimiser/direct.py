"""A toy's MIGRAD and HESSE in one call to C++, from a basis that is known to suit.

Without this short cut, toys of the χ² estimators take 1.75 times as long.
"""

from __future__ import annotations

import ctypes
import math

import numpy as np

from .._support.root import load_header
from .._support.types import Array, RootObject
from .descent import Basis
from .minimum import Minimum
from .minuit import DOUBLES, Callback
from .objective import Objective

MOST_VARIABLES = 10
_CHI2 = ctypes.CFUNCTYPE(ctypes.c_double, DOUBLES)
_OUTSIDE = 1e30


def direct_fits() -> RootObject:
    """Return the namespace of cpp/direct_fit.h."""
    load_header("evaluate")
    return load_header("direct_fit")


def minimise_directly(objective: Objective, start: Array, basis: Basis) -> Minimum | None:
    """Return the minimum; or None unless central differences confirm HESSE, and `minimise` must take over."""
    size, directions = len(start), basis.directions

    def chi2(u: Array) -> float:
        x = start + directions.dot(u[:size])
        return objective.value(x) if objective.limits.contain(x) else _OUTSIDE

    callback, u, covariance = Callback(_CHI2, chi2, lambda _: 0.0), np.zeros(size), np.empty(size * size)
    if not callback.during(direct_fits().of_function, callback.address, size, u, covariance):
        return None
    covariance_factor = directions.dot(np.linalg.cholesky(covariance.reshape(size, size)))
    return Minimum(start + directions.dot(u), math.nan, covariance_factor, None)
