"""An `Estimate` holds fitted values with their covariance, and gives the errors of any function of them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.differences import Stencil, local_basis
from .._support.types import Array
from ..models.model import Values
from .setup.problem import Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """These are the working values of all parameters, and a square root of the free ones' covariance.

    That covariance is `covariance_factor @ covariance_factor.T`. The factor keeps the digits which the
    covariance of strongly correlated parameters loses. Its columns are independent sources of error.
    """

    problem: Problem
    working: Array
    covariance_factor: Array

    @functools.cached_property
    def values(self) -> dict[str, float]:
        """These are the reported values, with those of the tied parameters."""
        return self.problem.report(self.working)

    @property
    def working_values(self) -> dict[str, float]:
        return self.problem.named(self.working)

    @functools.cached_property
    def reported_factor(self) -> Array:
        """This is the covariance factor with a row for each of `values`."""
        problem, parameters = self.problem, self.problem.parameters
        rows = np.zeros((len(self.working), self.covariance_factor.shape[1]))
        rows[parameters.free] = problem.jacobian.dot(self.covariance_factor)
        if problem.reported_names == parameters.names:
            return rows
        tied = {name: self.propagate(tie, tie.inputs.values())[1][0] for name, tie in problem.ties.items()}
        return np.array(
            [tied[name] if name in tied else rows[parameters.positions[name]] for name in self.values]
        )

    @property
    def errors(self) -> dict[str, float]:
        return dict(
            zip(self.values, np.sqrt(np.add.reduce(self.reported_factor**2, axis=1)).tolist(), strict=True)
        )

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

        If the function reads only some `inputs`, naming them saves time.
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

    def propagate_reported(
        self, function: Callable[[Values], ArrayLike], names: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        """Do as `propagate` does, for a function of the reported `values`, or of those with some `names`."""
        problem, inputs = self.problem, None
        if names is not None and not problem.is_centred:
            inputs = {
                *names,
                *(
                    each
                    for name in names
                    if name in problem.ties
                    for each in problem.ties[name].inputs.values()
                ),
            }
        return self.propagate(
            lambda named: function(problem.report(np.array([*named.values()]), names)), inputs
        )

    def with_errors(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        values, rows = self.propagate(function, inputs)
        return values, np.linalg.norm(rows, axis=1)
