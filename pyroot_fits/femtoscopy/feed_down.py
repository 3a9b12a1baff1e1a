"""Pairs that come from decays inherit their parents' correlation, smeared. Each `Parent` is one kind."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.histogram import Histogram, centres
from ..data.json_form import histogram_to_json
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Rates, Values
from .conventions import named_variable
from .correlation_function import Enhancement, Femtoscopic
from .decays import Decays, Smearing
from .grid_minima import GridMinima
from .model_options import AXES, UNITS, check_choice
from .resolution import check_matrix

_EDGE_SHARE = 0.1  # of a row's highest bin: with so many pairs in its outermost parents, it is cut off
_CORRELATED = (0.03, 0.5)  # GeV/c; few parents lie below this span of k*, and above it C is about 1


class DecayMatrix:
    """An experiment's own smearing: simulated pairs, with the parents on x and the daughters on y.

    Its axes are in `unit`, and in the variable `axis`. If that is None, its titles tell, or else it is k*.
    """

    def __init__(self, matrix: Histogram, unit: str, axis: str | None) -> None:
        check_choice("matrix_unit", unit, UNITS)
        check_matrix(matrix, unit, "matrix", "the parents' momentum on x and the daughters' on y")
        stated = axis or named_variable(matrix)[1]
        self.matrix, self.unit, self.axis, self.is_assumed = matrix, unit, stated or "kstar", not stated
        check_choice("axis", self.axis, AXES)
        parents, daughters = (edges * (UNITS[unit] * AXES[self.axis] / 2) for edges in matrix.edges)
        filled = np.flatnonzero(matrix.counts.any(axis=0))
        if not len(filled):
            raise InputError("the matrix is empty")
        self.highest = float(daughters[filled[-1] + 1])
        self._parents, self._daughters = centres(parents), centres(daughters)[filled]
        self._pairs = matrix.counts.T[filled]

    def cut_off_at(self, kstar: float) -> float | None:
        """Return the parents' k* at which the matrix ends, if daughters up to this one come from beyond."""
        rows = self._pairs[: np.searchsorted(self._daughters, kstar) + 1]
        first, last = np.flatnonzero(self._pairs.any(axis=0))[[0, -1]]
        for column, matters in (
            (first, self._parents[first] > _CORRELATED[0]),
            (last, self._parents[last] < _CORRELATED[1]),
        ):
            if matters and (rows[:, column] > _EDGE_SHARE * rows.max(axis=1)).any():
                return float(self._parents[column])
        return None

    def up_to(self, kstar: float) -> Smearing:
        rows = self._pairs[: np.searchsorted(self._daughters, kstar) + 1]
        used = rows.any(axis=0)
        weights = rows[:, used] / rows.sum(axis=1, keepdims=True)
        return Smearing(self._parents[used], self._daughters[: len(rows)], weights)


class Parent(Femtoscopic):
    """The `pair`'s correlation function, if a share came from these parents and the rest were flat.

    It has the pair's axis, baseline and resolution. `interaction` is the parents' own model, in k* and GeV/c.
    """

    def __init__(
        self,
        pair: Femtoscopic,
        interaction: Femtoscopic,
        decays: Decays | DecayMatrix,
        names: tuple[str, str] | None,
        own_radius: bool,
    ) -> None:
        shape = {name: interaction.symbols[name] for name in interaction.shape_parameters}
        super().__init__(interaction.name, pair.options, shape, pair.resolution)
        self.fixed, self.freed_by_start = interaction.fixed, interaction.freed_by_start
        self.trials, self.own_radius = interaction.trials, own_radius
        self._interaction, self._decays, self._names = interaction, decays, names
        self.input_files = decays.matrix.files if isinstance(decays, DecayMatrix) else ()

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        kstar = self.momentum(coordinates) / 2
        smearing = self._decays.up_to(float(kstar.max(where=np.isfinite(kstar), initial=0)))
        of_parents = self._interaction.bind_measured((smearing.parents,))

        def enhancement(shape: Array, rows: Array) -> None:
            unsmeared = np.empty((len(rows), len(smearing.parents)))
            of_parents(shape, unsmeared)
            for row, smeared in zip(rows, np.einsum("dp,rp->rd", smearing.weights, unsmeared), strict=True):
                row[:] = np.interp(kstar, smearing.daughters, smeared)

        return enhancement

    def guesses(self, rates: Rates, known: Values) -> list[Values]:
        return GridMinima(self, rates, known).best_first()

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        if not isinstance(matrix := self._decays, DecayMatrix):
            return []
        if (reach := self.momentum(dataset.fit_bins.centres()).max() / 2) > matrix.highest:
            raise InputError(
                f"its matrix has pairs up to k* = {matrix.highest:g} GeV/c, but the data in the fit range "
                f"reach {reach:g}: narrow the fit with `range` (--range), or leave out the matrix"
            )
        notes = []
        if (end := matrix.cut_off_at(reach)) is not None:
            message = (
                f"its matrix is cut off at parents of k* = {end:.3g} GeV/c, but pairs in the fit range come "
                "from beyond, so the fit is biased: fill it on a wider x axis, or leave it out for the "
                "kinematics"
            )
            notes.append(Diagnostic("cut-matrix", message))
        if matrix.is_assumed and self.options.axis == "q":
            message = "its matrix is taken to be in k*, though the data are in q: say which with its `axis`"
            notes.append(Diagnostic("momentum-variable", message))
        return notes

    def recipe(self) -> dict[str, Any] | None:
        """Return the options that make this parent again."""
        if (own := self._interaction.recipe()) is None:
            return None
        options = {
            key: value for key, value in own["options"].items() if key not in ("unit", "axis", "baseline")
        }
        options |= {"model": own["name"], "own_radius": self.own_radius}
        if self._names is not None:
            options["pair"] = list(self._names)
        if isinstance(matrix := self._decays, DecayMatrix):
            options |= {"matrix": histogram_to_json(matrix.matrix), "matrix_unit": matrix.unit}
            options["axis"] = matrix.axis
        return options
