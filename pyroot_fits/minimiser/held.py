"""Profiles in any functions of the parameters, and one curve that is fitted through many of them.

Holding a function ties one parameter, its pivot, to the others. So a `SumOfProfiles` has the minimum and the
errors of one fit in which the curve ties all the objectives, but its time grows only as their number.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.arrays import lower_root
from .._support.differences import Stencil
from .._support.limits import Limits
from .._support.types import Array, Indices
from .descent import Basis, GaussNewton, descend
from .edges import pivots_of
from .hessian import ExactHessian
from .minimum import Minimum, minimise
from .objective import THOROUGH, Expansion, Objective, Order, Substitution

_BEYOND_REACH = 1e12  # the χ² of values that cannot be held
_ROUGH, _FINE = 2e-3, 1e-4  # by how much χ² may still fall, without and with the exact Hessian
_SAME_PLACE, _NEARBY = 0.01, 0.1  # σ
_MOST_STEPS = 30


class OutOfReachError(Exception):
    """The signal that no parameters within their limits give the values that are to be held."""


class Function(NamedTuple):
    """A number that depends on the `inputs` among some parameters. Without a `call` it is its only input."""

    inputs: Indices
    call: Callable[[Array], float] | None = None

    def __call__(self, x: Array) -> float:
        return self.call(x) if self.call else float(x[self.inputs[0]])

    def slopes(
        self, x: Array, errors: Array, limits: Limits, bend: Array | None = None, by: float = 1
    ) -> Array:
        """Return the derivatives by all parameters. The second ones, times `by`, are added to any `bend`."""
        slopes, inputs = np.zeros(len(x)), self.inputs
        if self.call is None or not len(inputs):
            slopes[inputs] = 1
            return slopes

        def as_array(point: Array) -> Array:
            return np.array([self(point)])

        stencil, here = Stencil(x, inputs, np.diag(errors[inputs]), limits.take(inputs), 1.0), as_array(x)
        (first, second), per_unit = stencil.differences(as_array, here), stencil.to_basis() / errors[inputs]
        slopes[inputs] = first[:, 0] @ per_unit
        if bend is not None:
            along = stencil.second_derivatives(as_array, here, np.ones(1), first[:, 0], second[:, 0])
            bend[np.ix_(inputs, inputs)] += by * per_unit.T @ along @ per_unit
        return slopes


class Parabola(NamedTuple):
    """A profile near the held `values` t₀: rise + 2 gradient · (t − t₀) + (t − t₀) · hessian · (t − t₀)."""

    values: Array
    rise: float
    gradient: Array
    information: Array
    hessian: Array

    @classmethod
    def of_measurement(cls, values: Array, covariance_factor: Array) -> Parabola:
        whitening = np.linalg.inv(lower_root(covariance_factor))
        return cls(values, 0.0, 0 * values, *[whitening.T @ whitening] * 2)

    def rise_at(self, values: Array) -> float:
        step = values - self.values
        return self.rise + float((2 * self.gradient + self.hessian.dot(step)).dot(step))

    def around(self, values: Array, exact: bool = False) -> Parabola:
        gradient = self.gradient + self.hessian.dot(values - self.values)
        return Parabola(values, self.rise_at(values), gradient, self.information, self.hessian)

    def distance(self, values: Array) -> float:
        """Return how many σ some values are from its own."""
        step = values - self.values
        return math.sqrt(abs(step.dot(self.information).dot(step)))


class Profile(Protocol):
    """The rise of some χ² above its minimum, as a function of held values."""

    def rise_at(self, values: Array) -> float: ...

    def around(self, values: Array, exact: bool = False) -> Parabola:
        """Return the parabola there. Its `hessian` may be the information, unless it must be `exact`."""


class _Anchor(NamedTuple):
    """A point on a profile, with its parameters `x`, their slopes by the values, and the others' basis."""

    parabola: Parabola
    x: Array
    path: Array
    basis: Basis


