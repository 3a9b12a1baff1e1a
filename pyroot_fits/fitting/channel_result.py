"""One channel's part of a result: its parameters, its χ², its curve and its yields."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import real_array
from .._support.types import Array
from ..data.dataset import select_bins
from ..data.fit_bins import FitBins
from ..errors import InputError, unknown_name
from ..estimators.kinds import HISTOGRAM
from ..models.model import Curve, Model, Values
from .estimate import Estimate
from .setup.prediction import Predictor
from .setup.problem import PreparedChannel
from .setup.ties import LinkedModel

_MOST_BINS_SUMMED = 200_000


class Verdict(NamedTuple):
    """What holds for the fit as a whole, and so for each of its channels. The fields are the result's."""

    valid: bool
    chi2: float
    ndf: int
    p_value: float | None
    p_value_asymptotic: float | None
    at_limit: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ChannelResult:
    """A channel of a fit. `values`, `errors` and `minos` go by its model's names; `chi2` is its share."""

    name: str
    values: Mapping[str, float]
    errors: Mapping[str, float]
    minos: Mapping[str, tuple[float, float]]
    chi2: float
    bins_used: int
    _channel: PreparedChannel = field(repr=False)
    _estimate: Estimate = field(repr=False)
    _verdict: Verdict = field(repr=False)

    @property
    def model(self) -> Model:
        return self._channel.model

    def expected(self) -> Array:
        """Each bin's fitted content (or A/B, efficiency, value), shaped as the data; NaN if not fitted."""
        dataset, estimate = self._channel.dataset, self._estimate
        contents = np.full(dataset.data.shape, np.nan)
        predictions = self._channel.predict(estimate.problem.named(estimate.working))
        contents.ravel()[dataset.fit_bins.indices] = predictions / dataset.fit_bins.scale
        return contents

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """For a model that is a sum: the parameters of each term, by its label."""
        return {label: term.parameters for label, term in self.model.summands().items()}

    @np.errstate(all="ignore")
    def band(self, *coordinates: ArrayLike, term: str | None = None) -> tuple[Array, Array]:
        """The fitted curve at some points, and its error there from the full covariance.

        coordinates: one array for each axis.
        term: one of `terms`, for that term alone.
        Returns the values and the errors, each in the shape of the coordinates.
        """
        if len(coordinates) != self.model.dimensions:
            raise InputError(
                f"the band needs {self.model.dimensions} array(s) of coordinates, not {len(coordinates)}"
            )
        model = self._channel.linked if term is None else self._channel.link(self._term(term))
        grids = np.broadcast_arrays(*(real_array(axis, "the coordinates of a band") for axis in coordinates))
        curve = model.bind(tuple(grid.flatten() for grid in grids))
        values, errors = self._estimate.with_errors(
            lambda named: curve(model.array_of(named)), model.parameters
        )
        return values.reshape(grids[0].shape), errors.reshape(grids[0].shape)

    def _term(self, label: str) -> Model:
        terms = self._channel.working_model.summands()
        if label not in terms:
            raise unknown_name(f"term of {self.model.name}:", label, terms)
        return terms[label]

    @functools.cached_property
    def yields(self) -> dict[str, tuple[float, float]]:
        """For a sum fitted to a histogram: each term's counts within the fit range, with their error.

        Excluded regions count too, so that side bands give the background under a peak.
        """
        channel, dataset = self._channel, self._channel.dataset
        if dataset.kind != HISTOGRAM or not self.terms:
            return {}
        indices = np.flatnonzero(select_bins(dataset.data, dataset.fit_range, ()))
        bins = FitBins(HISTOGRAM, dataset.data, indices, ())
        yields = {}
        for label in self.terms:
            model = channel.link(self._term(label))
            pieces = (
                bins.take(slice(first, first + _MOST_BINS_SUMMED))
                for first in range(0, len(bins), _MOST_BINS_SUMMED)
            )
            curves = [Predictor(model, piece, channel.integration).predict for piece in pieces]

            def total(named: Values, model: LinkedModel = model, curves: list[Curve] = curves) -> float:
                return sum(curve(model.array_of(named)).sum() for curve in curves)

            value, error = self._estimate.with_errors(total, model.parameters)
            yields[label] = (float(value[0]), float(error[0]))
        return yields
