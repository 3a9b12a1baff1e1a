"""A fitted model as a ROOT function."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.aliases import Array, RootObject
from ..models.formula import new_function
from .problem import Problem

_DRAWN_POINTS = 500


def as_root_function(problem: Problem, name: str, values: Array) -> RootObject:
    """A formula stays a formula; any other model is called back, and a file stores it as points."""
    model, fit_bins = problem.model, problem.dataset.fit_bins
    spans = [
        (float((centre - width / 2).min()), float((centre + width / 2).max()))
        for centre, width in zip(fit_bins.centres(), fit_bins.widths(), strict=True)
    ]
    recipe = model.recipe() or {}

    @np.errstate(all="ignore")
    def evaluate(x: Any, parameters: Any) -> float:
        curve = model.bind(tuple(np.array([x[axis]]) for axis in range(len(spans))))
        return float(curve(np.array([parameters[index] for index in range(len(values))]))[0])

    if expression := "[0]" if recipe.get("type") == "constant" else recipe.get("expression"):
        # TF2 and TF3 insist on a formula that uses their last axis.
        function = new_function(name, expression + ("", "+0*y", "+0*z")[len(spans) - 1], spans)
    else:
        function = new_function(name, evaluate, spans, len(values))
        function._evaluate = evaluate  # ROOT holds no reference to it
    for index, parameter in enumerate(model.parameters):
        function.SetParName(index, parameter)
    function.SetParameters(values)
    if len(spans) == 1:
        function.SetNpx(_DRAWN_POINTS)
    return function
