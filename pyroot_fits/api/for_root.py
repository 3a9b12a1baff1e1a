"""A result as ROOT has its own: a function in a histogram's list, and a TFitResult."""

from __future__ import annotations

import math
import re
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.root import is_root_object, load_header, load_root, unwrapped
from .._support.types import Array, RootObject
from ..errors import InputError
from ..fitting.estimate import Estimate
from ..fitting.problem import PreparedChannel
from ..models.tf1 import RootFunction, save_points, to_tf1

_LEAST_EIGENVALUE = 1e-14  # of a correlation matrix; rounding changes it by about 1%
_AXES_OF_GRAPHS = {"TGraph": 1, "TMultiGraph": 1, "TGraph2D": 2}
# What `attach` has returned and the user still holds, by address. PyROOT may make a second proxy for one.
_handed_out: weakref.WeakValueDictionary[int, RootObject] = weakref.WeakValueDictionary()


class Fitted(NamedTuple):
    """The members of a `FitResult` that ROOT has a place for."""

    estimate: Estimate
    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Array
    minos: Mapping[str, tuple[float, float]]
    chi2: float
    ndf: int
    bins_used: int
    valid: bool

    @classmethod
    def of(cls, result: Any) -> Fitted:
        return cls(*(getattr(result, name) for name in cls._fields))


def function_of(fitted: Fitted, channel: PreparedChannel, name: str) -> RootObject:
    """Return a channel's fitted model as a TF1, TF2 or TF3, with the χ² and NDF of the whole fit."""
    own_values = channel.linked.own_values(channel.linked.array_of(fitted.estimate.working_values))
    centred = (channel.working_model, own_values) if channel.centred else None
    values, errors = (
        np.array([*channel.by_own_names(row).values()]) for row in (fitted.values, fitted.errors)
    )
    model = channel.model.with_rejected_points() if isinstance(channel.model, RootFunction) else channel.model
    function = to_tf1(model, channel.dataset.spans, name, values, centred)
    function.SetParErrors(errors)
    function.SetChisquare(fitted.chi2)
    function.SetNumberFitPoints(fitted.bins_used)
    function.SetNDF(fitted.ndf)
    return function


def attach(
    fitted: Fitted, channel: PreparedChannel, target: Any, name: str | None, keep_others: bool
) -> RootObject:
    """Put the fitted function into a histogram's or a graph's list of functions, which then owns it."""
    root, model, target = load_root(), channel.model, unwrapped(target)
    if (axes := _axes_of(target)) != model.dimensions:
        raise InputError(
            f"the fit has {model.dimensions} coordinate(s), but this {target.ClassName()} has {axes}: "
            "attach it to the projection that was fitted"
        )
    is_a_name = re.fullmatch(r"[\w -]+", model.name) or isinstance(model, RootFunction)
    name = str(name or (model.name if is_a_name else "fitted"))
    function = function_of(fitted, channel, name)
    _copy_settings(fitted, channel, function)
    save_points(function, target, channel.dataset.spans, channel.dataset.edges)
    functions = target.GetListOfFunctions()
    for earlier in [item for item in functions if item.InheritsFrom("TF1")]:
        if not keep_others or earlier.GetName() == function.GetName():
            functions.Remove(earlier)
            earlier.SetParent(root.nullptr)  # it would call that when it is deleted, perhaps too late
            root.SetOwnership(_handed_out.pop(root.addressof(earlier), earlier), True)
    root.SetOwnership(function, False)
    functions.Add(function)
    function.owner, _handed_out[root.addressof(function)] = target, function  # neither goes while it is held
    if root.gPad:
        root.gPad.Modified()
    return function


def _axes_of(target: Any) -> int:
    if is_root_object(target) and load_root().addressof(target):
        if target.InheritsFrom("TH1") or target.InheritsFrom("TEfficiency"):
            return int(target.GetDimension())
        for kind, axes in _AXES_OF_GRAPHS.items():
            if target.InheritsFrom(kind):
                return axes
    raise InputError(
        f"only ROOT's histograms, graphs and TEfficiency hold functions, and not {target!r:.80}: "
        "to draw other data, use `plot`"
    )


def _copy_settings(fitted: Fitted, channel: PreparedChannel, function: RootObject) -> None:
    """Give the function its limits and fixed parameters, and the look of a TF1 that was the model."""
    parameters = fitted.estimate.problem.parameters
    for index, name in enumerate(map(channel.name_in_fit, channel.model.parameters)):
        low, high = parameters.bounds(name)
        if name in parameters.fixed:
            function.FixParameter(index, fitted.values[name])
        elif math.isfinite(high - low):  # a TF1 has no one-sided limits
            function.SetParLimits(index, low, high)
    if isinstance(channel.model, RootFunction):
        channel.model.copy_style_to(function)


def fit_result_of(fitted: Fitted) -> RootObject:
    """Return a TFitResult with the parameters in the order of their values."""
    problem, filled = fitted.estimate.problem, load_header("fit_objects").Result()
    parameters, (channel, *others) = problem.parameters, problem.channels
    if fitted.valid and _free_rows(fitted)[0]:
        _check_covariance_has_digits(_free_rows(fitted)[1])
    for index, (name, value) in enumerate(fitted.values.items()):
        filled.AddParameter(
            name, value, fitted.errors[name], *parameters.bounds(name), name in parameters.fixed
        )
        if name in fitted.minos:
            filled.SetMinosError(index, *fitted.minos[name])
    filled.SetMinimum(
        fitted.valid, fitted.chi2, fitted.ndf, len(parameters.free), bool(channel.dataset.scatter)
    )
    filled.SetCovariance(fitted.covariance[np.tril_indices(len(fitted.values))], _global_correlations(fitted))
    if not (others or channel.ties):
        bins = channel.dataset.fit_bins
        points = np.column_stack(bins.centres()).ravel()
        filled.SetCurve(function_of(fitted, channel, "fitted"), channel.model.dimensions, len(bins), points)
    converted = load_root().TFitResult(filled)
    converted.SetTitle(f"{problem.model_name} fitted with {problem.estimator_name}")
    return converted


def _free_rows(fitted: Fitted) -> tuple[list[int], Array]:
    """Return the places of the free parameters, and a square root of their correlation matrix."""
    free_names = fitted.estimate.problem.parameters.free_names
    free = [index for index, name in enumerate(fitted.values) if name in free_names]
    factor = fitted.estimate.reported_factor[free]
    return free, factor / np.linalg.norm(factor, axis=1, keepdims=True).clip(1e-300)


def _check_covariance_has_digits(root_of_correlations: Array) -> None:
    if np.linalg.svd(root_of_correlations, compute_uv=False)[-1] ** 2 < _LEAST_EIGENVALUE:
        raise InputError(
            "the parameters are so strongly correlated that ROOT would get wrong errors from their "
            "covariance matrix: use `band` and `derive`, or write a polynomial around the middle of its "
            "axis, as in pol2(x-5280)"
        )


def _global_correlations(fitted: Fitted) -> Array:
    """Return ρᵢ = √(1 − 1/(Vᵢᵢ V⁻¹ᵢᵢ)) for each free parameter, as MINUIT does, and zero for the others."""
    correlations, (free, factor) = np.zeros(len(fitted.values)), _free_rows(fitted)
    if fitted.valid and free:
        inverse_diagonal = (np.linalg.pinv(factor) ** 2).sum(axis=0)
        correlations[free] = np.sqrt(1 - 1 / np.maximum(inverse_diagonal, 1))
    return correlations
