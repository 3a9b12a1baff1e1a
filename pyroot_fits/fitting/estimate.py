"""Fitted values with their covariance, the errors of any function of them, and a fit's `Solution`."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import lower_root
from .._support.differences import Stencil, local_basis
from .._support.types import Array
from ..minimiser.minimum import Minimum
from ..minimiser.profiles import Profiler
from ..models.model import Values
from .fcn import ProblemFCN
from .problem import PreparedChannel, Problem
from .sandwich import Sandwich


class Dependent(NamedTuple):
    """A `function` of a fit's working values by name, which reads only its `inputs`."""

    function: Callable[[Values], float]
    inputs: Collection[str]
    is_parameter: bool = False  # it only returns its one input


def reported_value(problem: Problem, name: str) -> Dependent:
    """Return one of the reported values, as a function of the working ones."""
    if name in problem.ties:
        return Dependent(problem.ties[name], problem.ties[name].parameters)
    if (weights := problem.reported_from(name)) != {name: 1}:
        return Dependent(lambda named: sum(named[own] * weight for own, weight in weights.items()), weights)
    return Dependent(operator.itemgetter(name), [name], is_parameter=True)


def quantities_of(problem: Problem, channel: PreparedChannel) -> dict[str, Dependent]:
    """Return what a channel's model gives beside its parameters, such as a potential's scattering length."""
    if not (functions := channel.model.quantities()):
        return {}
    own = {name: reported_value(problem, channel.name_in_fit(name)) for name in channel.model.parameters}
    inputs = {name for dependent in own.values() for name in dependent.inputs}

    def evaluated(function: Callable[[Values], float], named: Values) -> float:
        return function({name: dependent.function(named) for name, dependent in own.items()})

    return {
        name: Dependent(functools.partial(evaluated, function), inputs)
        for name, function in functions.items()
    }


@dataclass(frozen=True, eq=False)
class Estimate:
    """The working values of all parameters, and a square root of the free ones' covariance.

    That covariance is `covariance_factor @ covariance_factor.T`. The factor keeps the digits which the
    covariance of strongly correlated parameters loses. Its columns are independent sources of error.
    """

    problem: Problem
    working: Array
    covariance_factor: Array

    @functools.cached_property
    def values(self) -> dict[str, float]:
        """The reported values, with those of the tied parameters."""
        return self.problem.report(self.working)

    @property
    def working_values(self) -> dict[str, float]:
        return self.problem.named(self.working)

    @functools.cached_property
    def reported_factor(self) -> Array:
        """The covariance factor with a row for each of `values`."""
        problem, parameters = self.problem, self.problem.parameters
        rows = np.zeros((len(self.working), self.covariance_factor.shape[1]))
        rows[parameters.free] = problem.jacobian.dot(self.covariance_factor)
        if problem.reported_names == parameters.names:
            return rows
        tied = {name: self.propagate(tie, tie.parameters)[1][0] for name, tie in problem.ties.items()}
        return np.array(
            [tied[name] if name in tied else rows[parameters.positions[name]] for name in self.values]
        )

    @property
    def errors(self) -> dict[str, float]:
        return dict(
            zip(self.values, np.sqrt(np.add.reduce(self.reported_factor**2, axis=1)).tolist(), strict=True)
        )

    def shifts(self, step: Array) -> dict[str, float]:
        """Return how `values` move with a step along the columns of the covariance factor."""
        return dict(zip(self.values, (self.reported_factor @ step).tolist(), strict=True))

    @property
    def covariance(self) -> Array:
        covariance = self.reported_factor.dot(self.reported_factor.T)
        if self.problem.parameters.fixed:  # zero also beside errors that are NaN
            fixed = [name in self.problem.parameters.fixed for name in self.values]
            covariance[fixed], covariance[:, fixed] = 0, 0
        return covariance

    @np.errstate(all="ignore")
    def propagate(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        """Return the values of a function of the working values by name, and their covariance factor.

        That factor is J L, for the function's derivatives J and the parameters' own factor L. If the function
        reads only some `inputs`, naming them saves time.
        """
        parameters = self.problem.parameters

        def flat(working: Array) -> Array:
            return np.array(function(self.problem.named(working)), float).ravel()

        here = flat(self.working)
        columns = [i for i, name in enumerate(parameters.free_names) if inputs is None or name in inputs]
        if not columns or not np.isfinite(self.covariance_factor).all():
            return here, np.full((len(here), self.covariance_factor.shape[1]), np.nan if columns else 0.0)
        basis, to_basis = local_basis(self.covariance_factor[columns])
        stencil = Stencil(
            self.working, parameters.free[columns], basis, parameters.free_limits.take(columns), 1.0
        )
        return here, stencil.differences(flat, here)[0].T @ stencil.to_basis() @ to_basis

    def with_errors(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        values, rows = self.propagate(function, inputs)
        return values, np.linalg.norm(rows, axis=1)


@dataclass(frozen=True, eq=False)
class Solution:
    """The numbers of a fit, apart from its p-values.

    `predictions` and `chi2s` have an entry for each of the FCN's costs, of which the constraints come last.
    """

    fcn: ProblemFCN
    minimum: Minimum
    estimate: Estimate
    valid: bool
    predictions: Sequence[Array]
    chi2s: Sequence[float]
    sandwich: Sandwich | None = None  # if there are weights
    minos: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    with_full_errors: Estimate | None = None  # if points have errors that the fit did not use

    @classmethod
    def at(cls, fcn: ProblemFCN, minimum: Minimum) -> Solution:
        """Evaluate a minimum: χ² by each estimator's own formula, and the errors, corrected for weights."""
        predictions = fcn.predictions(minimum.x)
        costs = list(zip(fcn.costs, predictions, strict=True))
        chi2s = [max(cost.sum_of_terms(predicted), 0.0) for cost, predicted in costs]
        valid = not minimum.failure and all(
            cost.impossible_bin(predicted) is None for cost, predicted in costs
        )
        sandwich, factor = None, minimum.covariance_factor
        if not valid:
            factor = factor * math.nan  # nobody should quote these errors
        elif fcn.is_weighted:
            sandwich = Sandwich(fcn.costs, predictions, minimum.near)
            factor = sandwich.corrected(factor)
        estimate = Estimate(fcn.problem, fcn.problem.parameters.with_fixed(minimum.x), factor)
        return cls(fcn, minimum, estimate, valid, predictions, chi2s, sandwich)

    @functools.cached_property
    def at_limit(self) -> tuple[str, ...]:
        return tuple(itertools.compress(self.fcn.parameters, self.minimum.at_limit(self.fcn.limits)))


def profiler_of(
    fcn: ProblemFCN, minimum: Minimum, estimate: Estimate, names: Sequence[str]
) -> tuple[Profiler, float]:
    """Return the profile in some reported parameters, and the rise of χ² that stands for one σ of them.

    That rise is 1, unless the covariance was corrected for weights.
    """
    rows = fcn.problem.jacobian[[fcn.parameters.index(name) for name in names]]
    if not fcn.is_weighted:
        return Profiler(fcn, minimum, rows), 1.0
    areas = (
        lower_root(rows @ covariance_factor).diagonal()
        for covariance_factor in (estimate.covariance_factor, minimum.covariance_factor)
    )
    return Profiler(fcn, minimum, rows), float(np.abs(np.divide(*areas)).prod() ** (2 / len(names)))
