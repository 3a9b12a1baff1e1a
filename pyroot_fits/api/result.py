"""`FitResult`, what a fit returns, and `ChannelResult`, one channel's part of it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import real_array
from .._support.files import PathLike, document, write_json
from .._support.root import one_thread_at_a_time
from .._support.tables import Table, count_of, probability_text, round_to_error, with_error
from .._support.types import Array, RootObject
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError, unknown_name
from ..fitting.estimate import Estimate, Solution, quantities_of, reported_value
from ..fitting.expressions import Expression, function_of_values
from ..fitting.problem import PreparedChannel, Problem
from ..models.model import Model, Values
from ..reading.assumptions import assumptions_about
from ..review.biases import is_taken_at_centres, least_squares_bias
from ..review.findings import MATTERS_FROM, diagnose
from ..review.p_value import NO_P_VALUE, asymptotic_p_value, calibrated_p_value, is_poor
from .for_root import Fitted, attach, fit_result_of, function_of
from .groups import parameters_meant
from .scans import Contour, Profile, profile_interval, scan_profile, trace_contour
from .storage import MissingCodeError, channel_to_json, format_version, settings_to_json
from .yields import whole_yield_of, yield_function, yield_of, yield_unit

DOCUMENT_KIND = "fit result"
_NO_YIELDS = "this fit has no yields: they are those of the terms of a sum, fitted to a histogram"
PLAIN_FIELDS = (
    *("chi2", "ndf", "p_value", "p_value_note", "p_value_asymptotic"),
    *("valid", "warnings", "bins_used", "bins_left_out"),
)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` and `fit_together` return. It prints as a table.

    values, errors: the fitted values and their errors, by the parameters' names.
    value_array, covariance: arrays in the order of `values`. A fixed parameter has a covariance of zero.
    minos: the lower (negative) and upper offset of each free parameter, if they were asked for.
    fixed, tied, at_limit: the names of such parameters. One within 0.15 σ of a limit is at that limit.
    chi2, ndf, bins_used, bins_left_out: NDF is the bins used and the constraints, less the free parameters.
    p_value, p_value_note: the calibrated p-value; or None, and the reason why there is none.
    p_value_asymptotic: the p-value that TMath::Prob gives.
    valid, warnings: if the fit is not valid, its errors are NaN and the first warning says why.
    diagnostics: the warnings as `Diagnostic` objects.
    assumptions: each guess at what the data are, with its `code`, its `text` and the `override` for it.
    estimator, model: the estimator's name, and the model as `make_model` returns it.
    channels: a `ChannelResult` for each channel of a simultaneous fit, by its name.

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
    diagnostics: tuple[Diagnostic, ...]
    bins_used: int
    bins_left_out: int

    # These, `problem`, `free_name` and `table` are for the package's upper layers, and not for users.
    estimate: Estimate = field(kw_only=True)
    shares: Mapping[str, tuple[float, int]] = field(kw_only=True)  # each channel's χ² and bins
    # Numbers that take time, or that need a model's code, once they are computed or loaded.
    known: dict[tuple[str, str], Any] = field(kw_only=True, default_factory=dict)

    @property
    def problem(self) -> Problem:
        return self.estimate.problem

    @functools.cached_property
    def warnings(self) -> list[str]:
        return [diagnostic.text for diagnostic in self.diagnostics]

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        if ("assumptions", "") not in self.known:
            found = (one for channel in self.problem.channels for one in _assumptions_of(channel))
            self.known["assumptions", ""] = tuple(found)
        return tuple(self.known["assumptions", ""])

    @functools.cached_property
    def channels(self) -> dict[str, ChannelResult]:
        return {channel.name: ChannelResult(self, channel) for channel in self.problem.channels}

    def _only_channel(self, purpose: str) -> ChannelResult:
        return ChannelResult(self, self.problem.only_channel(purpose))

    @property
    def model(self) -> Model:
        return self.problem.only_channel("the model").model

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name in self.values if name in self.problem.parameters.fixed)

    @property
    def tied(self) -> tuple[str, ...]:
        return tuple(self.problem.ties)

    @property
    def value_array(self) -> Array:
        return np.array(list(self.values.values()))

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The parameters of each term, by its label, if the model is a sum."""
        return self._only_channel("a list of terms").terms

    @property
    def yields(self) -> dict[str, tuple[float, float]]:
        """Each term's counts within the fit range, and their error, if the model is a sum.

        A lone shape with an area, such as `gausn`, has one too. They exist for histograms.
        Excluded regions count too, so that side bands give the background under a peak.
        """
        return self._only_channel("a yield").yields

    @property
    def quantities(self) -> dict[str, tuple[float, float]]:
        """What the model gives beside its parameters, with errors: `f0` and `d0` of a fitted potential."""
        return self._only_channel("a model's quantities").quantities

    @property
    def least_squares_bias(self) -> dict[str, float] | None:
        """About what least squares adds to each value, for the points of a correlation function."""
        with contextlib.suppress(MissingCodeError):
            return self.known.get(("least_squares_bias", "")) or least_squares_bias(self.estimate)
        return None

    def expected(self) -> Array:
        """Return each bin's fitted content, ratio, efficiency or value.

        It has the data's shape, and is NaN where they were not fitted.
        """
        return self._only_channel("the expected contents").expected()

    def band(self, *coordinates: ArrayLike, term: str | None = None) -> tuple[Array, Array]:
        """Return the fitted curve, or one of its `terms`, and its error.

        Give an array of points for each axis.
        """
        return self._only_channel("a band").band(*coordinates, term=term)

    def derive(self, function: Callable[[Values], Any] | str) -> tuple[Any, Any]:
        """Evaluate any function of the parameters, with its error from the full covariance.

        function: a Python function of the values by name, which gives a number or an array; or text, such as
            "1/radius^2". Text may hold numbers, names, + - * / ^, pi, and the functions of a formula, such as
            sqrt or TMath::Erf. A name with other characters goes in square brackets. In text, "yields.gaus"
            is the yield of that term, and "low.yields.gaus" that of one channel. `quantities` count too.

        Returns the value and the error.

        >>> from pyroot_fits import fit
        >>> [round(number, 2) for number in fit([3, 4, 3], "constant").derive(lambda v: 3 * v["constant"])]
        [10.0, 3.16]
        """
        of_values, problem = function_of_values(function), self.problem
        others = self._beside_values(of_values.names) if isinstance(of_values, Expression) else {}

        def of_working(named: Values) -> Any:
            reported = problem.report(np.array([*named.values()]))
            return of_values(reported | {name: other(named) for name, other in others.items()})

        exact = {name: other(self.estimate.working_values) for name, other in others.items()}
        shape = real_array(of_values({**self.values, **exact}), "what `derive`'s function returns").shape
        values, factor = self.estimate.propagate(of_working)
        errors = np.linalg.norm(factor, axis=1)
        return (
            (values.reshape(shape), errors.reshape(shape)) if shape else (float(values[0]), float(errors[0]))
        )

    def _beside_values(self, names: Collection[str]) -> dict[str, Callable[[Values], float]]:
        """Return what else an expression may name: yields, quantities, and parameters by position."""
        found = {
            f"{own.name}.{name}".lstrip("."): quantity.function
            for own in self.problem.channels
            for name, quantity in quantities_of(self.problem, own).items()
        }
        found = {name: function for name, function in found.items() if name in names}
        for name in (name for name in names if name not in self.values):
            channel, is_yield, label = name.partition("yields.")
            if is_yield and (own := self.channels.get(channel[:-1])):
                if label not in own.yields:
                    raise unknown_name("yield", label, own.yields) if own.yields else InputError(_NO_YIELDS)
                found[name] = yield_function(own.prepared, label, own.prepared.dataset.fit_range).function
            elif is_yield and not channel:
                raise InputError(
                    f"each channel has its own yields: name one, as in [{min(self.channels)}.{name}]"
                )
            elif self.problem.is_plain and name in self.model.by_position:
                found[name] = reported_value(self.problem, self.model.by_position[name]).function
            elif name not in found:
                channel, _, quantity = name.rpartition(".")
                if quantity in self.known.get(("quantities", channel), ()):  # only its number was stored
                    raise InputError(f"{name} needs the model's code: pass that to load_result as `model`")
        return found

    @one_thread_at_a_time()
    def to_tf1(self, name: str = "fitted") -> RootObject:
        """Return the fitted model as a TF1, TF2 or TF3.

        It has the fit's range, values, errors, χ² and NDF. A formula stays one, and any other model is
        written to a file as points. A parameter's name that ROOT could not read back gets underscores.
        """
        return function_of(Fitted.of(self), self.problem.only_channel("a TF1"), name)

    def attach(self, target: Any, name: str | None = None, *, keep_others: bool = False) -> RootObject:
        """Leave the fitted function in a histogram or a graph, as `TH1::Fit` does.

        target: a TH1, TH2 or TH3, any graph, or a TEfficiency. The function is the model itself, so for a
            ratio this is the divided histogram, and with `density` the one that is divided by the widths.
        name: the function's. By default it is the model's, or "fitted" for a formula of several parts.
        keep_others: keep the functions with other names, as ROOT's option "+" does.

        Returns the TF1, TF2 or TF3, which the target owns.
        """
        return self._only_channel("`attach`").attach(target, name, keep_others=keep_others)

    @one_thread_at_a_time()
    def to_root(self) -> RootObject:
        """Return the result as a `ROOT.TFitResult`, with the parameters in the order of `values`.

        It has the values, errors, MINOS intervals, covariance, limits, χ², NDF and status. `MinFcnValue` is
        χ² too, and `Prob` is the asymptotic p-value. That of a simultaneous fit has no curve.
        """
        return fit_result_of(Fitted.of(self))

    @one_thread_at_a_time()
    @np.errstate(all="ignore")
    def profile(self, parameter: str, values: ArrayLike | None = None) -> Profile:
        """Return the `Profile` of one parameter over `values`, or else at 31 points within 3 σ."""
        name = self.free_name(parameter)
        if values is None:
            ends = self.values[name] + np.array([-3, 3]) * self.errors[name]
            if self.at_limit:  # χ² then rises along a line, and three errors are far less than 3 σ
                found = np.array(profile_interval(self.estimate, name, 9.0))
                ends = np.where(np.isnan(found), ends, found)
            low, high = np.clip(ends, *self.problem.parameters.bounds(name))
            values = np.linspace(low, high, 31)
        return scan_profile(self.estimate, name, real_array(values, "the values of a profile"))

    @one_thread_at_a_time()
    @np.errstate(all="ignore")
    def interval(self, parameter: str, confidence: float = 0.6827) -> tuple[float, float]:
        """Return the ends of a parameter's profile interval. At 0.95, χ² has risen there by 3.84.

        An end is that of a limit or of the model's range if this comes first, and NaN if there is none.
        The upper end at 0.90 is a one-sided upper limit at 95%.

        >>> from pyroot_fits import fit
        >>> [round(end, 2) for end in fit([12, 15, 10, 17, 0], "constant").interval("constant", 0.95)]
        [8.17, 13.94]
        """
        name = self.free_name(parameter)
        if not (isinstance(confidence, Real) and 0 < confidence < 1):
            raise InputError(f"the confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")
        return profile_interval(self.estimate, name, NormalDist().inv_cdf((1 + confidence) / 2) ** 2)

    @one_thread_at_a_time()
    @np.errstate(all="ignore")
    def contour(self, first: str, second: str, *, confidence: float = 0.6827, points: int = 40) -> Contour:
        """Return the `Contour` that holds both parameters at once with this `confidence`.

        MINUIT's usual contour, at which χ² has risen by 1, has a confidence of 0.3935.
        """
        return trace_contour(
            self.estimate, (self.free_name(first), self.free_name(second)), confidence, points
        )

    def free_name(self, parameter: str) -> str:
        name, *others = parameters_meant(self.problem.channels, parameter)
        if others:
            raise InputError(f"each channel has its own {parameter}: name one, such as {name!r}")
        if not self.valid or name in self.fixed or name in self.tied:
            state = "it is fixed" if name in self.fixed else "it is tied"
            raise InputError(f"cannot vary {name}: {state if self.valid else 'the fit is not valid'}")
        return name

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document: the result, its settings and its data."""
        problem = self.problem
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
            name: channel_to_json(channel.prepared, channel.expected)
            | {"yields": _with_errors(channel.yields)}
            | ({"yield_unit": channel.yield_unit} if channel.yields else {})
            | {"terms": channel.terms}
            | ({"quantities": _with_errors(channel.quantities)} if channel.quantities else {})
            | ({"chi2": channel.chi2, "bins_used": channel.bins_used} if name else {})
            for name, channel in self.channels.items()
        }
        return document(
            DOCUMENT_KIND,
            settings_to_json(problem),
            version=format_version(problem),
            estimator=self.estimator,
            parameters=parameters,
            covariance=self.covariance.tolist(),
            **{name: getattr(self, name) for name in PLAIN_FIELDS},
            diagnostics=[
                vars(diagnostic) | {"channels": list(diagnostic.channels)} for diagnostic in self.diagnostics
            ],
            assumptions=[dict(vars(assumption)) for assumption in self.assumptions],
            **({"least_squares_bias": self.least_squares_bias} if self.least_squares_bias else {}),
            **(channels[""] if problem.is_plain else {"channels": channels}),
        )

    def save(self, path: PathLike) -> None:
        """Write the JSON that `load_result` reads."""
        write_json(path, self.to_dict(), self.problem.input_files)

    def table(self, with_warnings: bool = True) -> Table:
        return _table(self, with_warnings)

    def __repr__(self) -> str:
        return self.table().text()

    def _repr_html_(self) -> str:
        return self.table().html()


@dataclass(frozen=True, repr=False)
class ChannelResult:
    """One channel's part of a simultaneous fit.

    name, model: the channel's name and its model.
    values, errors, minos: as in `FitResult`, but by the model's own names.
    chi2, bins_used: the channel's share of the fit's.
    """

    # These are for the package's upper layers, and not for users.
    whole: FitResult
    prepared: PreparedChannel

    @property
    def name(self) -> str:
        return self.prepared.name

    @property
    def model(self) -> Model:
        return self.prepared.model

    @property
    def values(self) -> dict[str, float]:
        return self.prepared.by_own_names(self.whole.values)

    @property
    def errors(self) -> dict[str, float]:
        return self.prepared.by_own_names(self.whole.errors)

    @property
    def minos(self) -> dict[str, tuple[float, float]]:
        return self.prepared.by_own_names(self.whole.minos)

    @property
    def chi2(self) -> float:
        return self.whole.shares[self.name][0]

    @property
    def bins_used(self) -> int:
        return self.whole.shares[self.name][1]

    def expected(self) -> Array:
        """Return each bin's fitted content, ratio, efficiency or value.

        It has the data's shape, and is NaN where they were not fitted.
        """
        dataset = self.prepared.dataset
        contents = np.full(dataset.data.shape, np.nan)
        predictions = self.prepared.predict(self.whole.estimate.working_values)
        contents.ravel()[dataset.fit_bins.indices] = predictions / dataset.fit_bins.scale
        return contents

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The parameters of each term of a sum, or contribution to a correlation function."""
        return {label: term.parameters for label, term in self.model.summands().items()}

    @np.errstate(all="ignore")
    def band(self, *coordinates: ArrayLike, term: str | None = None) -> tuple[Array, Array]:
        """Return the fitted curve at some points, and its error there from the full covariance.

        coordinates: one array for each axis.
        term: one of `terms`, for that term alone.

        Returns the values and the errors, each in the shape of the coordinates.
        """
        if len(coordinates) != self.model.dimensions:
            raise InputError(
                f"the band needs {self.model.dimensions} array(s) of coordinates, not {len(coordinates)}"
            )
        model = self.prepared.linked if term is None else self.prepared.linked_term(term)
        grids = np.broadcast_arrays(*(real_array(axis, "the coordinates of a band") for axis in coordinates))
        curve = model.bind(tuple(grid.flatten() for grid in grids))
        values, errors = self.whole.estimate.with_errors(
            lambda named: curve(model.array_of(named)), model.parameters
        )
        return values.reshape(grids[0].shape), errors.reshape(grids[0].shape)

    @property
    def yields(self) -> dict[str, tuple[float, float]]:
        """Each term's counts within the fit range, and their error, for a histogram's model."""
        if ("yields", self.name) not in self.whole.known:
            labels = self.terms if self.prepared.has_yields else {}
            self.whole.known["yields", self.name] = {
                label: yield_of(self.whole.estimate, self.prepared, label) for label in labels
            }
        return dict(self.whole.known["yields", self.name])

    @property
    def quantities(self) -> dict[str, tuple[float, float]]:
        """What the model gives beside its parameters, with errors."""
        if ("quantities", self.name) not in self.whole.known:
            found = quantities_of(self.whole.problem, self.prepared)
            self.whole.known["quantities", self.name] = {
                name: tuple(float(part[0]) for part in self.whole.estimate.with_errors(*own[:2]))
                for name, own in found.items()
            }
        return dict(self.whole.known["quantities", self.name])

    @property
    def yield_unit(self) -> str:
        """What `yields` count, since a histogram may be scaled or weighted."""
        return str(self.whole.known.get(("yield_unit", self.name)) or yield_unit(self.prepared.dataset))

    @one_thread_at_a_time()
    def attach(self, target: Any, name: str | None = None, *, keep_others: bool = False) -> RootObject:
        """Do as `FitResult.attach` does. The function has the χ² and the NDF of the whole fit."""
        return attach(Fitted.of(self.whole), self.prepared, target, name, keep_others)

    def __repr__(self) -> str:
        shown = ("name", "values", "errors", "minos", "chi2", "bins_used")
        return f"ChannelResult({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


