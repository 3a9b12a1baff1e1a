"""Fitted values with their covariance, and the errors of anything computed from them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._support.aliases import Array
from ..minimiser.interface import Limits
from ..models.base import Values
from .differences import Stencil, local_basis
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Estimate:
    """The working values of all parameters. The free ones have the covariance `sigmas @ sigmas.T`.

    That square root keeps the digits that the covariance of strongly correlated parameters loses.
    """

    problem: Problem
    working: Array
    sigmas: Array

    @functools.cached_property
    def values(self) -> dict[str, float]:
        return self.problem.report(self.working)

    @functools.cached_property
    def reported_sigmas(self) -> Array:
        """A row for each of `values`."""
        problem, parameters = self.problem, self.problem.parameters
        rows = np.zeros((len(self.working), self.sigmas.shape[1]))
        rows[parameters.free] = self.sigmas
        if problem.to_reported is not None:
            rows[parameters.free] = (
                problem.to_reported[np.ix_(parameters.free, parameters.free)] @ self.sigmas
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
            zip(self.values, np.sqrt(np.add.reduce(self.reported_sigmas**2, axis=1)).tolist(), strict=True)
        )

    @property
    def covariance(self) -> Array:
        rows = self.reported_sigmas
        covariance, fixed = rows @ rows.T, [name in self.problem.parameters.fixed for name in self.values]
        covariance[fixed], covariance[:, fixed] = 0, 0
        return covariance

    @np.errstate(all="ignore")
    def propagate(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        """The values and sigmas of a function of the working values by name, which reads only `inputs`."""
        parameters = self.problem.parameters

        def flat(working: Array) -> Array:
            return np.array(function(self.problem.named(working)), float).ravel()

        here = flat(self.working)
        columns = [i for i, name in enumerate(parameters.free_names) if inputs is None or name in inputs]
        if not columns or not np.isfinite(self.sigmas).all():
            return here, np.full((len(here), self.sigmas.shape[1]), np.nan if columns else 0.0)
        basis, to_frame = local_basis(self.sigmas[columns])
        limits = Limits(*(ends[columns] for ends in parameters.free_limits))
        stencil = Stencil(self.working, parameters.free[columns], basis, limits, 1.0)
        rows = stencil.differences(flat, here)[0].T @ stencil.to_basis()
        return here, rows if to_frame is None else rows @ to_frame

    def with_errors(
        self, function: Callable[[Values], ArrayLike], inputs: Collection[str] | None = None
    ) -> tuple[Array, Array]:
        values, rows = self.propagate(function, inputs)
        return values, np.sqrt(np.add.reduce(rows**2, axis=1))
