"""`Truth`, what toys are drawn from."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from .._support.files import PathLike
from .._support.random_stream import RandomStream
from .._support.types import Array
from ..api.channel import Channel
from ..api.load import load_result
from ..api.parameters import by_parameter, finite_number, resolver
from ..api.prepare import problem_of
from ..api.result import FitResult
from ..api.storage import settings_to_json
from ..data.bins import FitBins, Weights
from ..data.counts import LARGEST_MEAN, PoissonRatioBins
from ..data.dataset import GivenData
from ..data.histogram import MAX_BINS, Histogram, check_size
from ..data.weights import spread_of
from ..errors import InputError
from ..estimators.catalogue import POINTS
from ..fitting.fcn import ProblemFCN, informative_bins
from ..fitting.full_errors import FullErrorsPredictor
from ..fitting.problem import PreparedChannel, Problem
from ..fitting.strategy import more_nodes
from ..models.model import Values
from ..reading.dataset import parse_selection, read_dataset

_MOST_VALUES_SHOWN = 12
_WIDEST_WEIGHTS = 10


class ChannelTruth(NamedTuple):
    """The true predictions of one channel, with the `bins` whose kind draws its toys."""

    channel: PreparedChannel
    bins: FitBins
    expected: Array

    @classmethod
    def of(cls, channel: PreparedChannel, bins: FitBins, working: Values) -> ChannelTruth:
        expected = bins.snapped(channel.predict(working))
        if channel.dataset.full_errors:  # the toys scatter in y by all that the errors bring
            predictor = FullErrorsPredictor(channel.linked, bins, channel.integration)
            variances = predictor.variances(channel.linked.array_of(working))
            bins = dataclasses.replace(bins, observed=(bins.observed[0], np.sqrt(variances)))
        try:
            return cls(channel, bins, bins.true_prediction(expected))
        except InputError as error:
            raise InputError(channel.labelled(str(error))) from None


class Truth:
    """A model with true values on bins, to draw toys from. Make one with `from_model` or `from_fit`.

    `values` holds the true values by name, and `draw` gives one toy to look at.

    >>> Truth.from_model("constant", {"constant": 2}, bins=1000)
    constant (constant = 2), a histogram of 1,000 bins
    """

    def __init__(
        self,
        problem: Problem,
        working: Array,
        values: dict[str, float],
        first_bins: FitBins | None = None,
        reference_occupancy: float | None = None,
    ) -> None:
        """Take the truth of a problem. `first_bins` take the place of the first channel's data."""
        self.problem, self.values = problem, values
        self._reference_occupancy = reference_occupancy
        # Fits of the toys start at the truth, in the working values of the free parameters.
        self.start = working[problem.parameters.free]
        # A constraint stands for a measurement, so each toy has its own.
        every = [channel.dataset.fit_bins for channel in self.problem.measurements]
        every[0] = every[0] if first_bins is None else first_bins
        named = problem.named(working)
        self.channels = [
            ChannelTruth.of(*pair, named) for pair in zip(self.problem.measurements, every, strict=True)
        ]
        if len(self.start) > (bins := sum(map(len, every))):
            raise InputError(f"{problem.model_name} has more free parameters than the {bins} bins")

    @classmethod
    def from_model(
        cls,
        model: Any,
        true: Mapping[str, float],
        *,
        bins: int | Sequence[int],
        axis: Any = None,
        reference_occupancy: ArrayLike | None = None,
        weight_deviation: float = 0.0,
        fix: Mapping[str, float] | None = None,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        constraints: Mapping[str, tuple[float, float]] | None = None,
        density: bool = False,
        integrate: bool = False,
        tie: Mapping[str, Any] | None = None,
    ) -> Truth:
        """Make a truth from a model and its true values.

        `bins` and `axis` = (low, high) are given once, or for each axis. With `reference_occupancy`,
        the mean of B (one number, or one for each bin), the toys are ratios. With a `weight_deviation`,
        the entries of the data have random weights of mean 1 and that standard deviation; 1 gives
        exponential ones. Fits of the toys hold the parameters in `fix`, which need no true value of their
        own. `limits`, `constraints`, `density`, `integrate` and `tie` are those of `fit`.
        """
        shape = [whole_number(size, "the number of bins", 1, MAX_BINS) for size in np.ravel(bins).tolist()]
        check_size(shape)
        means = None if reference_occupancy is None else _reference_means(reference_occupancy, shape)
        weights = _weights(weight_deviation, means is not None)
        # Toys replace the contents, so these only have to be valid, and have the weights' unit.
        ones, edges = np.ones(shape), _edges(shape, axis)
        empty = Histogram(ones, edges, variances=ones * weights.units[0] if weights else None)
        options = {
            "fix": fix,
            "limits": limits,
            "constraints": constraints,
            "density": density,
            "integrate": integrate,
            "tie": tie,
        }
        channel = Channel(empty, model, start=true, **options)  # type: ignore[arg-type]
        reference = None if means is None else Histogram(ones, edges)
        problem = problem_of(
            channel, read_dataset(GivenData(empty, reference, independent=True, signed=False))
        )
        values = problem.parameters.known | by_parameter(
            true, "true", resolver(problem.channels[0]), finite_number
        )
        if missing := [name for name in problem.parameters.names if name not in values]:
            raise InputError(f"{problem.model_name} needs a value for {', '.join(missing)}")
        values |= {name: tied(values) for name, tied in problem.ties.items()}
        values = {name: float(values[name]) for name in problem.reported_names}
        working = problem.working_array(values)
        first = dataclasses.replace(problem.channels[0].dataset.fit_bins, weights=weights)
        if means is not None:
            first = PoissonRatioBins(
                first.places, first.indices, (first.observed[0], means), first.scale, weights=weights
            )
        return cls(
            more_nodes(problem, working),
            working,
            values,
            first,
            None if means is None else float(means.mean()),
        )

    @classmethod
    def from_fit(cls, result: FitResult | PathLike, *, model: Any = None) -> Truth:
        """Make a truth from a result, or its saved JSON, with its bins, range, limits and fixed values.

        Toys of a ratio keep each bin's A + B as observed, and with it the shape of the reference.
        Those of weighted data have random weights, of the size and spread that the data show.
        `model` is that of `load_result`.
        """
        if isinstance(result, str | os.PathLike):
            result = load_result(result, model=model)
        if not isinstance(result, FitResult):
            raise InputError(
                f"a truth is a Truth, a FitResult or a saved result, not {type(result).__name__}"
            )
        if not result.valid:
            raise InputError("a fit that is not valid cannot be the truth of toys")
        return cls(result.problem, result.estimate.working, dict(result.values))

    def informative(self, every_bin: Sequence[FitBins]) -> list[FitBins]:
        """Return those bins of each channel's toy that a fit uses."""
        return [
            informative_bins(channel.channel, bins)
            for channel, bins in zip(self.channels, every_bin, strict=True)
        ]

    def asimov_fcn(self) -> ProblemFCN:
        """Return the FCN of a toy without fluctuations, by the exact likelihood, on all bins."""
        return ProblemFCN(
            self.problem.with_estimators(None),
            [channel.bins.asimov(channel.expected) for channel in self.channels],
        )

    def draw_bins(self, seed: int, index: int) -> list[FitBins]:
        random = RandomStream(seed, index)
        return [
            channel.channel.dataset.draw(channel.bins, channel.expected, random) for channel in self.channels
        ]

    def draw(self, index: int = 0, *, seed: int = DEFAULT_SEED) -> Any:
        """Draw one toy of the ensemble with this seed: its data, and its reference, its total or None.

        Weighted data come with their variances, and scaled ones as their counts. A simultaneous fit gives
        such a pair for each channel's name.
        """
        toys = self.draw_bins(checked_seed(seed), whole_number(index, "the index of a toy", 0, 2**31))
        inputs = {
            channel.name: toy.as_input() for channel, toy in zip(self.problem.channels, toys, strict=False)
        }
        return inputs[""] if self.problem.is_plain else inputs

    def settings(self) -> dict[str, Any]:
        """Return what tells this truth from another. The digest covers what cannot be written out."""
        problem = self.problem
        settings = settings_to_json(problem)
        for of_one_fit in ("estimator", "start", "shift", "empty_bins"):
            settings.pop(of_one_fit, None)
        settings["true"] = self.values
        for channel in problem.channels:  # a model's own domain follows from its name
            for name, domain in channel.model.domains.items():
                if settings["limits"].get(channel.name_in_fit(name)) == domain:
                    del settings["limits"][channel.name_in_fit(name)]
        if problem.is_plain:
            dataset = problem.channels[0].dataset
            settings["bins"] = list(dataset.data.shape)
            settings["axis"] = [[float(axis[0]), float(axis[-1])] for axis in dataset.edges or dataset.spans]
            settings["reference_occupancy"] = self._reference_occupancy
        return settings | {"digest": self._digest()}

    @np.errstate(all="ignore")
    def _digest(self) -> str:
        # Predictions beside the truth tell apart two functions that agree at it.
        parameters, digest = self.problem.parameters, hashlib.sha256()
        beside = {name: parameters.clipped(name, self.values[name] * 1.01) for name in parameters.names}
        # The last digits of working values depend on how they were found, so the reported ones are used.
        for (_, bins, expected), channel in zip(
            self.channels, self.problem.uncentred().measurements, strict=True
        ):
            arrays = [
                *(channel.dataset.edges or bins.centres()),
                np.where(expected == 0, 0, channel.predict(self.values)),
                channel.predict(beside),
                bins.scale,
                bins.same_in_all_toys(),
                bins.weights.spreads if bins.weights else None,
            ]
            digest.update(
                b"".join(np.asarray(array, np.float32).tobytes() for array in arrays if array is not None)
            )
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        problem = self.problem
        shown = [f"{name} = {value:.6g}" for name, value in self.values.items()]
        values = ", ".join(shown if len(shown) <= _MOST_VALUES_SHOWN else [*shown[:_MOST_VALUES_SHOWN], "…"])
        bins = sum(len(channel.dataset.fit_bins) for channel in problem.channels)
        size, first = f"{bins:,} bins", problem.channels[0].dataset
        if problem.is_plain:
            size = f"{bins:,} points" if first.kind == POINTS else f"{first.fit_bins.noun} of {size}"
        return f"{problem.model_name} ({values}), {size}"


