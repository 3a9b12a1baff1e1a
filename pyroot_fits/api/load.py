"""Load a saved result.

The document holds the data too, so that it can be drawn and used for toys.
"""

from __future__ import annotations

import contextlib
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.files import PathLike, read_document
from .._support.root import one_thread_at_a_time
from .._support.types import Array
from ..data.json_form import array_from_json
from ..diagnostic import Assumption, Diagnostic, merged
from ..errors import InputError
from ..fitting.estimate import Estimate, Solution
from ..fitting.fcn import ProblemFCN
from ..fitting.problem import Problem
from ..fitting.strategy import minimum_from
from ..models.formula import FormulaModel
from .result import DOCUMENT_KIND, PLAIN_FIELDS, FitResult
from .storage import problem_from_json, stored_channels

_SMALLEST_STORED_VARIANCE = 1e-11  # of a combination, against its parameters' own: less is lost in rounding


@one_thread_at_a_time()
def load_result(path: PathLike, *, model: Any = None, tie: Mapping[str, Any] | None = None) -> FitResult:
    """Read what `FitResult.save` or `pyroot-fits fit --json` wrote.

    path: the JSON file.
    model: the model if it was code (a Python function, a compiled TF1), or such models by channel.
    tie: the ties that were functions, as `fit_together` took them.

    Returns the `FitResult`. Without its code it can be printed and plotted, but has no band, profile or toys.
    Its numbers are always the stored ones. Where those have too few digits to give the curve back, as for a
    polynomial on an axis far from zero, the stored data are fitted again for the curve and its band.

    >>> load_result("peak.json").values["p1"]  # doctest: +SKIP
    3.101
    """
    return result_from_document(read_document(path, DOCUMENT_KIND), path, model, tie)


@np.errstate(all="ignore")
def result_from_document(
    stored: dict[str, Any], path: PathLike, model: Any = None, tie: Mapping[str, Any] | None = None
) -> FitResult:
    """Return the result that `to_dict` gave this document for. `path` names it in messages."""
    try:
        result = _result(stored, model, tie or {})
        _restore_derived_numbers(result, stored)
        contents = stored_channels(stored).items()
        expected = {
            name: array_from_json(entry["expected"]) for name, (_, entry) in contents if entry["expected"]
        }
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    for name, predictions in expected.items() if model is not None else ():
        channel = result.channels[name]
        recomputed = channel.expected().ravel()[channel.prepared.dataset.fit_bins.indices]
        if not np.allclose(recomputed, predictions, rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(f"this model does not give the predictions stored in {path}")
    return result


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _restore_derived_numbers(result: FitResult, stored: dict[str, Any]) -> None:
    """Take derived numbers from the document.

    Computed anew, they could differ in their last digits or need code.
    """
    for name, (_, saved) in stored_channels(stored).items():
        if saved.get("yields") and result.channels[name].prepared.dataset.is_per_unit_width:
            # Earlier releases did not multiply by the widths.
            result.known["yield_unit", name] = saved.get(
                "yield_unit", "as a sum of contents, which are per unit x"
            )
        for kind in saved.keys() & {"yields", "quantities"}:
            result.known[kind, name] = {
                label: (_number(entry["value"]), _number(entry["error"]))
                for label, entry in saved[kind].items()
            }
    result.known["assumptions", ""] = [Assumption(**entry) for entry in stored.get("assumptions", ())]
    if biases := stored.get("least_squares_bias"):
        result.known["least_squares_bias", ""] = {name: _number(bias) for name, bias in biases.items()}


def _result(stored: dict[str, Any], model: Any, tie: Mapping[str, Any]) -> FitResult:
    entries = stored["parameters"].items()
    values = {name: _number(entry["value"]) for name, entry in entries}
    covariance = np.array(stored["covariance"], float)
    problem = problem_from_json(stored, values, model, tie)
    return FitResult(
        estimator=stored["estimator"],
        values=values,
        errors={name: _number(entry["error"]) for name, entry in entries},
        covariance=covariance,
        minos={name: (_number(e["minos"][0]), _number(e["minos"][1])) for name, e in entries if e["minos"]},
        at_limit=tuple(name for name, entry in entries if entry["at_limit"]),
        **{name: stored[name] for name in PLAIN_FIELDS if name != "warnings"},
        diagnostics=_with_truncated_divisions(_diagnostics(stored), problem),
        estimate=_estimate(problem, values, covariance),
        shares={
            name: (saved["chi2"], saved["bins_used"]) for name, (_, saved) in stored_channels(stored).items()
        },
    )


def _diagnostics(stored: dict[str, Any]) -> tuple[Diagnostic, ...]:
    if "diagnostics" not in stored:  # earlier releases stored only the texts
        return tuple(Diagnostic("stored", text) for text in stored["warnings"])
    return tuple(
        Diagnostic(**entry | {"channels": tuple(entry["channels"])}) for entry in stored["diagnostics"]
    )


def _with_truncated_divisions(stored: tuple[Diagnostic, ...], problem: Problem) -> tuple[Diagnostic, ...]:
    """Add the warning that earlier releases did not give. Their formulas keep the meaning that they had."""
    if any(diagnostic.code == "integer-division" for diagnostic in stored):
        return stored
    found = (
        warning.about(channel.name)
        for channel in problem.channels
        if isinstance(channel.model, FormulaModel)
        for warning in channel.model.truncated_divisions()
    )
    return (*stored, *merged(found))


def _estimate(problem: Problem, values: dict[str, float], covariance: Array) -> Estimate:
    free, order = problem.parameters.free, list(values)
    rows = [order.index(name) for name in problem.parameters.free_names]
    working, covariance = problem.working_array(values), covariance[np.ix_(rows, rows)]
    errors = np.sqrt(covariance.diagonal())
    if not np.isfinite(covariance).all():
        return Estimate(problem, working, covariance * math.nan)
    variances, modes = np.linalg.eigh(covariance / errors / errors[:, None])
    covariance_factor = errors[:, None] * modes * np.sqrt(np.maximum(variances, 1e-16))
    if not problem.is_centred and variances.min(initial=1) > _SMALLEST_STORED_VARIANCE:
        return Estimate(problem, working, covariance_factor)
    return _refitted(problem, working[free], values, errors) or Estimate(
        problem, working, np.linalg.solve(problem.jacobian, covariance_factor)
    )


def _refitted(problem: Problem, x: Array, values: dict[str, float], errors: Array) -> Estimate | None:
    """Fit the stored data again, from the stored values.

    Return None unless that leads to the same minimum.
    """
    with contextlib.suppress(InputError):
        fcn = ProblemFCN(problem)
        refitted = Solution.at(fcn, minimum_from(fcn, x))
        shifts = np.array([refitted.estimate.values[name] - values[name] for name in fcn.parameters])
        if refitted.valid and (np.abs(shifts) < 0.05 * errors).all():
            return refitted.estimate
    return None