@np.errstate(all="ignore")
def reviewed(solution: Solution) -> FitResult:
    """Return the result of a fit: the numbers of its solution, with their p-values and warnings."""
    p_value, note = (None, NO_P_VALUE) if solution.fcn.problem.needs_scatter else calibrated_p_value(solution)
    return _result(solution, p_value, note, diagnose(solution, p_value, note))


def unreviewed(solution: Solution) -> FitResult:
    """Return only a solution's numbers, and why it is not valid. One of many repetitions needs no more."""
    failure = solution.minimum.failure
    why = Diagnostic(
        "not-converged", failure.value if failure else "the model is zero where the data rule that out"
    )
    return _result(solution, None, None, () if solution.valid else (why,))


def _result(
    solution: Solution, p_value: float | None, note: str | None, diagnostics: tuple[Diagnostic, ...]
) -> FitResult:
    fcn, estimate, chi2 = solution.fcn, solution.estimate, math.fsum(solution.chi2s)
    problem, ndf = estimate.problem, fcn.ndf
    channels = zip(problem.channels, fcn.costs, solution.chi2s, strict=False)  # the constraints come last
    shares = {channel.name: (share, cost.bins.number_of_bins) for channel, cost, share in channels}
    used = sum(bins for _, bins in shares.values())
    return FitResult(
        estimator=problem.estimator_name,
        values=estimate.values,
        errors=estimate.errors,
        covariance=estimate.covariance,
        minos=solution.minos,
        at_limit=solution.at_limit,
        chi2=chi2,
        ndf=ndf,
        p_value=p_value,
        p_value_note=note,
        p_value_asymptotic=None if problem.needs_scatter else asymptotic_p_value(chi2, ndf),
        valid=solution.valid,
        diagnostics=diagnostics,
        bins_used=used,
        bins_left_out=sum(len(channel.dataset.fit_bins) for channel in problem.channels) - used,
        estimate=estimate,
        shares=shares,
    )


