"""Fitted values with their covariance, and the errors of anything computed from them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.differences import Stencil, local_basis
from .._support.types import Array
from ..minimiser.objective import Limits
from ..models.model import Values
from .setup.problem import Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """Fitted values with their covariance, which is `covariance_factor @ covariance_factor.T`."""

    problem: Problem
    working: Array
    covariance_factor: Array

    @functools.cached_property
    def values(self) -> dict[str, float]:
        return self.problem.report(self.working)

    @functools.cached_property
    def reported_factor(self) -> Array:
        """A row for each of `values`."""
        problem, parameters = self.problem, self.problem.parameters
        rows = np.zeros((len(self.working), self.covariance_factor.shape[1]))
        rows[parameters.free] = self.covariance_factor
        if problem.to_reported is not None:
            rows[parameters.free] = (
                problem.to_reported[np.ix_(parameters.free, parameters.free)] @ self.covariance_factor
            )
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
        rows = self.reported_factor
        covariance, fixed = rows @ rows.T, [name in self.problem.parameters.fixed for name in self.values]
        covariance[fixed], covariance[:, fixed] = 0, 0
        return covariance

    @np.errstate(all="ignore")
    def propagate(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        """The values and errors of a function of the working values, which reads only `inputs`."""
        parameters = self.problem.parameters

        def flat(working: Array) -> Array:
            return np.array(function(self.problem.named(working)), float).ravel()

        here = flat(self.working)
        columns = [i for i, name in enumerate(parameters.free_names) if inputs is None or name in inputs]
        if not columns or not np.isfinite(self.covariance_factor).all():
            return here, np.full((len(here), self.covariance_factor.shape[1]), np.nan if columns else 0.0)
        basis, to_basis = local_basis(self.covariance_factor[columns])
        limits = Limits(*(ends[columns] for ends in parameters.free_limits))
        stencil = Stencil(self.working, parameters.free[columns], basis, limits, 1.0)
        rows = stencil.differences(flat, here)[0].T @ stencil.to_basis()
        return here, rows if to_basis is None else rows @ to_basis

    def with_errors(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        values, rows = self.propagate(function, inputs)
        return values, np.sqrt(np.add.reduce(rows**2, axis=1))
