"""A fitted model as a ROOT function."""

from __future__ import annotations

from .._support.aliases import Array, RootObject
from ..models.to_tf1 import to_tf1
from .problem import Problem


def as_root_function(problem: Problem, name: str, values: Array) -> RootObject:
    fit_bins = problem.dataset.fit_bins
    spans = tuple(
        (float((centre - width / 2).min()), float((centre + width / 2).max()))
        for centre, width in zip(fit_bins.centres(), fit_bins.widths(), strict=True)
    )
    return to_tf1(problem.model, spans, name, values)
