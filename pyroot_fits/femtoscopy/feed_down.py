"""Pairs that come from decays inherit their parents' correlation, smeared. Each `Parent` is one kind."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.json_form import histogram_to_json
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Rates, Values
from .correlation_function import Enhancement, Femtoscopic
from .decays import DecayMatrix, Decays
from .interacting import Interacting
from .minima import GridMinima
from .tabulated import beyond_the_table

_FEW = 1e-3  # of the pairs at one k*


class Origin(NamedTuple):
    """Two parents by their `names`, the `decays` that lead to their daughters, and what is their own."""

    names: tuple[str, str] | None
    decays: Decays | DecayMatrix
    daughters: list[tuple[str, str]]  # the pairs that those may be
    own_radius: bool
    own_source: bool


class Parent(Femtoscopic):
    """The `pair`'s correlation function, if a share came from these parents and the rest were flat.

    It has the pair's axis, baseline and resolution. `model` is that of the parents themselves, in k* and
    GeV/c. For the parents of parents, it is a `Parent` in turn. Only `own_parameters` are not the daughters'.
    """

    def __init__(self, pair: Femtoscopic, model: Femtoscopic, origin: Origin) -> None:
        shape = {name: model.symbols[name] for name in model.shape_parameters}
        super().__init__(model.name, pair.options, shape, pair.resolution)
        for field in ("start", "fixed", "freed_by_start", "domains", "even_parameters", "resonant"):
            setattr(self, field, getattr(model, field))
        self.trials, self.lengths = model.trials, model.lengths
        self.source_parameters = model.source_parameters
        self.model, self._origin, self._decays = model, origin, origin.decays
        self.input_files = model.input_files
        self.input_files += self._decays.matrix.files if isinstance(self._decays, DecayMatrix) else ()
        self.own_parameters: set[str] = (
            model.own_parameters if isinstance(model, Parent) else {"strength", *shape} - self._in_common()
        )

    def _in_common(self) -> set[str]:
        source = {*self.source_parameters}
        radius = source & {"radius"} or source
        if self._origin.own_source:
            return set() if self._origin.own_radius else source & {"radius"}
        return source - radius if self._origin.own_radius else source

    @property
    def assumptions(self) -> list[Assumption]:
        return [own for own in self.model.assumptions if own.code != "momentum-axis"]

    def quantities(self) -> dict[str, Callable[[Values], float]]:
        return self.model.quantities()

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        kstar = self.momentum(coordinates) / 2
        smearing = self._decays.up_to(float(kstar.max(where=np.isfinite(kstar), initial=0)))
        of_parents = self.model.bind_measured((smearing.parents,))

        def enhancement(shape: Array, rows: Array) -> None:
            unsmeared = np.empty((len(rows), len(smearing.parents)))
            of_parents(shape, unsmeared)
            for row, smeared in zip(rows, np.einsum("dp,rp->rd", smearing.weights, unsmeared), strict=True):
                row[:] = np.interp(kstar, smearing.daughters, smeared)

        return enhancement

    def guesses(self, rates: Rates, known: Values) -> list[Values]:
        return GridMinima(self, rates, known).best_first()

    def check_values(self, values: Values) -> None:
        self.model.check_values(values)

    def doubtful(self) -> Femtoscopic | None:
        if (model := self.model.doubtful()) is None:
            return None
        parent = copy.copy(self)
        parent.model = model
        return parent

    def about_parameters(self, values: Values, errors: Values, kstar: Array) -> list[Diagnostic]:
        is_own = self.own_parameters.issuperset(self.source_parameters)
        return self.model.about_parameters(values, errors, kstar) if is_own else []

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        reach = float(self.momentum(dataset.fit_bins.centres()).max() / 2)
        return [*self.doubts(reach), *beyond_the_table(self, dataset)]

    def doubts(self, reach: float) -> Iterator[Diagnostic]:
        """Check the way from the parents to daughters of up to this k*. Each matrix is told of once."""
        if isinstance(self.model, Parent):
            smearing = self._decays.up_to(reach)
            yield from self.model.doubts(smearing.parents[smearing.weights.max(axis=0) > _FEW].max())
            return
        if isinstance(self.model, Interacting) and self._origin.own_source:
            yield from self.model.source.doubts
        if not isinstance(matrix := self._decays, DecayMatrix):
            return
        if reach > matrix.highest:
            raise InputError(
                f"its matrix has pairs up to k* = {matrix.highest:g} GeV/c, but the data in the fit range "
                f"reach {reach:g}: narrow the fit with `range` (--range), or leave out the matrix"
            )
        if (end := matrix.cut_off_at(reach)) is not None:
            message = (
                f"its matrix is cut off at parents of k* = {end:.3g} GeV/c, but pairs in the fit range come "
                "from beyond, so the fit is biased: fill it on a wider x axis, or leave it out for the "
                "kinematics"
            )
            yield Diagnostic("cut-matrix", message)
        if matrix.is_assumed and self.options.axis == "q":
            message = "its matrix is taken to be in k*, though the data are in q: say which with its `axis`"
            yield Diagnostic("momentum-variable", message)
        with contextlib.suppress(InputError):  # the pairs may have another origin than a known decay
            names = self._origin.names
            if names and matrix.seems_transposed(Decays.between(names, self._origin.daughters)):
                message = (
                    f"its matrix has pairs that no decay of {' '.join(names)} can give, so it may be "
                    "transposed: the parents belong on x, and the daughters on y"
                )
                yield Diagnostic("transposed-matrix", message)

    def recipe(self) -> dict[str, Any] | None:
        """Return the options that make this parent again."""
        if isinstance(self.model, Parent):
            return self.model.recipe()
        if (own := self.model.recipe()) is None:
            return None
        left_out = [
            "unit",
            "axis",
            "baseline",
            *([] if self._origin.own_source else ["source", "source_form"]),
        ]
        options = {key: value for key, value in own["options"].items() if key not in left_out}
        options = ({"source": "gauss"} if self._origin.own_source else {}) | options
        options |= {"model": own["name"], "own_radius": self._origin.own_radius}
        if self._origin.names is not None:
            options["pair"] = list(self._origin.names)
        if isinstance(matrix := self._decays, DecayMatrix):
            options |= {"matrix": histogram_to_json(matrix.matrix), "matrix_unit": matrix.unit}
            options["axis"] = matrix.axis
        return options
