"""Test whether data show the Coulomb dip that their model has."""

from __future__ import annotations

import numpy as np

from ..models.model import Rates, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, polish
from .correlation_function import Femtoscopic

_BINS = 3000  # at the lowest q, and about as many others
_STEPS = 40
_SIGNIFICANT = 9.0  # in χ²


def lacks_dip(rates: Rates, values: Values, with_coulomb: Femtoscopic, without: Femtoscopic) -> bool:
    """Tell whether the model without the Coulomb force fits clearly better.

    Both start from the fitted values. Their alpha should be free, so that a source of another shape is not
    mistaken for a missing dip.
    """
    chosen = np.flatnonzero(rates.exposure > 0)
    if len(chosen) > 2 * _BINS:
        q = with_coulomb.momentum(rates.fit_bins.take(chosen).centres())
        spread = np.random.default_rng(0).choice(len(chosen), _BINS, replace=False)
        chosen = chosen[np.union1d(np.argpartition(q, _BINS)[:_BINS], spread)]
    bins, start = rates.fit_bins.take(chosen), without.ordered(values)[None]
    if (ndf := len(chosen) - start.size) <= 0:
        return False
    counts, exposure = rates.counts[chosen], rates.exposure[chosen]
    coarse = CoarseData(bins.from_rates(counts, exposure), bins.centres(), counts, exposure)
    with_dip, plain = (
        VariableProjection.of_all_parameters(model, coarse) for model in (with_coulomb, without)
    )
    every = list(range(start.size))
    (as_fitted,) = with_dip.chi2(start)
    (chi2,) = polish(plain, every, start, _STEPS, rival=as_fitted).chi2
    # Where neither describes the data, the scatter about the curve takes the place of the errors.
    beaten = chi2 + _SIGNIFICANT * max(chi2 / ndf, 1)
    return bool(as_fitted > beaten and polish(with_dip, every, start, _STEPS).chi2[0] > beaten)
