"""Loading a saved result. The document holds the data too, so that it can be drawn and used for toys."""

from __future__ import annotations

import math
import zlib
from typing import Any

import numpy as np

from .._support.files import PathLike, read_document
from ..data.json_form import array_from_json
from ..errors import InputError
from .problem import Problem
from .problem_json import problem_from_json
from .result import DOCUMENT_KIND, PLAIN_FIELDS, FitResult


def load_result(path: PathLike, *, model: Any = None) -> FitResult:
    """Read what `FitResult.save` or `pyroot-fits fit --json` wrote.

    A model that is code (a Python function, a compiled TF1) is not stored. Such a result can be printed
    and plotted as it is; pass the `model` again for profiles, contours and toys.
    """
    stored = read_document(path, DOCUMENT_KIND)
    try:
        result = _result(stored, problem_from_json(stored, model))
        expected = None if stored["expected"] is None else array_from_json(stored["expected"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from error
    if model is not None and expected is not None:
        recomputed = result.expected().ravel()[result._problem.dataset.fit_bins.indices]
        if not np.allclose(recomputed, expected, rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(f"this model does not give the predictions stored in {path}")
    return result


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
        **{name: stored[name] for name in PLAIN_FIELDS},
        _problem=problem,
    )
