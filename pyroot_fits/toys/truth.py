"""What toys are drawn from."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from .._support.files import PathLike
from .._support.random_stream import RandomStream
from .._support.types import Array
from ..data.dataset import Dataset, parse_selection
from ..data.fit_bins import FitBins, Weights
from ..data.histogram import MAX_BINS, Histogram, check_size
from ..errors import InputError
from ..estimators.kinds import EFFICIENCY, POINTS
from ..fitting.channel import Channel
from ..fitting.fcn import FCN, informative_bins
from ..fitting.fit_path import with_enough_nodes
from ..fitting.results.fit_result import FitResult
from ..fitting.results.problem_json import settings_to_json
from ..fitting.results.saved_results import load_result
from ..fitting.setup.parameters import by_parameter, finite_number
from ..fitting.setup.preparation import single_problem
from ..fitting.setup.problem import Problem
from .channel_truth import LARGEST_MEAN, ChannelTruth
from .weighted import spread_of

_MOST_VALUES_SHOWN = 12
_WIDEST_WEIGHTS = 10


class Truth:
    """A model with true values, on bins: what toys are drawn from. Make one with `from_model` or `from_fit`.

    `values` holds the true values by name, and `draw` gives one toy to look at.

    >>> Truth.from_model("constant", {"constant": 2}, bins=1000)
    constant (constant = 2), a histogram of 1,000 bins
    """

    def __init__(
        self,
        problem: Problem,
        working: Array,
        values: dict[str, float],
        reference_means: Array | None = None,
        weights: Weights | None = None,
    ) -> None:
        self._problem, self._working, self.values = dataclasses.replace(problem, advice=()), working, values
        self._reference_means, named = reference_means, problem.named(working)
        # A constraint stands for a measurement, so each toy has its own.
        self._channels = [
            ChannelTruth.of(each, named, *((reference_means, weights) if index == 0 else ()))
            for index, each in enumerate(self._problem.measurements)
        ]
        if len(problem.parameters.free) > (bins := sum(len(each.bins) for each in self._channels)):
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
    ) -> Truth:
        """`bins` and `axis` = (low, high) are given once, or for each axis. With `reference_occupancy`,
        the mean of B (one number, or one for each bin), the toys are ratios. With a `weight_deviation`,
        the entries of the data have random weights of mean 1 and that standard deviation; 1 gives
        exponential ones. Fits of the toys hold the parameters in `fix`, which need no true value of their
        own. `limits`, `constraints`, `density` and `integrate` are those of `fit`.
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
        }
        channel = Channel(empty, model, start=true, **options)  # type: ignore[arg-type]
        problem = single_problem(channel, Dataset(empty, None if means is None else Histogram(ones, edges)))
        resolved = problem.channels[0].model
        given = by_parameter(true, "true", lambda name: [resolved.parameter_name(name)], finite_number)
        values = dict(
            zip(resolved.parameters, resolved.ordered(problem.parameters.known | given).tolist(), strict=True)
        )
        working = problem.working_array(values)
        return cls(with_enough_nodes(problem, working), working, values, means, weights)

    @classmethod
    def from_fit(cls, result: FitResult | PathLike, *, model: Any = None) -> Truth:
        """The fitted model of a result, or of its saved JSON, with its bins, range, limits and fixed values.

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
        return cls(result._problem, result._estimate.working, dict(result.values))

    def _start(self) -> Array:
        """Where fits start: at the truth. A parameter that is fixed at another value is none of these."""
        return self._working[self._problem.parameters.free]

    def _informative(self, every_bin: Sequence[FitBins]) -> list[FitBins]:
        return [
            informative_bins(each.channel, bins) for each, bins in zip(self._channels, every_bin, strict=True)
        ]

    def _mean_objective(self) -> FCN:
        """The objective of a toy without fluctuations, by the exact likelihood, on all bins."""
        return FCN(self._problem.with_estimators(None), [each.mean() for each in self._channels])

    def _draw(self, seed: int, index: int) -> list[FitBins]:
        generator = RandomStream(seed, index)
        return [each.draw(generator) for each in self._channels]

    def draw(self, index: int = 0, *, seed: int = DEFAULT_SEED) -> Any:
        """One toy of the ensemble with this seed: its data, and its reference, its total or None.

        Weighted data come with their variances, and scaled ones as their counts. A simultaneous fit gives
        such a pair for each channel's name.
        """
        toys = self._draw(checked_seed(seed), whole_number(index, "the index of a toy", 0, 2**31))
        channels = zip(self._channels[: len(self._problem.channels)], toys, strict=False)
        inputs = {each.channel.name: each.as_input(toy) for each, toy in channels}
        return inputs[""] if self._problem.is_plain else inputs

    def _settings(self) -> dict[str, Any]:
        """What tells this truth from another. The digest covers what cannot be written out."""
        problem = self._problem
        settings = settings_to_json(problem)
        for of_one_fit in ("estimator", "start", "shift", "empty_bins"):
            settings.pop(of_one_fit, None)
        settings["true"] = self.values
        if problem.is_plain:
            dataset, means = problem.channels[0].dataset, self._reference_means
            settings["bins"] = list(dataset.data.shape)
            settings["axis"] = [[float(axis[0]), float(axis[-1])] for axis in dataset.edges or dataset.spans]
            settings["reference_occupancy"] = None if means is None else float(means.mean())
        return settings | {"digest": self._digest()}

    @np.errstate(all="ignore")
    def _digest(self) -> str:
        # Predictions beside the truth tell apart two functions that agree at it.
        parameters, digest = self._problem.parameters, hashlib.sha256()
        beside = {name: parameters.clipped(name, self.values[name] * 1.01) for name in parameters.names}
        for each in self._channels:
            bins, channel = each.bins, dataclasses.replace(each.channel, centred=None)
            places = channel.dataset.edges or bins.centres()
            errors = bins.observed[1] if bins.kind == POINTS else None
            expected = each.expected
            if each.channel.centred:  # the last digits of working values depend on how they were found
                expected = np.where(expected == 0, 0, channel.predict(self.values))
            arrays = [
                *places,
                expected,
                channel.predict(beside),
                bins.scale,
                each.reference_means,
                each.totals,
                errors,
                each.weights.spreads if each.weights else None,
            ]
            digest.update(
                b"".join(np.asarray(array, np.float32).tobytes() for array in arrays if array is not None)
            )
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        problem = self._problem
        shown = [f"{name} = {value:.6g}" for name, value in self.values.items()]
        values = ", ".join(shown if len(shown) <= _MOST_VALUES_SHOWN else [*shown[:_MOST_VALUES_SHOWN], "…"])
        bins, kind = (
            sum(len(each.dataset.fit_bins) for each in problem.channels),
            problem.channels[0].dataset.kind,
        )
        if problem.is_plain and kind != POINTS:
            article = "an" if kind == EFFICIENCY else "a"
            return f"{problem.model_name} ({values}), {article} {kind} of {bins:,} bins"
        return f"{problem.model_name} ({values}), {bins:,} {'points' if problem.is_plain else 'bins'}"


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