def as_truth(source: Truth | FitResult | PathLike) -> Truth:
    return source if isinstance(source, Truth) else Truth.from_fit(source)


def _edges(shape: list[int], axis: Any) -> list[Array] | None:
    if axis is None:
        return None
    spans = np.reshape(axis, (-1, 2)).tolist() if np.size(axis) % 2 == 0 else axis
    box, _ = parse_selection(spans * len(shape) if len(spans) == 1 else spans, None, len(shape))
    if not all(math.isfinite(high - low) for low, high in box or ()):
        raise InputError(f"an axis needs two finite ends, not {axis!r}")
    return [np.linspace(low, high, size + 1) for (low, high), size in zip(box or (), shape, strict=True)]


def _weights(deviation: float, has_reference: bool) -> Weights | None:
    if not (isinstance(deviation, numbers.Real) and 0 <= float(deviation) <= _WIDEST_WEIGHTS):
        raise InputError(f"the weight deviation must be from 0 to {_WIDEST_WEIGHTS}, not {deviation!r}")
    sides = 1 + has_reference
    return (
        Weights((), (1 + deviation**2, 1.0)[:sides], (spread_of(deviation), 0.0)[:sides])
        if deviation
        else None
    )


def _reference_means(occupancy: ArrayLike, shape: list[int]) -> Array:
    means = np.asarray(occupancy, float)
    if means.shape not in ((), tuple(shape)) or not (
        ((means >= 0) & (means <= LARGEST_MEAN)).all() and means.any()
    ):
        raise InputError(
            f"the reference occupancy must be above 0 and at most {LARGEST_MEAN:g}: "
            "one number, or one for each bin"
        )
    return np.broadcast_to(means, shape).flatten()
