"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.aliases import Array, RootObject
from .._support.files import PathLike, document, write_json
from .._support.tables import Table, count_of, probability_text, round_to_error
from ..data.json_form import array_to_json, histogram_to_json
from ..errors import InputError
from ..models.base import Model
from .cautions import is_poor
from .intervals import Contour, Profile, scan_profile, trace_contour
from .objective import Objective
from .problem import Problem, informative_bins, make_objective
from .problem_json import settings_to_json
from .tf1 import as_root_function

DOCUMENT_KIND = "fit result"
PLAIN_FIELDS = (
    *("chi2", "ndf", "p_value", "p_value_note", "p_value_asymptotic"),
    *("valid", "warnings", "bins_used", "bins_left_out"),
)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns. `values` and `errors` are by name; `covariance` is in their order.

    `minos` holds the lower (negative) and upper offset of each free parameter, if asked for.
    `p_value` is calibrated, or None, and `p_value_note` then says why; `p_value_asymptotic` is TMath::Prob.
    """

    estimator: str
    values: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Array
    minos: Mapping[str, tuple[float, float]]
    at_limit: tuple[str, ...]
    chi2: float
    ndf: int
    p_value: float | None
    p_value_note: str | None
    p_value_asymptotic: float | None
    valid: bool
    warnings: list[str]
    bins_used: int
    bins_left_out: int
    _problem: Problem = field(kw_only=True)

    @property
    def model(self) -> Model:
        return self._problem.model

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name in self.values if name in self._problem.parameters.fixed)

    @property
    def value_array(self) -> Array:
        return np.array(list(self.values.values()))

    @np.errstate(all="ignore")
    def expected(self) -> Array:
        """The fitted content (or A/B) of each bin, in the shape of the data; NaN outside the fit range."""
        problem, fit_bins = self._problem, self._problem.dataset.fit_bins
        objective = Objective(fit_bins, problem.model, problem.estimator, problem.integration)
        contents = np.full(problem.dataset.data.shape, np.nan)
        contents.flat[fit_bins.indices] = objective.predictions(self.value_array) / fit_bins.scale
        return contents

    def to_tf1(self, name: str = "fitted") -> RootObject:
        """The fitted model as a TF1 (TF2, TF3) over the fit range, with its values, errors, χ² and NDF."""
        function = as_root_function(self._problem, name, self.value_array)
        function.SetParErrors(np.array(list(self.errors.values())))
        function.SetChisquare(self.chi2)
        function.SetNumberFitPoints(self.bins_used)
        function.SetNDF(self.ndf)
        return function

    @np.errstate(all="ignore")
    def profile(self, parameter: str, values: ArrayLike | None = None) -> Profile:
        """Scan one parameter, refitting the others: over `values`, or 31 points within 3 σ."""
        name, parameters = self._free_name(parameter), self._problem.parameters
        if values is None:
            (low, high), reach = parameters.bounds(name), 3 * self.errors[name]
            values = np.linspace(
                max(self.values[name] - reach, low), min(self.values[name] + reach, high), 31
            )
        return scan_profile(self._objective(), parameters, self.value_array, name, np.array(values, float))

    @np.errstate(all="ignore")
    def contour(self, first: str, second: str, *, confidence: float = 0.6827, points: int = 40) -> Contour:
        """MINUIT's contour around the joint region of two parameters; Δχ² = 1 is a confidence of 0.3935."""
        names = self._free_name(first), self._free_name(second)
        return trace_contour(
            self._objective(), self._problem.parameters, self.value_array, names, confidence, points
        )

    def _free_name(self, parameter: str) -> str:
        name = self.model.parameter_name(parameter)
        if not self.valid or name in self.fixed:
            raise InputError(f"cannot vary {name}: {'it is fixed' if self.valid else 'the fit is not valid'}")
        return name

    def _objective(self) -> Objective:
        problem = self._problem
        return make_objective(
            problem, informative_bins(problem.dataset.fit_bins, problem.model, problem.integration)
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON document: the result, its settings and its data."""
        problem, dataset = self._problem, self._problem.dataset
        recipe = problem.model.recipe()
        parameters = {
            name: {
                "value": value,
                "error": self.errors[name],
                "fixed": name in self.fixed,
                "at_limit": name in self.at_limit,
                "minos": self.minos.get(name),
            }
            for name, value in self.values.items()
        }
        return document(
            DOCUMENT_KIND,
            settings_to_json(problem),
            estimator=self.estimator,
            parameters=parameters,
            covariance=self.covariance.tolist(),
            **{name: getattr(self, name) for name in PLAIN_FIELDS},
            model=recipe,
            data=histogram_to_json(dataset.data),
            reference=None if dataset.reference is None else histogram_to_json(dataset.reference),
            # Code is not stored, so its predictions are.
            expected=None if recipe else array_to_json(self.expected().ravel()[dataset.fit_bins.indices]),
        )

    def save(self, path: PathLike) -> None:
        """Write the JSON that `load_result` reads."""
        write_json(path, self.to_dict(), self._problem.input_files)

    def _table(self, with_warnings: bool = True) -> Table:
        rows = []
        for name, value in self.values.items():
            row = (
                [name, f"{value:.6g}", "fixed"]
                if name in self.fixed
                else [name, *round_to_error(value, self.errors[name])]
            )
            if self.minos:
                row.append(
                    "  ".join("n/a" if math.isnan(end) else f"{end:+.3g}" for end in self.minos.get(name, ()))
                )
            if self.at_limit:
                row.append("AT LIMIT" if name in self.at_limit else "")
            rows.append(row)
        header = ["parameter", "value", "error"] + ["MINOS"] * bool(self.minos) + [""] * bool(self.at_limit)
        left_out = f", {self.bins_left_out:,} left out" if self.bins_left_out else ""
        poor = " POOR FIT" if is_poor(self.p_value) else ""
        calibrated = f"none ({self.p_value_note})" if self.p_value is None else probability_text(self.p_value)
        below = [
            f"χ²/NDF = {self.chi2:.3f}/{self.ndf} ({count_of(self.bins_used, 'bin')} used{left_out})",
            f"p-value, calibrated: {calibrated}{poor}",
            f"p-value, asymptotic: {probability_text(self.p_value_asymptotic)}",
            *(f"warning: {warning}" for warning in self.warnings if with_warnings),
        ]
        title = f"{self.model.name} fitted with {self.estimator}: {'valid' if self.valid else 'NOT VALID'}"
        return Table(header, rows, [title], below)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
