"""`fit`: from a user's arguments to a result."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.aliases import Array
from .._support.root import one_thread_at_a_time
from ..data.dataset import Dataset
from ..data.histogram import has_equal_widths
from ..data.loading import make_dataset
from ..errors import InputError
from ..estimators.catalogue import Estimator, find_estimator
from ..models.catalogue import resolve_model
from ..models.function import PythonFunction
from .parameters import Parameters, start_values
from .prediction import Integration
from .problem import Problem
from .result import FitResult
from .solve import check_start, solve_with_enough_nodes

_FIRST_NODES = {1: 4, 2: 3, 3: 2}  # by the number of axes


@one_thread_at_a_time()
def fit(
    data: Any,
    model: Any,
    *,
    reference: Any = None,
    estimator: str | Estimator | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    range: Any = None,
    exclude: Any = None,
    rebin: Any = None,
    density: bool = False,
    integrate: bool = False,
    shift: float | None = None,
    empty_bins: str = "keep",
    minos: bool = False,
    verbose: bool = False,
) -> FitResult:
    """Fit a histogram, or its ratio to a `reference`, with TMinuit.

    data, reference: anything that `read_histogram` takes.
    model: anything that `make_model` takes or returns. It gives the expected count, or the expected A/B,
        at a bin's centre; with `integrate` its mean over the bin; with `density` the counts per unit x.
    estimator: by default `likelihood`, or `cf-likelihood` for a ratio. `shift` is that of `shifted`.
    start, fix, limits: by the parameters' names. None, or an infinity, leaves one side of a limit open.
    range: (low, high), or one for each axis; it selects bins by their centre. `exclude` lists such regions.
    rebin: how many bins to merge, on every axis or on each.
    empty_bins: "keep", or "paper" for the rule of the published macros.

    >>> fit([12, 15, 10, 17, 0], "constant").ndf
    4
    """
    dataset = make_dataset(data, reference, range, exclude, rebin)
    chosen = find_estimator(estimator, dataset.kind, shift)
    if shift is not None and chosen.name != "shifted":
        raise InputError(f"a shift belongs to the estimator 'shifted', not to {chosen.name!r}")
    problem, first = pose(dataset, model, chosen, start, fix, limits, density, integrate)
    problem = dataclasses.replace(problem, empty_bins=empty_bins, shift=shift)
    return solve_with_enough_nodes(problem, first, minos, verbose)


@np.errstate(all="ignore")
def pose(
    dataset: Dataset,
    model: Any,
    estimator: Estimator,
    start: Any,
    fix: Any,
    limits: Any,
    density: bool,
    integrate: bool,
) -> tuple[Problem, Array]:
    """The problem, and the values at which its fit starts."""
    if density and dataset.reference is not None:
        raise InputError("a ratio is no density: to average its model over each bin, use `integrate`")
    named = [name for given in (start, fix) if isinstance(given, Mapping) for name in given]
    model = resolve_model(model, len(dataset.edges), named)
    parameters = Parameters.of(model, start, fix, limits)
    if isinstance(model, PythonFunction):
        values = parameters.complete({})
        # An amplitude that starts at zero would hide its part of the function.
        values[[index for index in parameters.free if values[index] == 0 and not parameters.limits]] = 1e-3
        model = model.suited_to(dataset.fit_bins, values)
    if (density or integrate) and not model.is_smooth:
        raise InputError(
            f"{model.name} cannot be integrated: its value at a point depends on the other points"
        )
    integration = Integration(_FIRST_NODES[len(dataset.edges)] if density or integrate else 1, bool(density))
    advice = (*dataset.notes, *model.check(dataset), *_unequal_widths(dataset, density))
    problem = Problem(dataset, model, estimator, parameters, integration, advice=advice)
    first = start_values(model, parameters, dataset.fit_bins, integration.density)
    check_start(problem, first)
    return problem, first


def _unequal_widths(dataset: Dataset, density: bool) -> list[str]:
    # In a ratio the widths cancel.
    if density or dataset.reference is not None or all(map(has_equal_widths, dataset.edges)):
        return []
    return [
        "the bins have unequal widths, but the model gives each bin's content: "
        "if the contents are counts and the model is counts per unit x, use `density` (--density)"
    ]
