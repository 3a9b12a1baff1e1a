"""A result as JSON, and back. The document holds the data too, so that it can be drawn and used for toys."""

from __future__ import annotations

import dataclasses
import math
import zlib
from typing import Any

import numpy as np

from .._files import PathLike, document, read_document
from .._typing import Array
from ..data.dataset import Dataset, parse_selection
from ..data.storage import array_from_json, array_to_json, histogram_from_json, histogram_to_json
from ..errors import InputError
from ..estimators.catalogue import Estimator, estimator_names, find_estimator
from ..models.base import Model
from ..models.catalogue import model_from_recipe, resolve_model
from ..models.function import Binwise, PythonFunction
from .parameters import Parameters
from .prediction import Integration
from .problem import Problem
from .result import FitResult

_KIND = "fit result"
_PLAIN_FIELDS = (
    *("chi2", "ndf", "p_value", "p_value_note", "p_value_asymptotic"),
    *("valid", "warnings", "bins_used", "bins_left_out"),
)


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


def result_to_json(result: FitResult) -> dict[str, Any]:
    problem, dataset = result._problem, result._problem.dataset
    recipe = problem.model.recipe()
    parameters = {
        name: {
            "value": value,
            "error": result.errors[name],
            "fixed": name in result.fixed,
            "at_limit": name in result.at_limit,
            "minos": result.minos.get(name),
        }
        for name, value in result.values.items()
    }
    return document(
        _KIND,
        settings_to_json(problem),
        estimator=result.estimator,
        parameters=parameters,
        covariance=result.covariance.tolist(),
        **{name: getattr(result, name) for name in _PLAIN_FIELDS},
        model=recipe,
        data=histogram_to_json(dataset.data),
        reference=None if dataset.reference is None else histogram_to_json(dataset.reference),
        # Code is not stored, so its predictions are.
        expected=None if recipe else array_to_json(result.expected().ravel()[dataset.sample.bins]),
    )


def load_result(path: PathLike, *, model: Any = None) -> FitResult:
    """Read what `FitResult.save` or `pyroot-fits fit --json` wrote.

    A model that is code (a Python function, a compiled TF1) is not stored. Such a result can be printed
    and plotted as it is; pass the `model` again for profiles, contours and toys.
    """
    stored = read_document(path, _KIND)
    try:
        result = _result(stored, _problem(stored, model))
        expected = None if stored["expected"] is None else array_from_json(stored["expected"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    if model is not None and expected is not None:
        recomputed = result.expected().ravel()[result._problem.dataset.sample.bins]
        if not np.allclose(recomputed, expected, rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(f"this model does not give the predictions stored in {path}")
    return result


def _problem(stored: dict[str, Any], given_model: Any) -> Problem:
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
        volumes = np.prod(dataset.sample.widths(), axis=0) if integration.density else 1
        model = _stored_predictions(settings["model"], names, dataset, best, contents / volumes)
    else:
        model = resolve_model(given_model, len(data.shape), names)
        if model.parameters == names and isinstance(model, PythonFunction):
            model = model.suited_to(dataset.sample, best)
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

    return Binwise(name, names, dataset.edges, dataset.sample.bins, curve)


def _estimator(name: str, kind: str, shift: float | None) -> Estimator:
    def unavailable(*_: Array) -> Array:
        raise InputError(f"the estimator {name!r} is not known here: register it before loading the result")

    known = name in estimator_names(kind)
    return find_estimator(name, kind, shift) if known else Estimator(name, unavailable, kind=kind)


def _result(stored: dict[str, Any], problem: Problem) -> FitResult:
    def number(value: float | None) -> float:
        return math.nan if value is None else float(value)

    entries = stored["parameters"].items()
    return FitResult(
        estimator=stored["estimator"],
        values={name: number(entry["value"]) for name, entry in entries},
        errors={name: number(entry["error"]) for name, entry in entries},
        covariance=np.array(stored["covariance"], dtype=float),
        minos={name: (number(e["minos"][0]), number(e["minos"][1])) for name, e in entries if e["minos"]},
        at_limit=tuple(name for name, entry in entries if entry["at_limit"]),
        **{name: stored[name] for name in _PLAIN_FIELDS},
        _problem=problem,
    )
