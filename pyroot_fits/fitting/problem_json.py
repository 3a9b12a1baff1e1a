"""A problem as JSON, and back: its settings, its model and its data."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._support.aliases import Array
from ..data.dataset import Dataset, parse_selection
from ..data.json_form import array_from_json, histogram_from_json
from ..errors import InputError
from ..estimators.catalogue import Estimator, estimator_names, find_estimator
from ..models.base import Model
from ..models.binwise import Binwise
from ..models.catalogue import model_from_recipe, resolve_model
from ..models.function import PythonFunction
from .parameters import Parameters
from .prediction import Integration
from .problem import Problem


def settings_to_json(problem: Problem) -> dict[str, Any]:
    return {
        "model": problem.model.name,
        "kind": problem.dataset.kind,
        "estimator": problem.estimator.name,
        "shift": problem.shift,
        "empty_bins": problem.empty_bins,
        "range": problem.dataset.fit_range,
        "exclude": problem.dataset.excluded,
        "start": dict(problem.parameters.start),
        "fix": dict(problem.parameters.fixed),
        "limits": dict(problem.parameters.limits),
        "integration": dataclasses.asdict(problem.integration),
    }


def problem_from_json(stored: dict[str, Any], given_model: Any) -> Problem:
    settings, data = stored["settings"], histogram_from_json(stored["data"])
    reference = None if stored["reference"] is None else histogram_from_json(stored["reference"])
    dataset = Dataset(
        data, reference, *parse_selection(settings["range"], settings["exclude"], len(data.shape))
    )
    integration = Integration(**settings["integration"])
    names = tuple(stored["parameters"])
    best = np.array([entry["value"] for entry in stored["parameters"].values()], dtype=float)
    if stored["model"] is not None:
        model = model_from_recipe(stored["model"], names, len(data.shape))
        model.name = settings["model"]
    elif given_model is None:
        contents = array_from_json(stored["expected"])
        volumes = np.prod(dataset.fit_bins.widths(), axis=0) if integration.density else 1
        model = _stored_predictions(settings["model"], names, dataset, best, contents / volumes)
    else:
        model = resolve_model(given_model, len(data.shape), names)
        if model.parameters == names and isinstance(model, PythonFunction):
            model = model.suited_to(dataset.fit_bins, best)
    if model.parameters != names:
        raise InputError(f"the result has the parameters {names}, but the model has {model.parameters}")
    parameters = Parameters.of(model, None, None, settings["limits"])
    parameters = dataclasses.replace(parameters, start=settings["start"], fixed=settings["fix"])
    estimator = _estimator(stored["estimator"], dataset.kind, settings["shift"])
    return Problem(
        dataset, model, estimator, parameters, integration, settings["empty_bins"], settings["shift"]
    )


def _stored_predictions(
    name: str, names: tuple[str, ...], dataset: Dataset, best: Array, at_best: Array
) -> Model:
    def curve(values: Array) -> Array:
        if not np.array_equal(values, best):
            raise InputError(
                f"the code of the model {name!r} is not stored: use load_result(path, model=...)"
            )
        return at_best

    return Binwise(name, names, dataset.fit_bins, curve)


def _estimator(name: str, kind: str, shift: float | None) -> Estimator:
    def unavailable(*_: Array) -> Array:
        raise InputError(f"the estimator {name!r} is not known here: register it before loading the result")

    known = name in estimator_names(kind)
    return find_estimator(name, kind, shift) if known else Estimator(name, unavailable, kind=kind)
