"""Fit slices again, with parameters fixed to their trends, and carry the trends' errors into the results."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..api.fit import run_fit
from ..api.result import FitResult
from ..errors import InputError
from ..fitting.estimate import reported_value
from ..fitting.problem import Problem, with_centring
from ..minimiser.held import OutOfReachError
from .quantities import Quantity, Rows, Source, cholesky_root, stacked
from .slice_fits import Origin, source_of


def second_pass(origin: Origin, fixed: Mapping[str, Quantity]) -> tuple[FitResult, Source]:
    """Return a fit with some of its free parameters `fixed`, and the source of its quantities.

    Their own noise is what remains of the first fit's, once the part that goes with the fixed parameters is
    taken out. They inherit the errors of the fixed values, by the slope of the profile there.
    """
    first, source = origin.load(), origin.source
    values = {name: quantity.value for name, quantity in fixed.items()}
    problem = _with_fixed(first.problem, values)
    functions = [source.function_of(reported_value(first.problem, name)) for name in fixed]
    held, _ = source.held(functions)
    try:
        there = held.anchor_at(np.array([*values.values()]), exact=True)
    except OutOfReachError:
        raise InputError(f"the slice cannot have the trend's value of {' and '.join(fixed)}") from None
    start = first.problem.report(source.parameters.with_fixed(there.x)) | values
    result = run_fit(
        problem, problem.working_array(start), minos=[name for name in first.minos if name not in fixed]
    )
    if not result.valid:
        raise InputError("; ".join(result.warnings))

    kept = [source.parameters.free_names.index(name) for name in problem.parameters.free_names]
    to_second = np.linalg.solve(problem.jacobian, first.problem.jacobian[kept])
    of_fixed = stacked([source.quantity_of(function).own for function in functions])
    remaining = to_second @ (source.own.matrix - held.first.path @ of_fixed.matrix)
    factor = cholesky_root(result.estimate.covariance_factor)
    own = Rows(source.own.columns, factor @ np.linalg.solve(cholesky_root(remaining), remaining))
    inherited = stacked([quantity.rows for quantity in fixed.values()]).mapped(to_second @ there.path)
    return result, dataclasses.replace(
        source_of(result, lambda: result, own, inherited, is_small=True), fixed=fixed
    )


def _with_fixed(problem: Problem, values: Mapping[str, float]) -> Problem:
    old = problem.parameters
    for name, value in values.items():
        if name not in old.positions:
            raise InputError(f"{name} is tied, so it cannot be fixed")
        if old.clipped(name, value) != value:
            raise InputError(f"the trend gives {name} = {value:g}, which is outside its limits")
    constraints = {name: constraint for name, constraint in old.constraints.items() if name not in values}
    parameters = dataclasses.replace(old, fixed={**old.fixed, **values}, constraints=constraints)
    return Problem(with_centring(problem.channels, parameters), parameters)
