"""Fit a curve through quantities: by least squares on their values, and to the likelihoods behind them.

Least squares weights each value by its own error. That error is mostly smaller where the value has fluctuated
down, so the curve is biased, as a χ² fit to counts is. docs/method/trends.md has the method.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..api.fit import fit
from ..api.result import FitResult
from ..data.dataset import select_bins
from ..data.points import Points
from ..errors import InputError, TooFewBinsError
from ..fitting.estimate import Estimate, reported_value
from ..fitting.problem import Problem
from ..minimiser.descent import Basis
from ..minimiser.held import Function, OutOfReachError, Parabola, Profile, SumOfProfiles
from ..minimiser.minimum import Failure, Minimum
from ..models.model import Model, Values
from ..reading.dataset import parse_selection
from ..review.findings import poor_fit
from ..review.p_value import asymptotic_p_value, is_poor, tail_probability
from .plan import NOMINAL
from .quantities import Quantity, Rows, Source, added, cholesky_root, numbers_of, stacked
from .results import FitSummary
from .settings import PARAMETER_KEYS
from .steps import LIKELIHOOD, POINTS, TrendSettings

_LEAST_INDEPENDENCE = 1e-9  # the lowest eigenvalue of the points' correlation matrix
CURVE_POINTS = 200
_OUT_OF_REACH = (
    "the curve reaches values that a slice cannot have, as beyond a limit: give the trend such limits too"
)
# The warnings of the first fit that another minimum outdates, or whose advice is not for a trend.
_NOT_KEPT = ("poor-fit", "too-good", "at-limit", "own-error-bias", "least-squares-bias")

Profiles = Sequence[tuple[Profile, Array]]  # each with the covariance factor that its χ² gives it


@dataclass(frozen=True, eq=False)
class TrendFit:
    """A trend by one `method`. If it is valid, it has a `source`, which holds the parameters of `problem`."""

    method: str
    summary: FitSummary
    problem: Problem | None = None
    source: Source | None = None

    @functools.cached_property
    def parameters(self) -> dict[str, Quantity]:
        if not (self.problem and self.source):
            return {}
        problem = self.problem
        return {name: self.source.quantity(reported_value(problem, name)) for name in problem.reported_names}

    def at(self, x: float) -> Quantity:
        """Return the curve at one place."""
        assert self.problem and self.source
        curve = _curve(self.problem, np.array([x]))
        function = Function(np.arange(len(self.source.best)), lambda free: float(curve(free)[0]))
        return self.source.quantity_of(function)

    def curve(self, x: Array) -> Array:
        return _curve(self.problem, x)(self.source.best) if self.problem and self.source else x * np.nan

    def band(self) -> tuple[Array, Array, Array] | None:
        """Return x, the curve and its statistical error: over the fitted points, and a little beyond."""
        if not (self.problem and self.source):
            return None
        ((low, high),), source = self.problem.channels[0].dataset.spans, self.source
        beyond, model = 0.04 * (high - low), self.problem.channels[0].linked
        grid = np.linspace(
            max(low - beyond, low / 2) if low > 0 else low - beyond, high + beyond, CURVE_POINTS
        )
        factor = added([source.own, source.inherited], len(source.best)).matrix
        estimate = Estimate(self.problem, self.problem.parameters.with_fixed(source.best), factor)
        curve = model.bind((grid,))
        return grid, *estimate.with_errors(lambda named: curve(model.array_of(named)))


class _Block(NamedTuple):
    """The points that come from one fit, and so are correlated, with their `places` among all."""

    source: Source | None
    places: Indices
    quantities: list[Quantity]
    own: Rows


class Trend:
    """A model to be fitted to quantities at some `x`, by either method. `near` has values to start from."""

    def __init__(
        self, settings: TrendSettings, model: Model, x: Array, quantities: Sequence[Quantity], near: Values
    ) -> None:
        self._settings, self.model, self._near = settings, model, near
        self._x, self._quantities = x, quantities

    def by(self, method: str) -> TrendFit:
        return self._by_likelihood if method == LIKELIHOOD else self._by_points

    @functools.cached_property
    def _prepared(self) -> tuple[FitResult, list[_Block]] | str:
        """The fit to the points as if they were independent, and their blocks; or why there are none."""
        options, name = self._settings.options, self._settings.quantity
        if not len(self._x):
            return f"no slice has a value of {name}"
        try:
            selection = parse_selection(options.get("range"), options.get("exclude"), 1)
            used = np.flatnonzero(select_bins(Points(self._x, 0 * self._x), *selection)).tolist()
            # Slices that share the quantity, and lie at one x, are one point.
            points = {(self._x[i], (q := self._quantities[i]).source, q.value): q for i in used}
            x, quantities = np.array([place for place, *_ in points]), list(points.values())
            blocks = _blocks(quantities)
            if not all(map(_are_separate, blocks)):
                return f"{name} is fixed, shared or tied, so its slices are no separate measurements"
            choices = {key: options[key] for key in PARAMETER_KEYS if key in options}
            errors = [np.linalg.norm(quantity.own.matrix) for quantity in quantities]
            measured = Points(x, [quantity.value for quantity in quantities], errors)
            start: dict[str, Any] = {"start": self._near} if self._near else {}
            return fit(measured, self.model, independent=True, **choices | start), blocks
        except TooFewBinsError:
            return "it has more free parameters than points"
        except InputError as error:
            return str(error)

    @functools.cached_property
    def _by_points(self) -> TrendFit:
        if isinstance(self._prepared, str):
            return _failed(POINTS, self._prepared)
        first, blocks = self._prepared
        if not first.valid:
            numbers = dict(first.values), first.chi2, first.ndf
            return TrendFit(POINTS, FitSummary(NOMINAL, False, first.warnings, "", *numbers))
        profiles = [
            (
                Parabola.of_measurement(np.array([q.value for q in block.quantities]), block.own.matrix),
                block.own.matrix,
            )
            for block in blocks
        ]
        return _fitted(POINTS, first, blocks, lambda: profiles)

    @functools.cached_property
    def _by_likelihood(self) -> TrendFit:
        if isinstance(self._prepared, str):
            return _failed(LIKELIHOOD, self._prepared)
        (first, blocks), name = self._prepared, self._settings.quantity

        def profile(block: _Block) -> tuple[Profile, Array]:
            functions = [quantity.function for quantity in block.quantities if quantity.function]
            if len(functions) < len(block.quantities):
                raise InputError(f"{name} combines several fits of the same data")
            if not (block.source and block.source.likelihood):
                raise InputError(f"{name} comes from least squares on points")
            return block.source.held(functions)

        try:
            return _fitted(LIKELIHOOD, first, blocks, lambda: [*map(profile, blocks)])
        except InputError as error:
            return _failed(LIKELIHOOD, str(error))
        except (OutOfReachError, np.linalg.LinAlgError):
            return _failed(LIKELIHOOD, _OUT_OF_REACH)


def _failed(method: str, why: str) -> TrendFit:
    return TrendFit(method, FitSummary(NOMINAL, False, [why]))


def _blocks(quantities: Sequence[Quantity]) -> list[_Block]:
    places: dict[Source | None, list[int]] = {}
    for place, quantity in enumerate(quantities):
        places.setdefault(quantity.source, []).append(place)
    members = {source: [quantities[place] for place in own] for source, own in places.items()}
    return [
        _Block(source, np.array(places[source]), own, stacked([quantity.own for quantity in own]))
        for source, own in members.items()
    ]


def _are_separate(block: _Block) -> bool:
    errors = np.linalg.norm(block.own.matrix, axis=1)
    if len(errors) == 1 or not errors.all():
        return bool(errors.all())
    unit = block.own.matrix / errors[:, None]
    return bool(np.linalg.eigvalsh(unit @ unit.T)[0] > _LEAST_INDEPENDENCE)


def _curve(problem: Problem, x: Array, also: Sequence[str] = ()) -> Callable[[Array], Array]:
    """Return the model at x, and `also` some reported values, as a function of the free working ones."""
    model, parameters = problem.channels[0].linked, problem.parameters
    curve = model.bind((x,))

    def at(free: Array) -> Array:
        working = parameters.with_fixed(free)
        return np.append(
            curve(model.array_of(problem.named(working))), [*problem.report(working, also).values()]
        )

    return at


def _objective(problem: Problem, blocks: Sequence[_Block], profiles: Profiles) -> SumOfProfiles:
    parameters = problem.parameters
    (x,), constraints = problem.channels[0].dataset.fit_bins.centres(), parameters.constraints
    return SumOfProfiles(
        _curve(problem, x, list(constraints)),
        [
            *(profile for profile, _ in profiles),
            *(
                Parabola.of_measurement(np.array([mean]), np.array([[width]]))
                for mean, width in constraints.values()
            ),
        ],
        [*(block.places for block in blocks), *np.arange(len(x), len(x) + len(constraints))[:, None]],
        parameters.free_limits,
    )


def _fitted(
    method: str, first: FitResult, blocks: Sequence[_Block], new_profiles: Callable[[], Profiles]
) -> TrendFit:
    """Minimise the sum of the blocks' profiles, from where the `first` fit has ended."""
    problem, parameters, profiles = first.problem, first.problem.parameters, new_profiles()
    objective = _objective(problem, blocks, profiles)
    start, factor = first.estimate.working[parameters.free], first.estimate.covariance_factor
    try:
        minimum = objective.minimum_from(
            start, Basis(factor, np.linalg.inv(factor)) if first.valid else Basis.around(start)
        )
    except (OutOfReachError, np.linalg.LinAlgError):
        return _failed(method, _OUT_OF_REACH)
    if minimum.failure:
        return _failed(method, _OUT_OF_REACH if minimum.failure is Failure.EDGE else minimum.failure.value)
    even = [
        i
        for i, name in enumerate(parameters.free_names)
        if name in problem.even_parameters and minimum.x[i] < 0
    ]
    minimum = minimum.turned(even)
    own, inherited, residuals = _propagated(objective, minimum, blocks, [factor for _, factor in profiles])
    best, hessians_factor = minimum.x, minimum.covariance_factor

    def likelihood() -> tuple[SumOfProfiles, Array]:
        # A profile remembers where it was, so a shared one would make results depend on their order.
        return _objective(problem, blocks, new_profiles()), hessians_factor

    source = Source(parameters, best, own, inherited, likelihood if method == LIKELIHOOD else None)
    found = TrendFit(method, FitSummary(NOMINAL, True, []), problem, source)
    chi2 = max(minimum.chi2, 0.0)
    p_value = _p_value(chi2, first.ndf, residuals)
    at_limit = itertools.compress(parameters.free_names, minimum.at_limit(objective.limits))
    warnings = [
        *(
            diagnostic.text
            for diagnostic in first.diagnostics
            if first.valid and diagnostic.code not in _NOT_KEPT
        ),
        *(f"{name} is at its limit, where its error has no usual meaning" for name in at_limit),
        *([poor_fit(p_value).text] if p_value is not None and is_poor(p_value) else []),
    ]
    points = (quantity for block in blocks for quantity in block.quantities)
    if method == POINTS and any(
        own.source and own.function and own.source.is_at_limit(own.function.inputs) for own in points
    ):
        warnings.append(
            "a slice is at a limit, so its error is no right weight, and the trend's errors are unreliable"
        )
    if any(block.source and block.source.has_rival for block in blocks):
        warnings.append(
            "a slice has another solution, so the trend may have too: exclude the wrong one by a limit"
        )
    summary = FitSummary(NOMINAL, True, warnings, chi2=chi2, ndf=first.ndf, p_value=p_value)
    return dataclasses.replace(found, summary=summary.with_numbers(numbers_of(found.parameters)))


