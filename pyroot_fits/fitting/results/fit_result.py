"""The result of a fit."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import real_array
from ..._support.files import PathLike, document, write_json
from ..._support.root import one_thread_at_a_time
from ..._support.tables import Table
from ..._support.types import Array, RootObject
from ...errors import InputError
from ...models.formulas.to_tf1 import to_tf1
from ...models.model import Model, Values
from ..channel_result import ChannelResult, Verdict
from ..diagnostics.biases import least_squares_bias
from ..estimate import Estimate
from ..expressions import function_of_values
from ..result_table import result_table
from ..setup.preparation import parameters_meant
from ..setup.problem import Problem
from .intervals import Contour, Profile, scan_profile, trace_contour
from .problem_json import MissingCodeError, channel_to_json, format_version, settings_to_json

DOCUMENT_KIND = "fit result"
PLAIN_FIELDS = (
    *("chi2", "ndf", "p_value", "p_value_note", "p_value_asymptotic"),
    *("valid", "warnings", "bins_used", "bins_left_out"),
)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` and `fit_together` return. It prints as a table.

    values, errors: by the parameters' names. `covariance` and `value_array` are in their order.
    minos: the lower (negative) and upper offset of each free parameter, if asked for.
    fixed, tied, at_limit: the names of such parameters.
    chi2, ndf, bins_used, bins_left_out: NDF is the bins used and the constraints, less the free parameters.
    p_value: calibrated, or None, and `p_value_note` then says why. `p_value_asymptotic` is TMath::Prob.
    valid, warnings: if the fit is not valid, its errors are NaN and the first warning says why.
    channels: each channel's own part of the result, by its name.

    >>> from pyroot_fits import fit
    >>> result = fit([3, 4, 3], "constant")
    >>> result.valid, round(result.values["constant"], 3), round(result.errors["constant"], 3)
    (True, 3.333, 1.054)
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
    _estimate: Estimate = field(kw_only=True)
    _shares: Mapping[str, tuple[float, int]] = field(kw_only=True)  # each channel's χ² and bins

    @property
    def _problem(self) -> Problem:
        return self._estimate.problem

    @functools.cached_property
    def channels(self) -> dict[str, ChannelResult]:
        verdict = Verdict(*(getattr(self, name) for name in Verdict._fields))
        return {
            each.name: ChannelResult(
                each.name,
                each.by_own_names(self.values),
                each.by_own_names(self.errors),
                each.by_own_names(self.minos),
                *self._shares[each.name],
                each,
                self._estimate,
                verdict,
            )
            for each in self._problem.channels
        }

    def _only_channel(self, purpose: str) -> ChannelResult:
        return self.channels[self._problem.only_channel(purpose).name]

    @property
    def model(self) -> Model:
        return self._problem.only_channel("the model").model

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name in self.values if name in self._problem.parameters.fixed)

    @property
    def tied(self) -> tuple[str, ...]:
        return tuple(self._problem.ties)

    @property
    def value_array(self) -> Array:
        return np.array(list(self.values.values()))

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """For a model that is a sum: the parameters of each term, by its label."""
        return self._only_channel("a list of terms").terms

    @property
    def yields(self) -> dict[str, tuple[float, float]]:
        """For a sum fitted to a histogram: each term's counts within the fit range, with their error."""
        return self._only_channel("a yield").yields

    @functools.cached_property
    def least_squares_bias(self) -> dict[str, float] | None:
        """For the points of a correlation function: about what least squares adds to each value."""
        with contextlib.suppress(MissingCodeError):
            return least_squares_bias(self._estimate)
        return None

    def expected(self) -> Array:
        """Each bin's fitted content (or A/B, efficiency, value), shaped as the data; NaN if not fitted."""
        return self._only_channel("the expected contents").expected()

    def band(self, *coordinates: ArrayLike, term: str | None = None) -> tuple[Array, Array]:
        """The fitted curve, or one of its `terms`, and its error, at an array of points for each axis."""
        return self._only_channel("a band").band(*coordinates, term=term)

    def derive(self, function: Callable[[Values], Any] | str) -> tuple[Any, Any]:
        """Any function of the parameters, with its error from the full covariance.

        function: from the values by name to a number or an array; or text, such as "1/radius^2".
        Returns the value and the error.

        >>> from pyroot_fits import fit
        >>> [round(each, 2) for each in fit([3, 4, 3], "constant").derive(lambda v: 3 * v["constant"])]
        [10.0, 3.16]
        """
        of_values, problem = function_of_values(function), self._problem
        shape = real_array(of_values(dict(self.values)), "what `derive`'s function returns").shape
        values, errors = self._estimate.with_errors(
            lambda named: of_values(problem.report(np.array([*named.values()])))
        )
        return (
            (values.reshape(shape), errors.reshape(shape)) if shape else (float(values[0]), float(errors[0]))
        )

    def to_tf1(self, name: str = "fitted") -> RootObject:
        """The fitted model as a TF1 (TF2, TF3) over the fit range, with its values, errors, χ² and NDF."""
        channel = self._only_channel("a TF1")
        prepared, working = channel._channel, self._problem.named(self._estimate.working)
        own_values = prepared.linked.own_values(prepared.linked.array_of(working))
        stand_in = (prepared.working_model, own_values) if prepared.centred else None
        function = to_tf1(
            prepared.model, prepared.dataset.spans, name, np.array([*channel.values.values()]), stand_in
        )
        function.SetParErrors(np.array(list(channel.errors.values())))
        function.SetChisquare(self.chi2)
        function.SetNumberFitPoints(self.bins_used)
        function.SetNDF(self.ndf)
        return function

    @one_thread_at_a_time()
    @np.errstate(all="ignore")
    def profile(self, parameter: str, values: ArrayLike | None = None) -> Profile:
        """Scan one parameter, refitting the others: over `values`, or 31 points within 3 σ."""
        name = self._free_name(parameter)
        if values is None:
            (low, high), reach = self._problem.parameters.bounds(name), 3 * self.errors[name]
            values = np.linspace(
                max(self.values[name] - reach, low), min(self.values[name] + reach, high), 31
            )
        return scan_profile(self._estimate, name, real_array(values, "the values of a profile"))

    @one_thread_at_a_time()
    @np.errstate(all="ignore")
    def contour(self, first: str, second: str, *, confidence: float = 0.6827, points: int = 40) -> Contour:
        """The contour around the joint region of two parameters; Δχ² = 1 is a confidence of 0.3935."""
        return trace_contour(
            self._estimate, (self._free_name(first), self._free_name(second)), confidence, points
        )

    def _free_name(self, parameter: str) -> str:
        name, *others = parameters_meant(self._problem.channels, parameter)
        if others:
            raise InputError(f"each channel has its own {parameter}: name one, such as {name!r}")
        if not self.valid or name in self.fixed or name in self.tied:
            state = "it is fixed" if name in self.fixed else "it is tied"
            raise InputError(f"cannot vary {name}: {state if self.valid else 'the fit is not valid'}")
        return name

    def to_dict(self) -> dict[str, Any]:
        """The JSON document: the result, its settings and its data."""
        problem = self._problem
        parameters = {
            name: {
                "value": value,
                "error": self.errors[name],
                "fixed": name in problem.parameters.fixed,
                "at_limit": name in self.at_limit,
                "minos": self.minos.get(name),
            }
            | ({"tied": True} if name in problem.ties else {})
            for name, value in self.values.items()
        }
        channels = {
            name: channel_to_json(each._channel, each.expected)
            | {
                "yields": {
                    label: {"value": value, "error": error} for label, (value, error) in each.yields.items()
                }
            }
            | {"terms": each.terms}
            | ({"chi2": each.chi2, "bins_used": each.bins_used} if name else {})
            for name, each in self.channels.items()
        }
        return document(
            DOCUMENT_KIND,
            settings_to_json(problem),
            version=format_version(problem),
            estimator=self.estimator,
            parameters=parameters,
            covariance=self.covariance.tolist(),
            **{name: getattr(self, name) for name in PLAIN_FIELDS},
            **({"least_squares_bias": self.least_squares_bias} if self.least_squares_bias else {}),
            **(channels[""] if problem.is_plain else {"channels": channels}),
        )

    def save(self, path: PathLike) -> None:
        """Write the JSON that `load_result` reads."""
        write_json(path, self.to_dict(), self._problem.input_files)

    def _table(self, with_warnings: bool = True) -> Table:
        return result_table(self, with_warnings)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
