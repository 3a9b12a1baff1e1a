"""Write a problem as JSON, and read it back: its settings, its models and its data.

A plain fit's only channel is spread over the document itself; a simultaneous fit has `channels`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._support.checks import parse_interval
from .._support.files import FORMAT_VERSION
from .._support.types import Array
from ..data.bins import FitBins, MeanWeightBins, PointBins
from ..data.counts import EfficiencyBins, HistogramBins, RatioBins
from ..data.dataset import SWITCHES, Condition, Dataset, GivenData, select_bins
from ..data.json_form import (
    array_from_json,
    array_to_json,
    data_from_json,
    data_to_json,
    histogram_from_json,
)
from ..data.points import Points
from ..data.signed import SignedBins, SignedEfficiencyBins, SignedRatioBins
from ..errors import InputError
from ..estimators.catalogue import SIGNED, SIGNED_QUOTIENT, Estimator, estimator_names, find_estimator
from ..fitting.expressions import Expression, compile_expression
from ..fitting.parameters import Parameters, Tie
from ..fitting.problem import Integration, Predictor, PreparedChannel, Problem, with_centring
from ..models.function import Binwise
from ..models.model import Curve, Model, Values
from ..reading.dataset import parse_selection, read_dataset
from ..reading.functions import UsersFunction
from ..reading.models import is_safe_recipe, model_from_recipe, resolve_model
from .parameters import parse_tie, with_nested_ties

_OPTIONS_OF_VERSION_1 = {"unit", "axis", "coulomb", "mass", "baseline", "cross_terms"}

# A kind that is not listed needs the latest format.
_FIRST_FORMATS: dict[type, int] = {
    **dict.fromkeys((HistogramBins, RatioBins), 1),
    **dict.fromkeys((EfficiencyBins, PointBins, MeanWeightBins), 2),
    **dict.fromkeys((SignedBins, SignedRatioBins, SignedEfficiencyBins), 3),
}
_STORED_SWITCHES = tuple(name for name in SWITCHES if name != "independent")  # its opposite is "repeats"


def format_version(problem: Problem) -> int:
    """Return the lowest version that can hold a problem. Version 1 holds only plain fits."""
    if (problem.is_plain and problem.ties) or any(tie.nested for tie in problem.ties.values()):
        return 4
    is_plain = problem.is_plain and not problem.parameters.constraints
    return max(1 if is_plain else 2, *map(_format_of, problem.channels))


def _format_of(channel: PreparedChannel) -> int:
    dataset, recipe = channel.dataset, channel.model.recipe() or {}
    data, bins = dataset.data, dataset.fit_bins
    if (
        channel.integration.entries
        or any(isinstance(region, Condition) for region in dataset.excluded)
        or getattr(data, "settings", None) is not None
        or getattr(data, "offsets", None)
        or (
            isinstance(data, Points)
            and not data.errors[select_bins(data, dataset.fit_range, dataset.excluded)].all()
        )
    ):
        return 4
    return max(
        _FIRST_FORMATS.get(type(bins), FORMAT_VERSION),
        3 if dataset.full_errors or not dataset.independent or bins.empty_source() else 1,
        recipe.get("first_format", 1 if recipe.get("options", {}).keys() <= _OPTIONS_OF_VERSION_1 else 2),
    )


def settings_to_json(problem: Problem) -> dict[str, Any]:
    parameters = problem.parameters
    settings = {
        "start": dict(parameters.start),
        "fix": dict(parameters.fixed),
        "limits": dict(parameters.limits),
    }
    varied = {"varied": list(parameters.names)}
    if parameters.constraints:
        settings["constraints"] = dict(parameters.constraints)
    if problem.is_plain:
        (only,) = problem.channels
        return _channel_settings(only) | (varied | _links(only) if only.ties else {}) | settings
    channels = {channel.name: _channel_settings(channel) | _links(channel) for channel in problem.channels}
    return {"model": problem.model_name, **varied, **settings, "channels": channels}


def _links(channel: PreparedChannel) -> dict[str, Any]:
    """Return how a channel's parameters follow from those of the fit."""
    return {
        "parameters": {name: channel.name_in_fit(name) for name in channel.model.parameters},
        "ties": {name: _tie_to_json(tie) for name, tie in channel.ties.items()},
    } | ({"labels": dict(channel.labels)} if channel.labels else {})


