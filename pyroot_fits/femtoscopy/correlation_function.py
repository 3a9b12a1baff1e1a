"""All correlation functions share one form: C = norm · (1 + strength · enhancement) · baseline."""

from __future__ import annotations

import abc
import copy
import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._support.types import Array
from ..data.bins import FitBins
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.json_form import histogram_to_json
from ..data.points import Points
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Curve, Derivatives, FittedValues, Model, Rates, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, polish
from .model_options import HIGHEST_MOMENTUM, Options
from .resolution import Extents, Resolution

# Called with the values of the shape parameters and an array of rows, which it fills: the first with C − 1
# at strength 1 and, if there are more, the others with its derivatives by those parameters.
Enhancement = Callable[[Array, Array], None]
_Kind = TypeVar("_Kind", bound="Femtoscopic")

CORRECTED_ALREADY = "were the data corrected for the Coulomb force already?"
NEW_IN_FORMAT_4 = frozenset({"source", "potential", "table"})  # options
_PLAUSIBLE_RADII = (0.1, 50.0)  # fm
_LARGEST_STRENGTH, _LARGEST_ALPHA = 1.5, 4.0  # that count as plausible
TRIALS = {"radius": tuple(np.geomspace(0.7, 14, 14)), "alpha": (1.0, 1.5, 2.0)}
_KSTAR = r"(?P<kstar>k\s*\^?\{?\*|k_?star)"
_IN_AN_AXIS_TITLE = re.compile(rf"{_KSTAR}|(?P<q>(?<![a-z])q(?:inv|(?![a-z])))", re.IGNORECASE)
_IN_A_NAME = re.compile(rf"{_KSTAR}|(?P<q>q_?\{{?inv)", re.IGNORECASE)
_GROUPS, _STEPS = 400, 40
_POOR_FROM = 3.0  # standard deviations of χ²
_MUCH_BETTER = 16.0  # in χ²


def decay(exponent: Array) -> Array:
    """Return exp(exponent), in place. The floor is below all rounding, and avoids slow subnormal numbers."""
    # Looking costs a long array less than flooring does.
    if exponent.size < 2000 or exponent.min() < -300:
        np.maximum(exponent, -300.0, out=exponent)
    return np.exp(exponent, out=exponent)


class CorrelationFunction(Model):
    """Any model of A/B against the pairs' relative momentum, whose axes the `options` describe."""

    norm_parameter = "norm"
    options: Options

    @property
    def _momentum_symbol(self) -> str:
        return "q" if self.options.axis == "q" else "k*"

    @property
    def assumptions(self) -> list[Assumption]:
        text = f"the axis is {self._momentum_symbol} in {self.options.unit}/c"
        return [Assumption("momentum-axis", text, "the model's axis= and unit= (--momentum, --unit)")]

    def axis_symbol(self, axis: int) -> tuple[str, str]:
        component = f"_{{{('out', 'side', 'long')[axis]}}}" if self.dimensions == 3 else ""
        return self._momentum_symbol + component, f"{self.options.unit}/c"

    def check_values(self, values: Values) -> None:
        """Refuse values, some or all, at which the model is not defined."""

    def __call__(self, /, *coordinates: ArrayLike, **values: float) -> Array:
        found = super().__call__(*coordinates, **values)
        if np.isnan(found).all():
            self.check_values(dict(zip(self.parameters, self.ordered(values).tolist(), strict=True)))
        return found

    def value_symbol(self) -> str:
        return f"C({self._momentum_symbol})"