class Held(Substitution):
    """The profile of an objective in some `functions`. As an objective, its variables are all but the pivots.

    `best` is the objective's minimum, and `factor` a square root of the covariance there.
    """

    def __init__(
        self, objective: Objective, best: Array, factor: Array, functions: Sequence[Function]
    ) -> None:
        self._objective, self._functions, self._errors = objective, functions, np.linalg.norm(factor, axis=1)
        self._values, slopes = self._evaluate(best), self._slopes(best)
        self._pivots = pivots_of(slopes * self._reach(best))
        self._rest = np.array([index for index in range(len(best)) if index not in self._pivots], np.intp)
        super().__init__(objective, objective.limits.take(self._rest))
        self._are_parameters = all(function.call is None for function in functions)
        self._linearise(best, slopes)
        root = lower_root(np.vstack([slopes @ factor, factor[self._rest]]))
        count, self._lowest = len(functions), objective.value(best)
        self._steps, others = root[:count, :count], root[count:, count:]  # of one σ
        self._whitening = np.linalg.inv(self._steps)
        parabola = Parabola.of_measurement(self._values, self._steps)
        path = self._along(root[:, :count]) @ self._whitening
        self.first = self._last = _Anchor(parabola, best, path, Basis(others, np.linalg.inv(others)))
        self._exact: _Anchor | None = None

    def _reach(self, best: Array) -> Array:
        """Return how far each parameter can serve as a pivot: within its limits, and while it acts linearly.

        The tail of a peak may change a yield as much as the height does, but soon has no effect any more.
        """
        reach = np.clip(self._objective.limits.distance(best) / 2, 1e-6 * self._errors, 3 * self._errors)
        for function in (own for own in self._functions if own.call and len(own.inputs) > 1):
            here = function(best)
            for index in function.inputs:
                step = reach[index] * (np.arange(len(best)) == index)
                down, up = function(best - step) - here, function(best + step) - here
                bend = abs(up + down) / (abs(up - down) or math.inf)
                reach[index] /= 1 + 100 * bend if math.isfinite(bend) else 1e6
        return reach

    def _evaluate(self, x: Array) -> Array:
        return np.array([function(x) for function in self._functions])

    def _slopes(self, x: Array) -> Array:
        return np.array([own.slopes(x, self._errors, self._objective.limits) for own in self._functions])

    def _inverse(self, slopes: Array) -> Array:
        """Return the derivatives of the pivots by the values."""
        try:
            return np.linalg.inv(slopes[:, self._pivots])
        except np.linalg.LinAlgError:
            raise OutOfReachError from None

    def _linearise(self, x: Array, slopes: Array) -> None:
        self._by_values = self._inverse(slopes)
        self._x, self._by_rest = x, -self._by_values @ slopes[:, self._rest]

    def _along(self, directions: Array) -> Array:
        """Return how all parameters move, for columns of steps in the values and then in the variables."""
        count, moved = len(self._pivots), np.empty((len(self._x), directions.shape[1]))
        moved[self._rest] = directions[count:]
        moved[self._pivots] = self._by_values @ directions[:count] + self._by_rest @ directions[count:]
        return moved

    def parameters(self, y: Array) -> Array:
        """Solve for the pivots by Newton's method, with shorter steps where a whole one overshoots."""
        x, limits = self._x.copy(), self._objective.limits
        x[self._rest] = y
        if self._are_parameters:
            x[self._pivots] = self._values
            if limits.contain(x):
                return x
            raise OutOfReachError
        missing, share, by_values = self._values - self._evaluate(x), 1.0, self._by_values
        size = np.abs(self._whitening @ missing).max()
        for _ in range(2 * _MOST_STEPS):
            if not size > 1e-10:
                break
            trial = x.copy()
            trial[self._pivots] += share * by_values @ missing
            its_missing = self._values - self._evaluate(trial := limits.clip(trial))
            before, after = size, np.abs(self._whitening @ its_missing).max()
            if after < before:
                x, missing, size, share = trial, its_missing, after, 1.0
                if after > max(0.02 * before, 1e-6):
                    by_values = self._inverse(self._slopes(x))
            elif before < 1e-6:  # only rounding is left
                break
            else:
                share, by_values = share / 3, self._inverse(self._slopes(x))
        if not size < 1e-6:
            raise OutOfReachError
        return x

    def value(self, x: Array) -> float:
        try:
            return super().value(x)
        except OutOfReachError:
            return _BEYOND_REACH

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """Expand χ². The `detail` is the expansion along steps in the values too, which come first."""
        every, count = self.parameters(x), len(self._pivots)
        if self._are_parameters:
            self._x = every
        else:
            self._linearise(every, self._slopes(every))
        both = np.zeros((len(every),) * 2)
        both[:count, :count], both[count:, count:] = self._steps, directions
        whole = self._objective.expand(every, along := self._along(both), order, stretch)
        if order == Order.HESSIAN and not self._are_parameters:
            # A function that bends adds its own curvature, times the force with which χ² pulls on it.
            bend = np.zeros(both.shape)
            for function, force in zip(
                self._functions, whole.gradient[:count] @ self._whitening, strict=True
            ):
                function.slopes(every, self._errors, self._objective.limits, bend, force)
            whole = whole._replace(hessian=whole.hessian - along.T @ bend @ along)
        information, hessian = whole.information[count:, count:], whole.hessian[count:, count:]
        return Expansion(whole.chi2, whole.gradient[count:], information, hessian, (whole, along))

    def _start(self, anchor: _Anchor, values: Array) -> Array:
        """Hold these values, and return the variables to which an anchor's path leads."""
        self._values, self._x = values, anchor.x
        return self.limits.clip((anchor.x + anchor.path @ (values - anchor.parabola.values))[self._rest])

    def anchor_at(self, values: Array, exact: bool) -> _Anchor:
        """Fit the other parameters at these values."""
        last = self._last
        y = self._start(last, values)
        if not len(y):
            return self._anchor(self.expand(y, last.basis.directions, Order.HESSIAN), last.basis, [], True)
        basis = last.basis
        if last is self.first or last.parabola.distance(values) > (_NEARBY if exact else 0):
            # A straight path may leave the valley, above all for a parameter that is barely determined.
            others = [last.x[self._rest], *([] if last is self.first else [self.first.x[self._rest]])]
            y = min(y, *others, key=self.value)
            near = descend(self, y, basis, self.limits, _ROUGH)
            last = self._last = self._anchor(near.expansion, near.next_basis, near.movable, False)
            y, basis = self.limits.clip(last.x[self._rest]), last.basis
        for _ in range(_MOST_STEPS if exact else 0):
            expansion = self.expand(y, basis.directions, Order.HESSIAN)
            near = GaussNewton(y, basis, expansion, self.limits)
            last = self._anchor(expansion, near.next_basis, near.movable, True)
            ahead = self.limits.clip(last.x[self._rest])
            gain = expansion.chi2 - self._lowest - last.parabola.rise
            if gain < _FINE or not self.value(ahead) < expansion.chi2:
                break
            y, basis = ahead, last.basis
        return last

    def _anchor(self, at: Expansion, basis: Basis, movable: Any, exact: bool) -> _Anchor:
        """Eliminate the variables that can move from an expansion, by the Schur complement."""
        (whole, along), count = at.detail, len(self._pivots)
        rest, curvatures = count + np.asarray(movable, np.intp), list[Array]()
        for matrix in (whole.information, whole.hessian)[: 1 + exact]:
            inner, coupling = matrix[rest][:, rest], matrix[rest, :count]
            strengths, modes = np.linalg.eigh(inner)
            if curvatures and not strengths.min(initial=1) > 0:
                break  # the information must do
            inverse = modes / np.maximum(strengths, 1e-9) @ modes.T
            follow, step = -inverse @ coupling, -inverse @ whole.gradient[rest]
            gradient = (whole.gradient[:count] + step @ coupling) @ self._whitening
            curvatures.append(
                self._whitening.T @ (matrix[:count, :count] + coupling.T @ follow) @ self._whitening
            )
        if not step @ -whole.gradient[rest] < 0.1:  # the descent has stalled, so its parabola is no guide
            step, gradient = 0 * step, whole.gradient[:count] @ self._whitening
        rise = whole.chi2 + step @ whole.gradient[rest] - self._lowest
        parabola = Parabola(self._values, rise, gradient, curvatures[0], curvatures[-1])
        path = (along[:, :count] + along[:, rest] @ follow) @ self._whitening
        return _Anchor(parabola, self._objective.limits.clip(self._x + along[:, rest] @ step), path, basis)

    def rise_at(self, values: Array) -> float:
        if self._exact and self._exact.parabola.distance(values) < _NEARBY:
            return super().value(self._start(self._exact, values)) - self._lowest
        return self.around(values).rise

    def around(self, values: Array, exact: bool = False) -> Parabola:
        if self._exact and self._exact.parabola.distance(values) < (_SAME_PLACE if exact else _NEARBY):
            return self._exact.parabola.around(values)
        self._last = self.anchor_at(values, exact)
        self._exact = self._last if exact else self._exact
        return self._last.parabola