def _channel_settings(channel: PreparedChannel) -> dict[str, Any]:
    dataset, integration = channel.dataset, channel.integration
    return (
        {
            "model": channel.model.name,
            "kind": dataset.kind,
            "estimator": channel.estimator.name,
            "shift": channel.shift,
            "empty_bins": channel.empty_bins,
            "range": dataset.fit_range,
            "exclude": tuple(getattr(region, "text", region) for region in dataset.excluded),
            "integration": {"nodes": integration.nodes, "density": integration.density}
            | ({"weighted": True} if integration.entries else {}),
        }
        | {name: True for name in _STORED_SWITCHES if getattr(dataset, name)}
        | ({} if dataset.independent else {"repeats": True})
        | ({"scatter": dataset.scatter} if dataset.scatter else {})
    )


def _tie_to_json(tie: Tie) -> dict[str, Any]:
    text = tie.function.text if isinstance(tie.function, Expression) else None
    return {"expression": text, "inputs": dict(tie.inputs), "constants": dict(tie.constants)}


def channel_to_json(channel: PreparedChannel, expected: Callable[[], Array]) -> dict[str, Any]:
    dataset, recipe = channel.dataset, channel.model.recipe()
    second = dataset.reference or dataset.total
    optional = {
        "total": dataset.total,
        "finer": second.finer if second and channel.integration.entries else None,
    }
    return {
        "model": recipe,
        "data": data_to_json(dataset.data),
        "reference": None if dataset.reference is None else data_to_json(dataset.reference),
        # Code is not stored, so its predictions are.
        "expected": None
        if is_safe_recipe(recipe)
        else array_to_json(expected().ravel()[dataset.fit_bins.indices]),
    } | {role: data_to_json(histogram) for role, histogram in optional.items() if histogram}


def stored_channels(stored: dict[str, Any]) -> dict[str, tuple[dict[str, Any], dict[str, Any]]]:
    """Return the settings and the contents of each channel of a document."""
    if "channels" not in stored:
        return {"": (stored["settings"], stored)}
    return {name: (stored["settings"]["channels"][name], entry) for name, entry in stored["channels"].items()}


def problem_from_json(stored: dict[str, Any], best: Values, model: Any, tie: Mapping[str, Any]) -> Problem:
    """Return a stored problem. `model`, maybe by the channels' names, and `tie` bring back its code."""
    settings = stored["settings"]
    channels = [
        _channel(name, *entry, best, model.get(name) if isinstance(model, Mapping) else model, tie)
        for name, entry in stored_channels(stored).items()
    ]
    parameters = Parameters(
        tuple(settings.get("varied", best)),
        settings["start"],
        settings["fix"],
        {name: parse_interval(ends, f"the limits of {name}") for name, ends in settings["limits"].items()},
        {name: (centre, width) for name, (centre, width) in settings.get("constraints", {}).items()},
    )
    return Problem(with_centring(with_nested_ties(channels), parameters), parameters)


def _channel(
    name: str,
    settings: dict[str, Any],
    stored: dict[str, Any],
    best: Values,
    given_model: Any,
    tie: Mapping[str, Any],
) -> PreparedChannel:
    data = data_from_json(stored["data"])
    reference, total, finer = (
        histogram_from_json(stored[role]) if stored.get(role) else None
        for role in ("reference", "total", "finer")
    )
    if second := reference or total:
        second.finer = finer
    selection = parse_selection(settings["range"], settings["exclude"], data.dimensions)
    said: dict[str, Any] = {name: settings.get(name, False) for name in _STORED_SWITCHES} | {
        "independent": not settings.get("repeats", False),
        "signed": settings["kind"] in (SIGNED, SIGNED_QUOTIENT),
        "scatter": settings.get("scatter", 0.0),
    }
    dataset = read_dataset(GivenData(data, reference, total, *selection, **said))  # as for the stored numbers
    rule = settings["integration"]  # before format 4, no mean over a bin was weighted
    integration = Integration(
        rule["nodes"], rule["density"], dataset.entries if rule.get("weighted") else None
    )
    names = settings.get("parameters") or {parameter: parameter for parameter in best}
    own = {parameter: best[full] for parameter, full in names.items()}
    model = _model(settings["model"], stored, dataset, integration, own, given_model)
    ties = {
        parameter: _tie(entry, names[parameter], best, tie.get(names[parameter], tie.get(parameter)))
        for parameter, entry in settings.get("ties", {}).items()
    }
    estimator = _estimator(settings["estimator"], dataset.kind, settings["shift"])
    names = {parameter: full for parameter, full in names.items() if parameter != full}
    method = estimator, integration, settings["empty_bins"], settings["shift"]
    return PreparedChannel(dataset, model, *method, name, names, ties, settings.get("labels", {}))


