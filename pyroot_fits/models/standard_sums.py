"""Sums of ROOT's `gaus`, `gausn`, `expo` and `polN`: recognising them, and their start values."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._support.aliases import Array
from .trend import Trend

_TERM = re.compile(r"(gausn?|expo|constant|pol\d{1,2})(?:\((\d{1,3})\))?")
_GROUPS = 256


class Term(NamedTuple):
    shape: str
    first: int  # the index of its first parameter

    @property
    def size(self) -> int:
        return {"gaus": 3, "gausn": 3, "expo": 2}.get(self.shape) or int(self.shape[3:]) + 1

    @property
    def is_polynomial(self) -> bool:
        return self.shape.startswith("pol")


def parse_sum(expression: str) -> list[Term]:
    """The terms, or none for another kind of formula. A term without an index follows the one before."""
    terms: list[Term] = []
    for text in expression.replace(" ", "").split("+"):
        match = _TERM.fullmatch(text)
        if not match:
            return []
        following = terms[-1].first + terms[-1].size if terms else 0
        terms.append(Term(match[1].replace("constant", "pol0"), int(match[2] or following)))
    return terms


def guess_sum(terms: list[Term], trend: Trend, known: Mapping[int, float]) -> dict[int, float]:
    """Start values by index: each peak or slope is the best on a grid, with all amplitudes solved for."""
    x, counts, exposure = trend.along(trend.fit_bins.centres()[0], _GROUPS)
    if len(x) < 2:
        return {}
    weight = exposure / np.sqrt(counts + 1)
    target = counts / exposure * weight
    middle, half_span = (x[-1] + x[0]) / 2, (x[-1] - x[0]) / 2
    polynomial = next((term for term in terms if term.is_polynomial), None)
    powers = [((x - middle) / half_span) ** k * weight for k in range(polynomial.size if polynomial else 0)]

    # "expo" sorts first: backgrounds are placed before the peaks that stand on them.
    shaped = sorted(term for term in terms if not term.is_polynomial)
    grids = {term: _candidates(term, x, middle, known) for term in shaped}
    chosen: dict[Term, int] = {}

    def columns(without: Term | None = None) -> Array:
        curves = [grids[term][1][index] * weight for term, index in chosen.items() if term != without]
        return np.array(powers + curves).reshape(-1, len(x)).T

    for term in shaped * (3 if len(shaped) > 1 else 1):
        chosen[term] = _best_addition(grids[term][1] * weight, columns(without=term), target)
    amplitudes = np.linalg.lstsq(columns(), target, rcond=None)[0]

    values = {term.first + k: 0.0 for term in terms for k in range(term.size)}
    for (term, index), amplitude in zip(chosen.items(), amplitudes[len(powers) :], strict=True):
        shape = grids[term][0][index]
        if term.shape == "expo":
            amplitude = math.log(max(amplitude, 1e-3 * trend.level())) - shape[0] * middle
        elif term.shape == "gausn":
            amplitude *= math.sqrt(2 * math.pi) * shape[1]
        values.update(enumerate([amplitude, *shape], term.first))
    if polynomial:
        # Counts cannot be negative, and the weights above pull a sparse background down.
        lowest = (columns() @ amplitudes / weight).min()
        amplitudes[0] += max(0.0, 0.3 / exposure.max() - lowest)
        scaled = np.polynomial.Polynomial(amplitudes[: len(powers)], domain=[x[0], x[-1]])
        values.update(enumerate(scaled.convert().coef, polynomial.first))
    return values


def _candidates(term: Term, x: Array, middle: float, known: Mapping[int, float]) -> tuple[Array, Array]:
    """Rows of shape parameters, and the curve of each."""
    span, spacing = x[-1] - x[0], np.diff(x).min()
    given = [known.get(term.first + k) for k in range(1, term.size)]
    if term.shape == "expo":
        steepness = np.geomspace(0.1, 100, 25) / span
        slopes = np.array([*-steepness, *steepness] if given[0] is None else given, dtype=float)[:, None]
        return slopes, np.exp(np.clip(slopes * (x - middle), -200, 200))
    narrowest = max(spacing, span / (4 * _GROUPS)) / 2
    widths = [abs(given[1])] if given[1] else list(np.geomspace(narrowest, span, 14))
    peaks = np.array(
        [
            (mean, width)
            for width in widths
            for mean in (x[:: int(width / 2 * len(x) / span) or 1] if given[0] is None else given[:1])
        ]
    )
    return peaks, np.exp(-0.5 * np.minimum(((x - peaks[:, :1]) / peaks[:, 1:]) ** 2, 400))


def _best_addition(curves: Array, others: Array, target: Array) -> int:
    """The curve that removes most of the squared residual, when fitted together with `others`."""
    basis = np.linalg.qr(others)[0]
    own_part = curves - np.einsum("ck,nk->cn", np.einsum("cn,nk->ck", curves, basis), basis)
    overlap = np.einsum("cn,n->c", own_part, target)
    gain = overlap**2 / ((own_part**2).sum(axis=1) + 1e-8 * (curves**2).sum(axis=1) + 1e-300)
    return int(np.argmax(np.where(overlap > 0, gain, gain / 2)))  # peaks are more common than dips