class SumOfProfiles:
    """The sum of some `profiles`, each held at its `places` among the values of a `curve`: an objective."""

    effort = THOROUGH

    def __init__(
        self,
        curve: Callable[[Array], Array],
        profiles: Sequence[Profile],
        places: Sequence[Indices],
        limits: Limits,
    ) -> None:
        self._curve, self.limits, self._has_left = curve, limits, False
        self.parts = list(zip(profiles, places, strict=True))

    def value(self, x: Array) -> float:
        values = self._curve(x)
        with contextlib.suppress(OutOfReachError):
            if np.isfinite(values).all():
                return math.fsum(profile.rise_at(values[places]) for profile, places in self.parts)
        self._has_left = True
        return _BEYOND_REACH

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        """Expand χ². The `detail` is what `details` returns."""
        values, stencil = self._curve(x), Stencil(x, np.arange(len(x)), directions, self.limits, stretch)
        stencil.rescale(stretch)
        (first, second), to_basis = stencil.differences(self._curve, values), stencil.to_basis()
        slopes, forces = first.T @ to_basis, np.zeros(len(values))
        if not np.isfinite(slopes).all():
            raise OutOfReachError
        parabolas = [profile.around(values[places], order == Order.HESSIAN) for profile, places in self.parts]
        information, hessian = np.zeros((2, len(x), len(x)))
        for parabola, (_, places) in zip(parabolas, self.parts, strict=True):
            forces[places], own = parabola.gradient, slopes[places]
            information += own.T @ parabola.information @ own
            hessian += own.T @ parabola.hessian @ own
        if order == Order.HESSIAN:
            bend = stencil.second_derivatives(self._curve, values, forces, first @ forces, second @ forces)
            hessian += to_basis.T @ bend @ to_basis
        rise = math.fsum(parabola.rise for parabola in parabolas)
        return Expansion(rise, forces @ slopes, information, hessian, (slopes, parabolas))

    def details(self, x: Array, directions: Array) -> tuple[Array, list[Parabola]]:
        """Return the curve's slopes along some directions, and the parabola of each profile."""
        if len(x):
            return self.expand(x, directions, Order.INFORMATION).detail
        values = self._curve(x)
        return np.empty((len(values), 0)), [profile.around(values[places]) for profile, places in self.parts]

    def left_its_domain(self) -> bool:
        has_left, self._has_left = self._has_left, False
        return has_left

    def soften_edges(self, stiffness: float | None) -> None:
        """Do nothing: it has no `rooms`."""

    def rooms(self, x: Array) -> Array:
        return np.empty(0)

    def expand_rooms(
        self, x: Array, directions: Array, edges: Indices, weights: Array | None = None
    ) -> tuple[Array, Array]:
        return np.empty((0, len(x))), np.zeros((len(x), len(x)))

    def minimum_from(self, x: Array, basis: Basis) -> Minimum:
        """Return the minimum. MIGRAD and HESSE come last, since each of their calls needs all profiles."""
        if not len(x):
            for profile, places in self.parts:
                profile.around(self._curve(x)[places], exact=True)
            return minimise(self, x)
        near = descend(self, x, basis, self.limits, 20 * _ROUGH)
        x = near.x
        for _ in range(_MOST_STEPS):
            hessian = ExactHessian(self, near, x, self.limits)
            near, ahead = hessian.gauss_newton, hessian.after_step()
            if not hessian.is_convex or hessian.edm < _FINE or not self.value(ahead) < hessian.chi2:
                break
            x = ahead
        return minimise(self, x, near.next_basis)
