"""A fit's data and model along one axis, with intervals and residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.aliases import Array, Mask
from ..data.histogram import centres
from ..estimators import histogram, ratio
from ..fitting.result import FitResult
from ..models.femtoscopy.bertsch_pratt import BertschPratt
from ..models.femtoscopy.coulomb import HBAR_C

_TAIL = 0.158655  # outside one σ, on one side


@dataclass(frozen=True)
class Projection:
    """By bin of the axis; NaN where nothing was fitted. `cuts` are the limits on |x| of the other axes."""

    edges: Array
    value: Array
    low: Array
    high: Array
    model: Array
    residual: Array
    cuts: dict[int, float]


@np.errstate(all="ignore")
def project(result: FitResult, expected: Array, axis: int) -> Projection:
    """Data and model are summed over the same bins: for a ratio, ΣA / ΣB beside Σ(F·B) / ΣB."""
    from scipy.special import betaincinv, gammaincinv

    dataset = result._problem.channels[0].dataset
    used, cuts = _slice(result, np.isfinite(expected), axis)
    others = tuple(other for other in range(expected.ndim) if other != axis)

    def total(values: Array) -> Array:
        return np.where(used.any(axis=others), np.where(used, values, 0).sum(axis=others), np.nan)

    def effective(source: Any) -> tuple[Array, Array]:
        """Effective counts, and the content that one of them stands for."""
        contents = total(source.counts)
        variances = contents if source.variances is None else total(source.variances)
        unit = np.where(contents > 0, variances / contents, np.nansum(variances) / np.nansum(contents))
        return contents / unit, unit

    count, unit = effective(dataset.data)
    if dataset.reference is None:  # Garwood's interval
        value, model = count, total(expected) / unit
        low, high = np.where(count == 0, 0, gammaincinv(count, _TAIL)), gammaincinv(count + 1, 1 - _TAIL)
        deviance = histogram.likelihood(count, np.maximum(model, 1e-100))
        scale = (
            unit / np.diff(dataset.edges[axis]) if result._problem.channels[0].integration.density else unit
        )
    else:  # Clopper and Pearson's, for A out of A + B
        reference, reference_unit = effective(dataset.reference)
        unit = unit / reference_unit
        weighted = total(expected * dataset.reference.counts) / total(dataset.reference.counts)
        value, model = count / reference, (weighted if others else expected) / unit
        shares = (
            np.where(count == 0, 0, betaincinv(count, reference + 1, _TAIL)),
            betaincinv(count + 1, reference, 1 - _TAIL),
        )
        low, high = (share / (1 - share) for share in shares)
        deviance = ratio.cf_likelihood(count, reference, np.maximum(model, 1e-100))
        scale = unit / (result.model.normalisation(result.values) or 1)
    residual = np.sign(value - model) * np.sqrt(np.maximum(deviance, 0))
    return Projection(
        dataset.edges[axis], value * scale, low * scale, high * scale, model * scale, residual, cuts
    )


def _slice(result: FitResult, fitted: Mask, axis: int) -> tuple[Mask, dict[int, float]]:
    """The peak of a 3D correlation function shows only if the other two q are within its width."""
    model, cuts = result.model, {}
    if not isinstance(model, BertschPratt):
        return fitted, {}
    used = fitted
    for other, edges in enumerate(result._problem.channels[0].dataset.edges):
        if other != axis:
            width = HBAR_C / max(abs(result.values[model.even_parameters[other]]), 1e-9) / model.options.to_q
            distance = np.abs(centres(edges))
            within = distance <= max(width, distance.min() * (1 + 1e-9))
            cuts[other] = float(np.maximum(np.abs(edges[:-1]), np.abs(edges[1:]))[within].max())
            used = used & within.reshape([-1 if each == other else 1 for each in range(3)])
    return (used, cuts) if used.any() else (fitted, {})
