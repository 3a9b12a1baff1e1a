"""Pairs that come from decays inherit their parents' correlation, smeared by the kinematics or by a matrix.

The relative rapidity η of two particles has cosh η = (s − m₁² − m₂²) / 2m₁m₂. An isotropic decay, which gives
the daughter the rapidity y, spreads cosh η evenly from cosh(η − y) to cosh(η + y). The pairs' density in
cosh η, continued as an odd function of η, is therefore averaged over η ± y by each decay, on whichever side.
"""

from __future__ import annotations

import contextlib
import copy
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.histogram import Histogram, centres
from ..data.json_form import histogram_to_json
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Rates, Values
from .correlation_function import Enhancement, Femtoscopic, named_variable
from .interacting import Interacting
from .minima import GridMinima
from .model_options import AXES, UNITS, check_choice
from .particles import Particle, particle_named
from .resolution import check_matrix
from .tabulated import beyond_the_table

_DECAYS = {
    "Lambda": ("p", "pi-"),
    "Sigma+": ("p", "pi0"),
    "Sigma0": ("Lambda", "gamma"),
    "Xi-": ("Lambda", "pi-"),
    "Xi0": ("Lambda", "pi0"),
    "Omega-": ("Lambda", "K-"),
}
_PHOTON = Particle(22, 0.0)
# The nodes in k* are 0.5 MeV/c apart near zero, and 2.5% apart above the knee.
_KNEE, _STEP, _FIRST_NODE = 0.02, 0.025, 1e-5
_NODES_AT_ONCE = 16  # so that similar ranges share their matrix
_EDGE_SHARE = 0.1  # of a row's highest bin: with so many pairs in its outermost parents, it is cut off
_CORRELATED = (0.03, 0.5)  # GeV/c; few parents lie below this span of k*, and above it C is about 1
_MOST_CELLS = 10_000
_BLUR = 0.003  # GeV/c
_FORBIDDEN = 0.005  # the share of a matrix's pairs that may be where no decay leads
_FEW = 1e-3  # of the pairs at one k*

Masses = tuple[float, float]


class Smearing(NamedTuple):
    """Row i of `weights` averages over the `parents` k* that end at `daughters`[i]. Both are in GeV/c."""

    parents: Array
    daughters: Array
    weights: Array


class Decays(NamedTuple):
    """The masses of two parents and of their daughters, and the rapidity that each decay gives."""

    parents: Masses
    daughters: Masses
    rapidities: tuple[float, ...]

    @classmethod
    def between(cls, parents: tuple[str, str], choices: list[tuple[str, str]]) -> Decays:
        """Return the decays to the first of these pairs that can be reached, in the given order if it can."""
        first, second = map(particle_named, parents)
        for names in (order for choice in choices for order in (choice, choice[::-1])):
            one, other = map(particle_named, names)
            chains = _chain(first, one), _chain(second, other)
            if chains == ((), ()):
                raise InputError(f"{' '.join(parents)} is the pair itself, whose share is `strength`")
            if chains[0] is not None and chains[1] is not None:
                return cls((first.mass, second.mass), (one.mass, other.mass), chains[0] + chains[1])
        known = ", ".join(f"{parent} → {' '.join(daughters)}" for parent, daughters in _DECAYS.items())
        raise InputError(
            f"{' '.join(parents)} cannot decay to {' '.join(choices[0]) if choices else 'this pair'} by "
            f"{known} or their conjugates: for any other origin of the pairs, give its `matrix`"
        )

    def up_to(self, kstar: float) -> Smearing:
        """Return the smearing for daughters' k* from zero to at least this one."""
        return _smearing(self, _NODES_AT_ONCE * math.ceil(_nodes_up_to(kstar) / _NODES_AT_ONCE))


@functools.cache
def _products() -> dict[Particle, list[Particle]]:
    return {
        particle_named(parent + bar): [
            _PHOTON if daughter == "gamma" else particle_named(daughter + bar) for daughter in daughters
        ]
        for parent, daughters in _DECAYS.items()
        for bar in ("", "bar")
    }


def _chain(parent: Particle, wanted: Particle) -> tuple[float, ...] | None:
    """Return the rapidities of the shortest chain of decays that leads to a particle; None if none does."""
    if parent == wanted:
        return ()
    chains = []
    for daughter, other in itertools.permutations(_products().get(parent, ()), 2):
        if daughter.mass and (rest := _chain(daughter, wanted)) is not None:
            energy = (parent.mass**2 + daughter.mass**2 - other.mass**2) / (2 * parent.mass)
            chains.append((math.acosh(energy / daughter.mass), *rest))
    return min(chains, key=len, default=None)