def _propagated(
    objective: SumOfProfiles, minimum: Minimum, blocks: Sequence[_Block], factors: Sequence[Array]
) -> tuple[Rows, Rows, Array | None]:
    """Return the own and the inherited errors of a trend's parameters, and the covariance of its pulls.

    Each block's noise, in units of its σ, moves the fit as it would at the information that the block has on
    the curve. There is no covariance where the pulls are independent and of unit size, as they mostly are.
    """
    count, factor = len(minimum.x), minimum.covariance_factor
    slopes, parabolas = objective.details(minimum.x, factor)
    roots = [np.linalg.inv(np.linalg.cholesky(np.linalg.inv(parabola.information))) for parabola in parabolas]
    designs = [root @ slopes[places] for root, (_, places) in zip(roots, objective.parts, strict=True)]
    noises = [
        block.own.mapped(np.linalg.inv(cholesky_root(own)))
        for block, own in zip(blocks, factors, strict=True)
    ]
    noises += [Rows.new(np.ones((1, 1))) for _ in parabolas[len(blocks) :]]
    shifts = [
        stacked([quantity.inherited for quantity in block.quantities]).mapped(root)
        for block, root in zip(blocks, roots, strict=False)
    ]
    design = np.vstack(designs)
    strengths, modes = np.linalg.eigh(design.T @ design)

    def response(parts: Sequence[Rows], power: float) -> Rows:
        pulls = added((part.mapped(own.T) for part, own in zip(parts, designs, strict=False)), count)
        return pulls.mapped(factor @ (modes * strengths**power) @ modes.T)

    # The own errors are those of the exact Hessian, so only their direction comes from the information.
    own, inherited = response(noises, -0.5), response(shifts, -1)
    columns = np.concatenate([noise.columns for noise in noises])
    is_plain = len(np.unique(columns)) == len(columns) and not any(len(shift.columns) for shift in shifts)
    if is_plain and all(np.allclose(np.linalg.norm(noise.matrix, axis=1), 1, 1e-3) for noise in noises):
        return own, inherited, None
    totals = [added(parts, len(parts[0].matrix)) for parts in zip(noises, shifts, strict=False)] + noises[
        len(shifts) :
    ]
    pulls = stacked([Rows(total.columns, row[None]) for total in totals for row in total.matrix]).matrix
    pulls -= design @ (modes / strengths @ modes.T) @ (design.T @ pulls)
    return own, inherited, pulls @ pulls.T


def _p_value(chi2: float, ndf: int, covariance: Array | None) -> float | None:
    """Return the p-value of a sum of squared pulls, whose cumulants are 2ⁿ⁻¹ (n − 1)! tr covarianceⁿ."""
    if covariance is None or ndf < 1:
        return asymptotic_p_value(chi2, ndf)
    square = covariance @ covariance
    return tail_probability(chi2, np.trace(covariance), 2 * np.trace(square), 8 * np.sum(square * covariance))
