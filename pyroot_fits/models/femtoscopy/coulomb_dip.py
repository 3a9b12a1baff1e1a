"""Whether data show the Coulomb dip that their model has."""

from __future__ import annotations

import numpy as np

from ..model import Values
from ..rates import Rates
from .correlation_function import Femtoscopic
from .least_squares import Measured

_BINS = 3000  # at the lowest q, and about as many others
_SIGNIFICANT = 9.0  # in χ²


def lacks_dip(rates: Rates, values: Values, with_coulomb: Femtoscopic, without: Femtoscopic) -> bool:
    """Whether the model without the Coulomb force fits clearly better. Both start from the fitted values.

    Their alpha should be free, so that a source of another shape is not mistaken for a missing dip.
    """
    chosen = np.flatnonzero(rates.exposure > 0)
    if len(chosen) > 2 * _BINS:
        q = with_coulomb.momentum(rates.fit_bins.take(chosen).centres())
        spread = np.random.default_rng(0).choice(len(chosen), _BINS, replace=False)
        chosen = chosen[np.union1d(np.argpartition(q, _BINS)[:_BINS], spread)]
    measured = Measured.of(rates, rates.counts[chosen], rates.exposure[chosen])
    centres, start = rates.fit_bins.take(chosen).centres(), without.ordered(values)
    free = np.ones(len(start), bool)
    if len(chosen) <= len(start):
        return False
    _, chi2 = measured.descend(without.bind_derivatives(centres), start, free)
    # Where neither describes the data, the scatter about the curve stands in for the errors.
    beaten = chi2 + _SIGNIFICANT * max(chi2 / (len(chosen) - len(start)), 1)
    derivatives = with_coulomb.bind_derivatives(centres)
    if measured.chi2(derivatives(start)[0]) <= beaten:
        return False
    return measured.descend(derivatives, start, free)[1] > beaten