class Femtoscopic(CorrelationFunction):
    """The correlation function of one kind of pair.

    Its parameters are norm, strength, those of the shape, and the baseline's.

    `shape` gives the TLatex symbol and the unit of each shape parameter; the radii come first. A subclass
    writes `_bind_enhancement`, with q from `momentum`, and a `guess` of every parameter.
    """

    tells_q_from_kstar = False  # without a force, halving the radius makes up for the wrong axis
    resonant: tuple[str, ...] = ()  # parameters that can bind a state, with a narrow minimum on either side

    def __init__(
        self, name: str, options: Options, shape: dict[str, tuple[str, str]], resolution: Resolution | None
    ) -> None:
        self.name, self.options, self.resolution = name, options, resolution
        self.shape_parameters = tuple(shape)
        self.even_parameters = self.shape_parameters[: self.dimensions]
        self.symbols = {"norm": ("N", ""), "strength": ("#lambda", ""), **shape}
        for power in range(1, options.baseline + 1):
            self.symbols[f"baseline_{power}"] = (f"b_{{{power}}}", f"(GeV/c)^{{-{power}}}")
        self.parameters = tuple(self.symbols)
        self.mirrored_axes: tuple[int, ...] = () if resolution else (0,)
        self.input_files = resolution.matrix.files if resolution else ()
        self.extents: Extents | None = None
        self.source_parameters = self.even_parameters  # a parent has them in common with its daughters
        self.lengths = self.even_parameters  # a search moves these by a part of their size at most
        # By shape parameter, the grid of a search for minima. The first one changes most slowly.
        self.trials = {name: TRIALS[name] for name in shape if name in TRIALS}
        for name in shape:
            if re.fullmatch(r"norm|strength|baseline_\d+", name):
                raise InputError(f"two parameters would be called {name}: rename yours")

    @abc.abstractmethod
    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        """Return the enhancement at true momenta, which are in the unit and the variable of the axes."""

    def particles(self) -> list[tuple[str, str]]:
        """Return the names of the pairs that the model may describe."""
        return []

    def check_fixed(self, fixed: Values) -> None:
        self.check_values(fixed)

    def doubtful(self) -> Femtoscopic | None:
        """Return the model whose enhancement is how far off this one may be, if it rests on a table."""
        return None

    def about_parameters(self, values: Values, errors: Values, kstar: Array) -> list[Diagnostic]:
        """Warn of fitted values that need a look, in a parent too. `kstar` has those of the fitted pairs."""
        return []

    def momentum(self, coordinates: Coordinates) -> Array:
        """Return |q| in GeV/c."""
        return np.sqrt(sum(axis**2 for axis in coordinates)) * self.options.to_q

    def on_bins(self: _Kind, data: Histogram | Points) -> _Kind:
        if self.resolution is None:
            return self
        model = copy.copy(self)
        model.extents = Extents(data)
        model.is_smooth = not model.extents.has_bins
        return model

    def bind_measured(self, coordinates: Coordinates) -> Enhancement:
        """Return the enhancement at measured momenta: it is folded with the resolution, if there is one."""
        if self.resolution is None:
            return self._bind_enhancement(coordinates)
        (x,) = coordinates
        true, weights = self.resolution.folding(*(self.extents.around(x) if self.extents else (x, x)))
        enhancement = self._bind_enhancement((true,))

        def folded(shape: Array, rows: Array) -> None:
            unfolded = np.empty((len(rows), len(true)))
            enhancement(shape, unfolded)
            np.einsum("mt,rt->rm", weights, unfolded, out=rows)

        return folded

    def _powers(self, coordinates: Coordinates) -> Array | None:
        degree = self.options.baseline
        return self.momentum(coordinates) ** np.arange(1, degree + 1)[:, None] if degree else None

    def bind(self, coordinates: Coordinates) -> Curve:
        enhancement, powers = self.bind_measured(coordinates), self._powers(coordinates)
        size, end = len(coordinates[0]), 2 + len(self.shape_parameters)

        def curve(values: Array) -> Array:
            result = np.empty(size)
            enhancement(values[2:end], result[None])
            result *= values[0] * values[1]
            result += values[0]
            if powers is not None:
                result *= 1 + np.einsum("p,pn->n", values[end:], powers)
            return result

        return curve

    def bind_derivatives(self, coordinates: Coordinates) -> Derivatives:
        enhancement, powers = self.bind_measured(coordinates), self._powers(coordinates)
        size, end = len(coordinates[0]), 2 + len(self.shape_parameters)

        def derivatives(values: Array) -> tuple[Array, Array]:
            norm, strength, rows = values[0], values[1], np.empty((len(values), size))
            enhancement(values[2:end], rows[1:end])
            np.multiply(rows[1], strength, out=rows[0])
            rows[0] += 1
            rows[1] *= norm
            rows[2:end] *= norm * strength
            result = rows[0] * norm
            if powers is not None:
                np.multiply(powers, result, out=rows[end:])
                baseline = 1 + np.einsum("p,pn->n", values[end:], powers)
                rows[:end] *= baseline
                result *= baseline
            return result, rows

        return derivatives

    def is_plausible(self, values: Values, fit_bins: FitBins | None = None) -> bool:
        low, high = _PLAUSIBLE_RADII
        has_radii = all(low <= abs(values[name]) <= high for name in self.even_parameters)
        return (
            has_radii
            and 0 < values["strength"] < _LARGEST_STRENGTH
            and 0 < values.get("alpha", 1) < _LARGEST_ALPHA
        )

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        notes = []
        if dataset.fit_bins.is_extensive:
            notes.append(
                Diagnostic(
                    "no-reference",
                    f"{self.name} describes a ratio, but no reference was given: pass the mixed pairs as "
                    "`reference` (--reference), or fit a ratio that is divided already with points=True "
                    "(--points)",
                )
            )
        units = {found[0] for title in dataset.data.axis_titles if (found := re.search("[MG]eV", title))}
        if "MeV" in units and self.options.unit != "MeV":
            message = "the axis title says MeV, but the model reads GeV/c: use unit='MeV' (--unit MeV)"
            notes.append(Diagnostic("momentum-unit", message))
        highest = max(abs(end) for span in dataset.spans for end in span)
        if self.options.unit == "GeV" and highest * self.options.to_q > 2 * HIGHEST_MOMENTUM:
            # A search for the lowest minimum may end at a plausible radius even so.
            highest = max(np.abs(axis).max() for axis in dataset.fit_bins.centres())
            message = (
                f"{self._momentum_symbol} reaches {highest:g} GeV/c: "
                "if the axis is in MeV/c, use unit='MeV' (--unit MeV)"
            )
            notes.append(Diagnostic("momentum-unit", message))
        where, axis = named_variable(dataset.data)
        if axis not in (None, self.options.axis):
            says, reads = ("k*", "q = 2k*") if axis == "kstar" else ("q", "k* = q/2")
            message = (
                f"{where} says {says}, but the model reads {reads}: use axis='{axis}' (--momentum {axis})"
            )
            notes.append(Diagnostic("momentum-variable", message))
        return notes

    def _on_other_axis(self) -> Femtoscopic:
        """Return the model that reads q where this one reads k*, or the other way round."""
        other = copy.copy(self)
        other.options = dataclasses.replace(self.options, axis="kstar" if self.options.axis == "q" else "q")
        return other

    def _rivals(self) -> list[Model]:
        """Return the models that a poor fit may call for, other than the same one on another axis."""
        return []

    def diagnose(self, fitted: FittedValues) -> list[Diagnostic]:
        found = self._check_values(fitted.values, fitted.errors)
        if not all(map(math.isfinite, fitted.values.values())):
            return found
        if self.tells_q_from_kstar and (
            gain := _gain_of_other_axis(self, self._on_other_axis(), self._rivals(), fitted)
        ):
            says, axis = ("k* = q/2", "kstar") if self.options.axis == "q" else ("q = 2k*", "q")
            message = (
                f"the model fits much better (χ² lower by about {gain:.0f}) if the axis is {says}: "
                f"use axis='{axis}' (--momentum {axis})"
            )
            return [Diagnostic("momentum-variable", message)]  # any other finding follows from this one
        kstar = self.momentum(fitted.rates.fit_bins.thinned(_GROUPS).centres()) / 2
        found += self.about_parameters(fitted.values, fitted.errors, kstar)
        return found + self._check_against_data(fitted.rates, fitted.values)

    def _check_values(self, values: Values, errors: Values) -> list[Diagnostic]:
        unit = "GeV" if self.options.unit == "MeV" else "MeV"
        variable, axis = ("k*", "kstar") if self.options.axis == "q" else ("q = 2k*", "q")
        for name in self.even_parameters:
            if not _PLAUSIBLE_RADII[0] <= abs(values[name]) <= _PLAUSIBLE_RADII[1]:
                return [
                    Diagnostic(
                        "implausible-radius",
                        f"{name} = {values[name]:.3g} fm is implausible: is the axis in {unit}/c "
                        f"(unit='{unit}', --unit {unit}), or in {variable} (axis='{axis}', "
                        f"--momentum {axis})?",
                    )
                ]
        return []

    def _check_against_data(self, rates: Rates, values: Values) -> list[Diagnostic]:
        """Warn of what only the data can show, such as another model that fits better."""
        return []

    def recipe(self) -> dict[str, Any] | None:
        if (own := self._own_options()) is None:
            return None
        options = dataclasses.asdict(self.options) | own
        if options.get("mt") is None:
            options.pop("mt", None)  # the first release does not know the key
        recipe: dict[str, Any] = {"type": "built-in", "name": self.name, "options": options}
        if options.keys() & NEW_IN_FORMAT_4:
            recipe["first_format"] = 4
        if self.resolution:
            options["resolution_unit"] = self.resolution.unit
            recipe["resolution"] = histogram_to_json(self.resolution.matrix)
        return recipe

    def _own_options(self) -> dict[str, Any] | None:
        """Return the options to store beside those in `options`, or None if one of them is code."""
        return {}


