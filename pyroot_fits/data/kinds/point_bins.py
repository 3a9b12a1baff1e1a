"""`PointBins` is the kind of data that comes with its errors: measured points."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.random_stream import RandomStream
from ..._support.tables import count_of
from ..._support.types import Array, Indices
from ...diagnostic import Note
from ...errors import InputError
from ...estimators import points
from ...estimators.catalogue import POINTS
from ...estimators.moments import MomentTable
from ..bin_groups import BinGroups
from ..histogram import Histogram
from ..points import Points
from .fit_bins import FitBins
from .scatter import BinScatter

_MOMENTS_OF_A_SQUARED_NORMAL = np.array([[1.0], [2], [0], [8], [0], [2], [0]])


class PointBins(FitBins):
    """Each entry is a value with a Gaussian error. Its prediction is the true value."""

    kind, noun = POINTS, "a point"
    may_be_quotient = True
    random_counts = 0
    lowest = -math.inf
    edge_message = "the model stops being finite just beside the minimum: set limits, or narrow the range"
    too_good_message = (
        "χ² is far too small for the errors of these points: are they correlated, or systematic?"
    )

    @classmethod
    def read(cls, sources: Sequence[Any], indices: Indices) -> tuple[FitBins, Sequence[Note]]:
        (data,) = sources
        return cls._checked(data, indices, data.errors[indices]), ()

    @classmethod
    def read_in_full(cls, sources: Sequence[Any], indices: Indices) -> tuple[FitBins, Sequence[Note]]:
        """Read points as `TGraph::Fit` does: an error in x will do for one in y, and one must be there.

        Such a point gets a rough error in y, from the overall slope. It guides the start values alone.
        """
        (data,) = sources
        rough = np.zeros(data.shape)
        for x, x_errors in zip(data.coordinates, data.x_errors or (), strict=False):
            rough = np.hypot(
                rough, x_errors * (np.ptp(data.values[indices]) or 1) / (np.ptp(x[indices]) or 1)
            )
        errors = np.where(data.errors == 0, rough, data.errors)
        kept = indices[errors[indices] != 0] if errors[indices].any() else indices
        note = Note(
            "points-without-errors-left-out",
            f"left out {count_of(len(indices) - len(kept), 'point')} without any error, as TGraph::Fit does",
        )
        return cls._checked(data, kept, errors[kept]), [note] * (len(kept) < len(indices))

    @classmethod
    def _checked(cls, data: Points, indices: Indices, errors: Array) -> PointBins:
        values = data.values[indices]
        if (wrong := ~(np.isfinite(values) & np.isfinite(errors) & (errors > 0))).any():
            first = int(wrong.argmax())
            raise InputError(
                f"{data.describe_bin(indices[first])} is {values[first]:g} ± {errors[first]:g}: least "
                "squares needs a finite value and an error above zero; correct it, or leave it out with "
                "`exclude`"
                + "; full_errors (--full-errors) treats it as TGraph::Fit does"
                * bool(errors[first] == 0)
            )
        return cls(data, indices, (values, errors))

    def repeated(self, factors: Sequence[Array | float], multiplicity: Array | None) -> Any:
        """Measured values are the same however often their entries were counted."""
        return super().repeated((1.0,) if isinstance(self.places, Points) else factors, multiplicity)

    def deviance(self, prediction: Array) -> Array:
        values, errors = self.observed
        return points.least_squares(values, errors, prediction)

    def slope(self, prediction: Array) -> Array:
        values, errors = self.observed
        return (prediction - values) / errors**2

    def curvature(self, prediction: Array) -> Array:
        return self.information(prediction)

    def information(self, prediction: Array) -> Array:
        return np.broadcast_to(self.observed[1] ** -2, np.shape(prediction))

    def own_estimate(self, prior_counts: float = 0.1) -> Array:
        return self.observed[0]

    def counts_per_unit(self) -> Array:
        return 1 / self.observed[1]

    def rates(self) -> tuple[Array, Array]:
        """Return the rates, with 1 / error² as the exposure, so that a sum gives the weighted mean."""
        values, errors = self.observed
        return values / errors**2, errors**-2

    def rates_per_volume(self, volumes: Array | float) -> tuple[Array, Array]:
        (counts, exposure), factor = self.rates(), self.scale * volumes
        return counts * factor, exposure * factor**2

    def from_rates(self, counts: Array, exposure: Array) -> FitBins:
        return self._with_observed(counts / exposure, exposure**-0.5)

    def significance(self) -> float:
        return float(np.linalg.norm(self.observed[0] / self.observed[1]))

    def deviance_moments(self, prediction: Array) -> MomentTable:
        return MomentTable(_MOMENTS_OF_A_SQUARED_NORMAL, np.zeros(len(self), np.intp))

    def telling_counts(self, prediction: Array) -> float:
        return math.inf

    def scatter(self, prediction: Array) -> BinScatter:
        raise AssertionError("measured points have no weights")

    def may_be_divided_counts(self) -> bool:
        return True

    def asimov(self, prediction: Array) -> FitBins:
        return dataclasses.replace(self, observed=(prediction, self.observed[1]), weights=None)

    def draw(self, prediction: Array, random: RandomStream) -> FitBins:
        errors = self.observed[1]
        return dataclasses.replace(self, observed=(random.gaussian(prediction, errors), errors))

    def same_in_all_toys(self) -> Array:
        return self.observed[1]

    def outcomes(self, prediction: Array, nodes: int) -> tuple[tuple[Array, ...], Array]:
        """Return one outcome for each point: the expectation of least squares depends on the means alone."""
        return (prediction[:, None], self.observed[1][:, None]), np.ones((len(self), 1))

    def as_input(self) -> tuple[Histogram | Points, Histogram | None]:
        values, errors = self.observed
        return Points(
            self.centres(), values, errors, widths=self.widths() if np.all(self.widths()) else None
        ), None

    def summary(self) -> str:
        return f"{len(self):,} points"

    def in_groups(self, sources: Sequence[Any], groups: BinGroups, shown: Indices) -> tuple[FitBins, Array]:
        values, errors = groups.pick(sources[0].values), groups.pick(sources[0].errors)
        return self._averaged(groups, values, errors, np.where(errors > 0, errors**-2.0, 0))

    def _averaged(
        self, groups: BinGroups, values: Array, errors: Array, weights: Array
    ) -> tuple[FitBins, Array]:
        is_known = np.isfinite(values + errors)
        shares = groups.shares(np.where(is_known, weights, 0))
        mean, variance = (
            groups.total(np.where(is_known, each, 0)) for each in (shares * values, (shares * errors) ** 2)
        )
        mean = np.where(groups.total(is_known * 1.0) > 0, mean, np.nan)
        return self._with_observed(mean, np.sqrt(variance)), shares

    def error_bars(self) -> tuple[Array, Array, Array]:
        values, errors = self.observed
        return values, values - errors, values + errors

    def value_title(self) -> str:
        return "y" if self.places.dimensions == 1 else "mean value"