def _with_errors(numbers: Mapping[str, tuple[float, float]]) -> dict[str, dict[str, float]]:
    return {name: {"value": value, "error": error} for name, (value, error) in numbers.items()}


def _assumptions_of(channel: PreparedChannel) -> Iterator[Assumption]:
    yield from assumptions_about(channel.dataset, channel.name)
    yield from (dataclasses.replace(found, channel=channel.name) for found in channel.model.assumptions)
    if is_taken_at_centres(channel):
        text = "the model is taken at the centre of each bin"
        yield Assumption("bin-centres", text, "integrate=True (--integrate)", channel.name)


def _readings(result: FitResult) -> list[str]:
    """Say for each channel in one line how its tables were read."""
    texts: dict[str, list[str]] = {}
    for assumption in result.assumptions:
        if assumption.code == "columns":
            texts.setdefault(assumption.channel, []).append(assumption.text)
    return [
        f"{name}: " * bool(name)
        + "read "
        + "; ".join(own[:3])
        + f"; and {len(own) - 3} more" * (len(own) > 3)
        for name, own in texts.items()
    ]


@np.errstate(all="ignore")
def _describe_yield(channel: ChannelResult, label: str) -> str:
    value, error = channel.yields[label]
    text, whole = f"{with_error(value, error)} {channel.yield_unit}", None
    with contextlib.suppress(InputError):  # a loaded result may lack the code
        whole = whole_yield_of(channel.whole.estimate, channel.prepared, label)
    if whole and abs(whole[0] - value) > MATTERS_FROM * error:
        return f"{text} within the range, of {with_error(*whole)} in all"
    return text + " within the range" * (whole is None and channel.prepared.dataset.fit_range is not None)


