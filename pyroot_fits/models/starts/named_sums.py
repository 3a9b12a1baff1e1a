"""Sums of ROOT's named shapes get their priors here, and a first guess from a grid."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping

import numpy as np

from ..._support.types import Array
from ..formulas.formula_model import FormulaModel
from ..formulas.named_shapes import Term
from .amplitudes import AMPLE, Amplitude
from .coarse_data import CoarseData
from .least_squares import fit_grid
from .priors import CORRELATION, EXPONENT, NUMBER, POSITION, RATE, WIDTH, Role

_AMPLITUDE, _LOGARITHM = Role("amplitude"), Role("logarithm")
_X, _Y, _Z = ((Role(POSITION, axis), Role(WIDTH, axis)) for axis in range(3))
_ROLES = {
    **dict.fromkeys(("gaus", "gausn", "landau", "landaun", "breitwigner"), (_AMPLITUDE, *_X)),
    **dict.fromkeys(("crystalball", "crystalballn"), (_AMPLITUDE, *_X, Role(NUMBER), Role(EXPONENT))),
    "xygaus": (_AMPLITUDE, *_X, *_Y),
    "xyzgaus": (_AMPLITUDE, *_X, *_Y, *_Z),
    "bigaus": (_AMPLITUDE, *_X, *_Y, Role(CORRELATION)),
    "xylandau": (_AMPLITUDE, *_X, *_Y),
    "xylandaun": (*_X, *_Y),
}
_USUAL_TAIL = (1.5, 3.0)  # a Crystal Ball's α and n


class NamedSum:
    """This is a model that is a sum of named shapes, with the coarse data that it is to describe."""

    def __init__(self, model: FormulaModel, coarse: CoarseData) -> None:
        self._terms = model.terms
        self._coarse = coarse
        self._bases = {
            term: model.basis(term, coarse.coordinates)
            for term in self._terms
            if term.is_polynomial or term.is_exponential
        }
        self.roles: dict[int, Role] = {}
        for term in self._terms:
            roles: tuple[Role, ...] = (
                (_AMPLITUDE,) * term.size if term.is_polynomial else _ROLES.get(term.shape, ())
            )
            if term.is_exponential and (self._bases[term][0] == 1).all():
                roles = (_LOGARITHM, *(Role(RATE, along=row) for row in self._bases[term][1:]))
            self.roles.update(enumerate(roles, term.first))

    @property
    def shapes(self) -> list[str]:
        """Return the shapes that are no polynomials, sorted, with `gausn` as `gaus`."""
        return sorted(term.shape.removesuffix("n") for term in self._terms if not term.is_polynomial)

    @property
    def has_grid(self) -> bool:
        x, *others = self._coarse.coordinates
        return not others and x[-1] > x[0] and all(term.first in self.roles for term in self._terms)

    def amplitudes(self, limits: Mapping[int, tuple[float, float]]) -> list[Amplitude]:
        """Return the amplitudes among the parameters that `limits` lists."""
        amplitudes = []
        for index, role in self.roles.items():
            if index in limits and role.name in (_AMPLITUDE.name, _LOGARITHM.name):
                amplitude = Amplitude.within(index, limits[index], role is _LOGARITHM).with_unit(AMPLE)
                if role is _LOGARITHM and limits[index] == (-math.inf, math.inf):
                    middle = float(np.asarray(self.roles[index + 1].along).mean())
                    amplitude = dataclasses.replace(amplitude, offset=(index + 1, 1, -middle))
                amplitudes.append(amplitude)
        return amplitudes

    def on_grid(self, given: Array, unknown: Mapping[int, tuple[float, float]]) -> Array:
        """`given`, with each peak and slope at its best on a grid. Every peak is taken for a Gaussian.

        `unknown` holds the limits of the parameters that may change.
        """
        weights = self._coarse.first_weights
        rows = [row * weights for term in self._terms if term.is_polynomial for row in self._bases[term]]
        # Backgrounds are placed before the peaks that stand on them.
        shaped = sorted((t for t in self._terms if not t.is_polynomial), key=lambda t: not t.is_exponential)
        grids = {term: self._grid(term, given, unknown) for term in shaped}
        chosen: dict[Term, int] = {}
        for term in shaped * (3 if len(shaped) > 1 else 1):
            others = [grids[other][1][node] for other, node in chosen.items() if other != term]
            common = np.array(rows + others).reshape(-1, len(weights))
            amplitudes, _, gains = fit_grid(grids[term][1], common, self._coarse.values * weights)
            # Dips are rarer than peaks, and an exponential is never negative.
            chosen[term] = int(
                np.where(amplitudes > 0, gains, gains * (0.0 if term.is_exponential else 0.5)).argmax()
            )
        values = given.copy()
        for term, node in chosen.items():
            found = [*grids[term][0][node], *_USUAL_TAIL][: term.size - 1]
            for index, value in enumerate(found, term.first + 1):
                values[index] = np.clip(value, *unknown[index]) if index in unknown else given[index]
        return values

    def _grid(
        self, term: Term, given: Array, unknown: Mapping[int, tuple[float, float]]
    ) -> tuple[Array, Array]:
        """Return rows of shape parameters, and the weighted curve of each."""
        x, weights = self._coarse.coordinates[0], self._coarse.first_weights
        span = x[-1] - x[0]
        narrowest = max(np.diff(x).min(), span / (4 * len(x))) / 2

        def nodes(index: int, usual: Array) -> Array:
            return (
                np.minimum(np.maximum(usual, unknown[index][0]), unknown[index][1])
                if index in unknown
                else given[[index]]
            )

        if term.is_exponential:
            along = self._bases[term][1]
            steepness = np.geomspace(0.1, max(100, span / narrowest / 2), 28) / np.ptp(along)
            slopes = nodes(term.first + 1, np.append(-steepness, steepness))[:, None]
            exponents = slopes * (along - along[0])
            return slopes, np.exp(np.maximum(exponents - exponents.max(axis=1)[:, None], -200)) * weights
        widths = nodes(term.first + 2, np.geomspace(narrowest, span, 14))
        means = [nodes(term.first + 1, x[:: int(min(abs(w) / span, 1) * len(x) / 2) or 1]) for w in widths]
        peaks = np.column_stack([np.concatenate(means), np.repeat(widths, [len(each) for each in means])])
        return peaks, np.exp(-0.5 * np.fmin(((x - peaks[:, :1]) / peaks[:, 1:]) ** 2, 400)) * weights

    def in_order(self, values: Array, interchangeable: Collection[int]) -> Array:
        """Return the values with peaks of one shape from left to right, and exponentials by rising slope."""
        ordered = values.copy()
        for shape in {term.shape for term in self._terms if not term.is_polynomial}:
            blocks = [list(t.indices) for t in self._terms if t.shape == shape]
            blocks = [block for block in blocks if all(index in interchangeable for index in block)]
            for block, source in zip(blocks, sorted(blocks, key=lambda each: values[each[1]]), strict=True):
                ordered[block] = values[source]
        return ordered