def about_alpha(values: Values, errors: Values) -> list[Diagnostic]:
    if not values.get("alpha", 0) > 2 + 2 * errors.get("alpha", 0):
        return []
    return [
        Diagnostic(
            "unphysical-alpha", f"alpha = {values['alpha']:.3g} is above 2, where no Lévy source exists"
        )
    ]


# Whether an axis is q or k* = q/2: from its names, and by trying both on the data


def named_variable(data: Histogram | Points) -> tuple[str, str | None]:
    """Return what names the axis's variable, and "q" or "kstar". The first counts, as in `q = 2k*`."""
    for where, text, pattern in (
        ("the axis title", " ".join(data.axis_titles), _IN_AN_AXIS_TITLE),
        ("the histogram's title", data.title, _IN_A_NAME),
        ("the histogram's name", re.split("[:/]", data.name)[-1], _IN_A_NAME),
    ):
        if found := pattern.search(text):
            return where, found.lastgroup
    return "", None


@np.errstate(all="ignore")
def _gain_of_other_axis(
    model: Model, other: Model, rivals: Sequence[Model], fitted: FittedValues
) -> float | None:
    """Return by how much χ² falls in the `other` convention, if the fit is poor and that one far better.

    It must also beat the `rivals`, which are other explanations.
    """
    coarse, best = CoarseData.of(fitted.rates, _GROUPS), model.ordered(fitted.values)
    if not coarse.excess(VariableProjection.of_all_parameters(model, coarse).trials(best)) > _POOR_FROM:
        return None
    fixed = {name: value for name, value in fitted.values.items() if fitted.errors[name] == 0}

    def lowest_chi2(tried: Model, start: Values) -> float:
        free = [index for index, name in enumerate(tried.parameters) if name not in fixed]
        projection = VariableProjection.of_all_parameters(tried, coarse)
        return float(
            polish(projection, free, np.array([[start[n] for n in tried.parameters]]), _STEPS).chi2[0]
        )

    own = lowest_chi2(model, fitted.values)
    chi2, *others = (
        lowest_chi2(model, {**model.guess(fitted.rates, fixed), **fixed}) for model in (other, *rivals)
    )
    # It must remove most of what the fit leaves unexplained.
    is_far_better = own - chi2 > max(_MUCH_BETTER, 0.7 * (own - len(coarse)))
    return own - chi2 if is_far_better and all(chi2 < rival_chi2 for rival_chi2 in others) else None
