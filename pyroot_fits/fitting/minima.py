"""The minima that the starts of one fit lead to: which is the best, and whether there may be a better one."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from .._support.types import Array
from ..minimiser.descent import Basis, descend
from ..minimiser.minimum import Minimum
from .fcn import ProblemFCN
from .linearised import linearise

AS_GOOD = 4.0  # in χ²: two σ
_FAR = 2.0  # σ; a nearer minimum says nothing that the errors do not
_SAME_DEPTH = 0.01  # of χ²
_POOR_FROM = 2.5  # standard deviations of an asymptotic χ²
_MOST_FOR_A_SPARSE_BIN = 1.4  # of χ², on average, in a good fit
_BENT_FROM = 0.25  # see `Linearised.bend`; a Gaussian peak has as much at a significance of 5 or 6


class Minima:
    """The minima of an `fcn`. `minimise` leads from the values of its free parameters to one.

    One that is `preferred`, since the user began there, yields only to another that is lower by `AS_GOOD`.
    """

    best: Minimum  # once one is added

    def __init__(self, fcn: ProblemFCN, minimise: Callable[[Array], Minimum]) -> None:
        self.fcn, self._minimise = fcn, minimise
        self.preferred: Minimum | None = None
        self._found: list[Minimum] = []
        self._is_settled: tuple[Minimum, bool] | None = None

    def add(self, start: Array) -> bool:
        """Go down from working values. Tell whether they lead to the best minimum so far."""
        fcn, x = self.fcn, start[self.fcn.problem.parameters.free]
        if self._found and not self.best.failure:
            # The descent alone shows a minimum that is known or hopeless, in a fraction of the time.
            near = descend(fcn, x, Basis.around(x), fcn.limits, 0.1)
            if (
                near.edm < 1
                and abs(near.chi2 - near.edm - self.best.chi2) < 0.1
                and not _is_far(self.best, near.x)
            ):
                return True
            if near.edm < 1 and near.chi2 > self._depth(self.best) + AS_GOOD + 2:
                return False
            x = near.x
        found = self._minimise(x)
        is_found_again = bool(self._found) and abs(found.chi2 - self.best.chi2) < _SAME_DEPTH
        self._found.append(found)
        if len(self._found) == 1 or self._is_better(found):
            self.best = found
        return is_found_again

    def _is_better(self, found: Minimum) -> bool:
        if self.best is self.preferred:
            return self._depth(found) < self.best.chi2 - AS_GOOD
        return self._depth(found) < self._depth(self.best) - _SAME_DEPTH

    def _depth(self, minimum: Minimum) -> float:
        """Return χ², raised so that among minima of about the same, a sound and physical one is lowest."""
        return minimum.chi2 + AS_GOOD * (2 if minimum.failure else not self._is_plausible(minimum))

    def _is_plausible(self, minimum: Minimum) -> bool:
        return self.fcn.problem.is_plausible(self.fcn.problem.parameters.with_fixed(minimum.x))

    def may_have_rivals(self) -> bool:
        """Tell whether another start is worth its time, however well the best minimum fits."""
        best, problem = self.best, self.fcn.problem
        if self._is_settled is None or self._is_settled[0] is not best:
            is_doubtful = (
                (
                    best.failure
                    or not self._is_plausible(best)
                    or (problem.is_plain and problem.has_several_minima(problem.channels[0]))
                    or linearise(self.fcn, best).bend() > _BENT_FROM * len(problem.channels)
                )
                if len(best.x)
                else False
            )
            self._is_settled = best, not is_doubtful
        return not self._is_settled[1]

    def is_poor(self) -> bool:
        """Tell whether χ² is so high that another start is worth its time."""
        # Far from the counts, empty bins add nothing to χ².
        every = (cost.bins for cost in self.fcn.costs)
        filled = sum(min(bins.number_of_bins, 2 * bins.total(bins.observed[0] != 0)) for bins in every)
        # With many bins, sparse ones alone would always look poor, and further fits are slow.
        expected = filled * (_MOST_FOR_A_SPARSE_BIN if self.fcn.is_large else 1.0) - len(self.best.x)
        return self.best.chi2 > expected + _POOR_FROM * math.sqrt(2 * max(expected, 1))

    def result(self) -> Minimum:
        """Return the best minimum, with the deepest of its rivals."""
        best = self.best
        rivals = [
            other
            for other in self._found
            if other is not best
            and (other.chi2 < best.chi2 - _SAME_DEPTH or (not other.failure and self._is_plausible(other)))
            and is_rival(self.fcn, best, other)
        ]
        return dataclasses.replace(best, rival=min(rivals, key=lambda other: other.chi2)) if rivals else best


def is_rival(fcn: ProblemFCN, best: Minimum, other: Minimum) -> bool:
    """Tell whether another minimum is about as deep, outside the errors, and not just another spelling."""
    if best.failure or other.chi2 > best.chi2 + AS_GOOD or not _is_far(best, other.x):
        return False
    curves = zip(fcn.costs, fcn.predictions(best.x), fcn.predictions(other.x), strict=True)
    return (
        sum(cost.bins.total(cost.bins.own_information() * (a - b) ** 2) for cost, a, b in curves)
        > _SAME_DEPTH
    )


def _is_far(minimum: Minimum, x: Array) -> bool:
    return bool((np.abs(x - minimum.x) > _FAR * np.linalg.norm(minimum.covariance_factor, axis=1)).any())