def _nodes_up_to(kstar: float) -> int:
    return math.ceil(math.asinh(kstar / _KNEE) / _STEP) + 2


def _nodes(count: int) -> Array:
    return np.maximum(_KNEE * np.sinh(_STEP * np.arange(count)), _FIRST_NODE)


def _rapidity(kstar: Array, masses: Masses) -> Array:
    return np.arcsinh(kstar / masses[0]) + np.arcsinh(kstar / masses[1])


@functools.lru_cache(maxsize=32)
def _smearing(decays: Decays, count: int) -> Smearing:
    daughters, (first, second) = _nodes(count), decays.parents
    ends = _rapidity(daughters, decays.daughters)[:, None]
    top = ends.max() + sum(decays.rapidities)
    highest = (
        first
        * second
        * math.sinh(top)
        / math.sqrt(first**2 + second**2 + 2 * first * second * math.cosh(top))
    )
    kstar = _nodes(_nodes_up_to(highest) + 1)
    starts = np.append(0.0, _rapidity(kstar, decays.parents))
    # Between the nodes the density is a line, so a node's weight is a bend of the kernel's double integral.
    twice = _integrated_twice(starts - ends, decays) - _integrated_twice(starts + ends, decays)
    weights = np.diff(np.diff(twice) / np.diff(starts)).clip(0)
    kstar, starts = kstar[:-1], starts[1:-1]
    # The parents are distributed as k*² dk*.
    weights *= kstar**2 / np.sinh(starts) / (1 / np.hypot(kstar, first) + 1 / np.hypot(kstar, second))
    return Smearing(kstar, daughters, weights / weights.sum(axis=1, keepdims=True))


def _integrated_twice(x: Array, decays: Decays) -> Array:
    """Return the double integral of the density of a sum of numbers, each uniform within ± its rapidity."""
    widths, below = np.array(decays.rapidities), -np.abs(x)  # by symmetry; the powers would cancel above 0
    power, total = len(widths) + 1, np.zeros(x.shape)
    for signs in itertools.product((1, -1), repeat=len(widths)):
        if (shift := widths @ signs) > 0:
            total += math.prod(signs) * np.maximum(below + shift, 0) ** power
    return np.maximum(x, 0) + total / (math.factorial(power) * np.prod(2 * widths))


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
        self._edges = parents, daughters = [
            edges * (UNITS[unit] * AXES[self.axis] / 2) for edges in matrix.edges
        ]
        filled = np.flatnonzero(matrix.counts.any(axis=0))
        if not len(filled):
            raise InputError("the matrix is empty")
        self.highest = float(daughters[filled[-1] + 1])
        self._parents, self._daughters = centres(parents), centres(daughters)[filled]
        self._pairs = matrix.counts.T[filled]
        cells = np.argwhere(self._pairs)
        self._filled = cells[:: 1 + len(cells) // _MOST_CELLS].T  # a sample, since each fit looks at it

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

    def seems_transposed(self, decays: Decays) -> bool:
        """Tell whether the kinematics of these decays rule it out, and suit it far better the other way."""
        rows, columns = self._filled
        parents, daughters, pairs = self._parents[columns], self._daughters[rows], self._pairs[rows, columns]
        # Bins and a detector blur the edge.
        blur = max(_BLUR, *(np.diff(axis).min(initial=math.inf) for axis in self._edges))

        def forbidden(before: Array, after: Array) -> float:
            beyond = np.abs(_rapidity(before, decays.parents) - _rapidity(after, decays.daughters))
            beyond -= sum(decays.rapidities) + _rapidity(np.array(blur), decays.daughters)
            return float(pairs[beyond > 0].sum() / pairs.sum())

        return forbidden(parents, daughters) > _FORBIDDEN + 3 * forbidden(daughters, parents)


# The parents, as parts of a correlation function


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
        model = self.model
        asks = isinstance(model, Parent) or self.own_parameters.issuperset(self.source_parameters)
        found = model.about_parameters(values, errors, kstar) if asks else []
        # A small share dilutes the faults of a fixed interaction, but not those of a fitted one.
        if isinstance(model, Interacting) and any(errors[name] for name in model.interaction.symbols):
            found += model.interaction.doubts(values, model.source)
        return found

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
