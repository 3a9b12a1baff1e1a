"""The paper's analytic expectations for the fit of a constant, as expansions in 1/λ."""

from __future__ import annotations

import math

__all__ = ["neyman_ratio_bias", "pearson_bias", "shifted_bias", "yates_deflation"]


def shifted_bias(occupancy: float, shift: float = 0.5) -> float:
    """Return Ê − λ = −1 + (shift − 1)/λ, for the variance O + shift; Neyman's χ² has a shift of 0.

    >>> shifted_bias(100, shift=0)
    -1.01
    """
    return -1 + (shift - 1) / occupancy


def pearson_bias(occupancy: float) -> float:
    """Return Ê − λ = √(λ² + λ) − λ, which tends to ½."""
    return 1 / (math.sqrt(1 + 1 / occupancy) + 1)


def neyman_ratio_bias(occupancy: float) -> float:
    """Return F̂ − 1 = −3/λ, for two histograms of equal statistics."""
    return -3 / occupancy


def yates_deflation(variance: float) -> float:
    """Return χ²/NDF = 1 − √(2/π)/σ + 1/(4σ²) under Yates' correction; σ² is λ, or 2λ for a ratio."""
    return 1 - math.sqrt(2 / (math.pi * variance)) + 1 / (4 * variance)


def expected_value(kind: str, estimator: str, occupancy: float) -> float:
    """Return the fitted constant. Yates' correction is taken to leave it unchanged, as the paper finds."""
    neyman_like = estimator in ("neyman", "yates", "shifted")
    if kind == "ratio":
        return 1 + neyman_ratio_bias(occupancy) if neyman_like else 1.0
    if neyman_like:
        return occupancy + shifted_bias(occupancy, 0.5 if estimator == "shifted" else 0.0)
    return occupancy if estimator == "likelihood" else occupancy + pearson_bias(occupancy)


def expected_reduced_chi2(kind: str, estimator: str, occupancy: float) -> float:
    return yates_deflation(occupancy * (2 if kind == "ratio" else 1)) if "yates" in estimator else 1.0