def _model(
    name: str, stored: dict[str, Any], dataset: Dataset, integration: Integration, best: Values, given: Any
) -> Model:
    names, values, bins = tuple(best), np.array(list(best.values()), float), dataset.fit_bins
    if is_safe_recipe(stored["model"]):
        model = model_from_recipe(stored["model"], names, dataset.dimensions)
        model.name = name
        model = model.on_bins(dataset.data)
    elif given is None:
        model = Binwise(name, names, bins, _stored_curve(name, stored, values, bins, integration))
    else:
        model = resolve_model(given, dataset.dimensions, names).on_bins(dataset.data)
        if model.parameters == names and isinstance(model, UsersFunction):
            function, model = model, model.suited_to(bins, values)
            if stored["expected"] is not None and not _gives(model, bins, integration, values, stored):
                model = function.suited_to(bins, values, may_see_all=False)  # as in earlier releases
    if model.parameters != names:
        raise InputError(f"the result has the parameters {names}, but the model has {model.parameters}")
    return model


def _gives(
    model: Model, bins: FitBins, integration: Integration, best: Array, stored: dict[str, Any]
) -> bool:
    predictions = Predictor(model, bins, integration).predict(best) / bins.scale
    return np.allclose(predictions, array_from_json(stored["expected"]), rtol=1e-6, atol=0, equal_nan=True)


def _stored_curve(
    name: str, stored: dict[str, Any], best: Array, bins: FitBins, integration: Integration
) -> Curve:
    """Return a curve that knows only its stored predictions. An old file has none for a formula."""
    volumes = np.prod(bins.widths(), axis=0) if integration.density else 1
    at_best = None if stored["expected"] is None else array_from_json(stored["expected"]) / volumes
    cause = (
        "is not stored" if stored["model"] is None else "is more than mathematics, and is not run from a file"
    )

    def curve(asked: Array) -> Array:
        if at_best is None or not np.allclose(asked, best, rtol=1e-14, atol=0):
            raise MissingCodeError(
                f"the code of the model {name!r} {cause}: use load_result(path, model=...)"
            )
        return at_best

    return curve


class MissingCodeError(InputError):
    """The error for what a loaded result cannot give without a model or a tie that was code."""


def _tie(stored: dict[str, Any], name: str, best: Values, given: Any) -> Tie:
    inputs, constants = stored["inputs"], stored["constants"]

    def at_best(**arguments: float) -> float:
        if any(arguments[parameter] != best[source] for parameter, source in inputs.items()):
            raise MissingCodeError(
                f"the code of the tie of {name} is not stored: use load_result(path, tie=...)"
            )
        return best[name]

    if stored["expression"] is not None:
        return Tie(compile_expression(stored["expression"]), inputs, constants)
    if given is None:
        return Tie(at_best, inputs, constants)
    function, arguments = parse_tie(given, name)
    tie = Tie(function, inputs, constants)
    if set(arguments) != {*inputs, *constants} or not np.isclose(tie(best), best[name], rtol=1e-9, atol=0):
        raise InputError(f"this tie does not give the stored value of {name}")
    return tie


def _estimator(name: str, kind: str, shift: float | None) -> Estimator:
    def unavailable(*_: Array) -> Array:
        raise InputError(f"the estimator {name!r} is not known here: register it before loading the result")

    known = name in estimator_names(kind)
    return find_estimator(name, kind, shift) if known else Estimator(name, unavailable, kind=kind)