def _remarks(result: FitResult) -> dict[str, str]:
    constraints = result.problem.parameters.constraints.items()
    remarks = {name: f"constrained to {centre:g} ± {width:g}" for name, (centre, width) in constraints}
    return dict.fromkeys(result.tied, "tied") | remarks | dict.fromkeys(result.at_limit, "AT LIMIT")


def _table(result: FitResult, with_warnings: bool) -> Table:
    numbers = {
        name: (f"{value:.6g}", "fixed")
        if name in result.fixed
        else round_to_error(value, result.errors[name])
        for name, value in result.values.items()
    }
    terms = {
        channel.prepared.name_in_fit(name): label
        for channel in result.channels.values()
        for label, names in channel.terms.items()
        for name in names
        if len(channel.terms) > 1
        and not channel.model.norm_parameter  # a correlation function's names say it
    }
    roles = {
        channel.name_in_fit(name): str(role)
        for channel in result.problem.channels
        for name, role in channel.model.roles.items()
        if name in channel.model.by_position  # a lone shape's names say it already
    }
    intervals = {
        name: "  ".join(
            "n/a" if math.isnan(end) else f"{sign}{abs(end):.3g}"
            for sign, end in zip("-+", ends, strict=True)
        )
        for name, ends in result.minos.items()
    }
    columns = {
        title: cells
        for title, cells in (("MINOS", intervals), ("term", terms), ("role", roles), ("", _remarks(result)))
        if cells
    }
    rows = [
        [name, *numbers[name], *(cells.get(name, "") for cells in columns.values())] for name in result.values
    ]
    left_out = f", {result.bins_left_out:,} left out" if result.bins_left_out else ""
    poor = " POOR FIT" if is_poor(result.p_value) else ""
    calibrated = (
        f"none ({result.p_value_note})" if result.p_value is None else probability_text(result.p_value)
    )
    below = [
        *(
            channel.prepared.labelled(f"yield of {label}: {_describe_yield(channel, label)}")
            for channel in result.channels.values()
            for label in channel.yields
            if result.valid
        ),
        *(
            channel.prepared.labelled(f"{name} = {with_error(*numbers)} fm")
            for channel in result.channels.values()
            for name, numbers in channel.quantities.items()
            if result.valid and numbers[1]
        ),
        *(
            f"{name}: χ² = {channel.chi2:.3f} in {count_of(channel.bins_used, 'bin')}"
            for name, channel in result.channels.items()
            if name
        ),
        f"χ²/NDF = {result.chi2:.3f}/{result.ndf} ({count_of(result.bins_used, 'bin')} used{left_out})",
        f"p-value, calibrated: {calibrated}{poor}",
        f"p-value, asymptotic: {probability_text(result.p_value_asymptotic)}",
        *_readings(result),
        *(f"warning: {warning}" for warning in result.warnings if with_warnings),
    ]
    state = "valid" if result.valid else "NOT VALID"
    title = f"{result.problem.model_name} fitted with {result.estimator}: {state}"
    return Table(["parameter", "value", "error", *columns], rows, [title], below)
