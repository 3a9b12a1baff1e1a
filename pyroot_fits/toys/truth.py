"""What toys are drawn from."""

from __future__ import annotations

import dataclasses
import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.aliases import Array
from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from .._support.files import PathLike
from ..data.dataset import Dataset, parse_selection
from ..data.fit_bins import FitBins
from ..data.histogram import MAX_BINS, Histogram, check_size
from ..errors import InputError
from ..estimators.catalogue import find_estimator
from ..fitting.api import pose
from ..fitting.objective import Objective
from ..fitting.parameters import named_numbers
from ..fitting.problem import Problem
from ..fitting.problem_json import settings_to_json
from ..fitting.result import FitResult
from ..fitting.saved_results import load_result
from ..fitting.solve import finer_integration, is_affordable
from .generation import Generator

_LARGEST_MEAN = 1e12


class Truth:
    """A model with true values, on bins. Make one with `from_model` or `from_fit`."""

    def __init__(
        self, problem: Problem, values: Array, reference_means: Array | None, totals: Array | None
    ) -> None:
        """A ratio has either the means of its reference, or a fixed A + B in each bin."""
        self._problem, self._values = dataclasses.replace(problem, advice=()), values
        self._reference_means, self._totals = reference_means, totals
        expected = self._predict(values)
        self._expected = expected if totals is None else np.where(totals > 0, expected, 0.0)
        self._check()

    @classmethod
    def from_model(
        cls,
        model: Any,
        true: Mapping[str, float],
        *,
        bins: int | Sequence[int],
        axis: Any = None,
        reference_occupancy: ArrayLike | None = None,
        fix: Mapping[str, float] | None = None,
        limits: Mapping[str, tuple[float | None, float | None]] | None = None,
        density: bool = False,
        integrate: bool = False,
    ) -> Truth:
        """`bins` and `axis` = (low, high) are given once, or for each axis. With `reference_occupancy`,
        the mean of B (one number, or one for each bin), the toys are ratios. Fits of the toys hold the
        parameters in `fix`, which need no true value of their own.
        """
        shape = [whole_number(size, "the number of bins", 1, MAX_BINS) for size in np.ravel(bins).tolist()]
        check_size(shape)
        means = None if reference_occupancy is None else _reference_means(reference_occupancy, shape)
        # Toys replace the contents, so these only have to be valid.
        empty = Histogram(np.ones(shape), _edges(shape, axis))
        dataset = Dataset(empty, None if means is None else empty)
        problem, _ = pose(
            dataset, model, find_estimator(None, dataset.kind), true, fix, limits, density, integrate
        )
        values = problem.model.ordered(
            {**problem.parameters.known, **named_numbers(problem.model, true, "true")}
        )
        while (finer := finer_integration(problem, values)) and is_affordable(finer, problem):
            problem = dataclasses.replace(problem, integration=finer)
        return cls(problem, values, means, None)

    @classmethod
    def from_fit(cls, result: FitResult | PathLike, *, model: Any = None) -> Truth:
        """The fitted model of a result, or of its saved JSON, with its bins, range, limits and fixed values.

        Toys of a ratio keep each bin's A + B as observed, and with it the shape of the reference.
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
        fit_bins = result._problem.dataset.fit_bins
        totals = np.rint(fit_bins.observed[0] + fit_bins.observed[1]) if fit_bins.is_ratio else None
        return cls(result._problem, result.value_array, None, totals)

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self._problem.model.parameters, self._values.tolist(), strict=True))

    @np.errstate(all="ignore")
    def _predict(self, values: Array) -> Array:
        problem = self._problem
        return Objective(
            problem.dataset.fit_bins, problem.model, problem.estimator, problem.integration
        ).predictions(values)

    def _check(self) -> None:
        dataset, expected = self._problem.dataset, self._expected
        means = expected if self._reference_means is None else expected * self._reference_means
        if (wrong := ~((expected >= 0) & (means <= _LARGEST_MEAN))).any():
            raise InputError(
                f"the true model gives {expected[wrong.argmax()]:g} in "
                f"{dataset.data.describe_bin(dataset.fit_bins.indices[wrong.argmax()])}: "
                f"a mean count must be from 0 to {_LARGEST_MEAN:g}"
            )
        if not means.any():
            raise InputError("the true model is zero in every bin")
        if len(self._problem.parameters.free) > len(expected):
            raise InputError(
                f"{self._problem.model.name} has more free parameters than the {len(expected)} bins"
            )

    def _start(self) -> Array:
        """Where fits start: at the truth, except that a parameter may be fixed at another value."""
        return self._problem.model.ordered({**self.values, **self._problem.parameters.fixed})

    def _mean_objective(self) -> Objective:
        """The objective of a toy without fluctuations."""
        problem, counts = self._problem, [self._expected]
        reference = self._reference_means if self._totals is None else self._totals / (1 + self._expected)
        if reference is not None:
            counts = [self._expected * reference, reference]
        fit_bins = dataclasses.replace(problem.dataset.fit_bins, observed=tuple(counts))
        return Objective(fit_bins, problem.model, problem.estimator, problem.integration)

    def _draw(self, seed: int, index: int) -> FitBins:
        """One toy, in effective counts."""
        generator, expected = Generator(seed, index), self._expected
        counts: tuple[Array, ...]
        if self._totals is not None:
            signal = generator.binomial(self._totals, expected)
            counts = (signal, self._totals - signal)
        elif self._reference_means is not None:
            counts = (
                generator.poisson(expected * self._reference_means),
                generator.poisson(self._reference_means),
            )
        else:
            counts = (generator.poisson(expected),)
        return dataclasses.replace(self._problem.dataset.fit_bins, observed=counts)

    def draw(self, index: int = 0, *, seed: int = DEFAULT_SEED) -> tuple[Histogram, Histogram | None]:
        """The data and the reference (or None) of one toy of an ensemble, in effective counts."""
        fit_bins = self._draw(checked_seed(seed), whole_number(index, "the index of a toy", 0, 2**31))
        contents = np.zeros((len(fit_bins.observed), *self._problem.dataset.data.shape))
        contents.reshape(len(contents), -1)[:, fit_bins.indices] = fit_bins.observed
        histograms = [Histogram(each, self._problem.dataset.edges) for each in contents]
        return histograms[0], histograms[1] if fit_bins.is_ratio else None

    def _settings(self) -> dict[str, Any]:
        """What tells this truth from another. The digest covers what cannot be written out."""
        settings = settings_to_json(self._problem)
        for of_one_fit in ("estimator", "start", "shift", "empty_bins"):
            del settings[of_one_fit]
        fit_bins = self._problem.dataset.fit_bins
        # Predictions beside the truth tell apart two functions that agree at it.
        parameters = self._problem.parameters
        beside = self._predict(
            np.clip(self._values * 1.01, *np.transpose(list(map(parameters.bounds, parameters.names))))
        )
        arrays = [
            *self._problem.dataset.edges,
            self._expected,
            beside,
            fit_bins.scale,
            self._reference_means,
            self._totals,
        ]
        packed = b"".join(np.asarray(each, np.float32).tobytes() for each in arrays if each is not None)
        return settings | {
            "true": self.values,
            "bins": list(self._problem.dataset.data.shape),
            "axis": [[float(axis[0]), float(axis[-1])] for axis in self._problem.dataset.edges],
            "reference_occupancy": None
            if self._reference_means is None
            else float(self._reference_means.mean()),
            "digest": hashlib.sha256(packed).hexdigest()[:16],
        }

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.values.items())
        dataset = self._problem.dataset
        return f"{self._problem.model.name} ({values}), a {dataset.kind} of {len(dataset.fit_bins):,} bins"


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


def _reference_means(occupancy: ArrayLike, shape: list[int]) -> Array:
    means = np.asarray(occupancy, float)
    if means.shape not in ((), tuple(shape)) or not (
        ((means >= 0) & (means <= _LARGEST_MEAN)).all() and means.any()
    ):
        raise InputError(
            f"the reference occupancy must be above 0 and at most {_LARGEST_MEAN:g}: "
            "one number, or one for each bin"
        )
    return np.broadcast_to(means, shape).flatten()
