"""Profiles, which are χ² with some variables held and the others refitted: intervals, scans and contours.

The intervals are those of MINOS and the contours those of MNCONT. Knowing the gradient and the information,
each end or point takes a pass or two over the data, where TMinuit's own take some fifty.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import lower_root
from .._support.limits import Limits
from .._support.types import Array
from .descent import Basis, descend
from .edges import cannot_reach_domain, slide_along_edges
from .minimum import Failure, Minimum, minimise
from .objective import Expansion, Objective, Order, Substitution

_ANOTHER_MINIMUM = 0.01  # of χ²: a refit that is lower by less differs only by its tolerance
_FURTHEST = 1e5  # σ
_MOST_REFITS = 80
_OUT_OF_RANGE = 1e30  # the rise of χ² where the likelihood does not exist


class LowerMinimumError(Exception):
    """The signal that a profile has come upon a better point than the fit's."""

    def __init__(self, x: Array) -> None:
        super().__init__("a lower minimum exists")
        self.x = x


class _Refit(NamedTuple):
    x: Array
    rise: float  # of χ²; NaN if the refit failed
    slopes: Array  # half of the profile's derivative by each held variable


class _LinearSubstitution(Substitution):
    """An objective in the variables y, where x = origin + matrix · (y − origin)."""

    def __init__(self, objective: Objective, origin: Array, matrix: Array) -> None:
        super().__init__(objective, objective.limits)
        self._origin, self._matrix = origin, matrix

    def parameters(self, y: Array) -> Array:
        return self.limits.clip(self._origin + self._matrix @ (y - self._origin))

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        return self._objective.expand(self.parameters(x), self._matrix @ directions, order, stretch)


class _WithKnownCurvature(Substitution):
    """An objective that takes its curvature from its minimum, so that only its gradient is computed."""

    def __init__(self, objective: Objective, basis: Basis, covariance_factor: Array) -> None:
        super().__init__(objective, objective.limits)
        self._root = np.linalg.solve(basis.inverse @ covariance_factor, basis.inverse)

    def parameters(self, y: Array) -> Array:
        return y

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        root = self._root @ directions
        return self._objective.expand(x, directions, Order.GRADIENT)._replace(information=root.T @ root)


class Profiler:
    """The profile of χ² in one or two quantities: the linear combinations `rows` of the variables.

    All positions are offsets of the quantities from their values at the minimum.
    """

    def __init__(self, objective: Objective, minimum: Minimum, rows: Array) -> None:
        assert minimum.near is not None
        self._objective, self._minimum, self._held = objective, minimum, list[int]()
        self._units = np.ones(len(rows))  # each quantity is this multiple of its held variable
        self._factor, self._basis = minimum.covariance_factor, minimum.near.basis
        self._original, self._met_an_edge = lambda x: x, False
        if (np.count_nonzero(rows, axis=1) == 1).all():
            self._held = np.nonzero(rows)[1].tolist()
            self._units = rows.sum(axis=1)
        else:
            self._substitute(rows)
        self._guide, self._tolerance, self._accuracy = self._objective, 1e-4, 5e-3
        if (
            objective.effort.trusts_information
            and not minimum.near.held.any()
            and self._is_nearly_a_parabola()
        ):
            self._guide = _WithKnownCurvature(self._objective, self._basis, self._factor)
            self._tolerance, self._accuracy = 0.01, 0.03

    def _is_nearly_a_parabola(self) -> bool:
        """Tell whether χ² rises by about 1 where each quantity is one σ off, by the covariance."""
        steps = (self._factor @ row / np.linalg.norm(row) for row in self._factor[self._held])
        rises = (self._objective.value(self._objective.limits.clip(self._minimum.x + step)) for step in steps)
        return all(abs(chi2 - self._minimum.chi2 - 1) < 0.3 for chi2 in rises)

    def _substitute(self, rows: Array) -> None:
        """Let each quantity take the place of the unlimited variable that it depends on most."""
        limits, forward = self._objective.limits, np.eye(len(self._factor))
        errors = np.sqrt((self._factor**2).sum(axis=1))
        unlimited = np.isinf(limits.low) & np.isinf(limits.high)
        remaining, sizes = rows * errors, np.count_nonzero(rows, axis=1)
        self._held = [0] * len(rows)
        for number in np.argsort(sizes):  # one that is a variable already must keep its place
            index = int((np.abs(remaining[number]) * (unlimited | (sizes[number] == 1))).argmax())
            unit = remaining[number, index] / errors[index] if sizes[number] > 1 else rows[number, index]
            remaining = remaining - np.outer(
                remaining[:, index], remaining[number] / remaining[number, index]
            )
            self._held[number], self._units[number], forward[index] = index, unit, rows[number] / unit
        backward = np.linalg.inv(forward * errors / errors[:, None]) * errors[:, None] / errors
        self._objective = substituted = _LinearSubstitution(self._objective, self._minimum.x, backward)
        self._original, self._factor = substituted.parameters, forward @ self._factor
        self._basis = Basis(forward @ self._basis.directions, self._basis.inverse @ backward)

    def _refit(self, start: Array, held: list[int]) -> _Refit:
        objective = self._objective
        start = objective.limits.clip(start.copy())
        limits = objective.limits.holding(held, start)
        objective.left_its_domain()
        near = descend(self._guide, start, self._basis, limits, self._tolerance)
        self._met_an_edge |= objective.left_its_domain()
        if self._met_an_edge:
            slide = slide_along_edges(objective, near.x, self._basis, limits, self._tolerance / 100)
            near = slide[-1]
            if cannot_reach_domain(slide):
                return _Refit(near.x, _OUT_OF_RANGE, np.full(len(held), math.nan))
        if near.edm < self._tolerance:
            step = near.step
            x, chi2, slopes = limits.clip(near.x + step), near.chi2 - near.edm, near.slopes_after(step)
        else:
            found = minimise(objective, near.x, near.next_basis, limits)
            x, chi2, slopes = found.x, found.chi2, np.full(len(start), math.nan)
            chi2 = math.nan if found.failure is Failure.NOT_CONVERGED else chi2
        return _Refit(x, chi2 - self._minimum.chi2, slopes[held])

    def _following(self, held: list[int]) -> Array:
        """Return how all variables move, to first order, for a unit move of each held one."""
        lengths = np.sqrt((self._factor[held] ** 2).sum(axis=1))
        following = self._factor @ np.linalg.pinv(self._factor[held] / lengths[:, None], 1e-14) / lengths
        following[held] = np.eye(len(held))
        return following

    def _crossing(
        self, origin: Array, ray: Array, held: list[int], level: float, nearest: float = 0.0
    ) -> Array | None:
        """Return where χ² has risen by `level` along the line origin + t · ray of the held variables.

        The search starts at t = 1, and stays above `nearest`. It returns the point at a limit if χ² stays
        lower all the way there, and None if there is no such point.
        """
        limits, root, moving = self._objective.limits, math.sqrt(level), np.array(held)[ray[held] != 0]
        walls = np.sort(
            (np.array([limits.low, limits.high])[:, moving] - origin[moving]) / ray[moving], axis=0
        )
        before, beyond, wall = max(nearest, float(walls[0].max())), math.inf, float(walls[1].min())
        distance, anchor, anchored_at, heading = min(max(1.0, before), wall), origin, 0.0, ray
        latest, latest_at = anchor, anchored_at
        for _ in range(_MOST_REFITS):
            # Beyond the region a refit may have left the valley, so it guides only a step that is short.
            if not abs(distance - latest_at) < 0.1 * abs(distance - anchored_at):
                latest, latest_at = anchor, anchored_at
            start = latest + (distance - latest_at) * heading
            start[held] = origin[held] + distance * ray[held]
            found = self._refit(start, held)
            if not found.rise < 1.2 * level and (calmer := self._calmer(start, latest, held)) is not start:
                found = min(self._refit(calmer, held), found, key=lambda refit: np.fmin(refit.rise, math.inf))
            if found.rise < -_ANOTHER_MINIMUM:
                raise LowerMinimumError(self._original(found.x))
            height, slope = math.sqrt(max(found.rise, 0.0)), float(found.slopes @ ray[held])
            # A line across a thin, bent region may not have reached it yet.
            is_before = found.rise < level or (nearest < 0 and slope < 0)
            if is_before and distance >= wall:
                return found.x if found.rise < level else None
            if is_before:
                before, beyond = distance, beyond if distance < beyond else math.inf
                heading = (
                    (found.x - anchor) / (distance - anchored_at) if distance != anchored_at else heading
                )
                anchor, anchored_at = found.x, distance
            else:
                beyond = distance
            latest, latest_at = (found.x, distance) if math.isfinite(found.rise) else (anchor, anchored_at)
            # The square root of the rise is nearly a V along the line, which suits Newton's method.
            move = (
                (root - math.copysign(height, slope)) * height / abs(slope) if slope and height else math.nan
            )
            reach = max(abs(distance), 0.5)
            if (
                abs(height - root) < self._accuracy * root
                and abs(move) < self._accuracy * reach
                and slope > 0
            ):
                return limits.clip(found.x + move * heading)
            if beyond - before < 1e-5 * reach:
                return anchor if math.isfinite(found.rise) else None  # χ² jumps here
            aim = distance + move if before < distance + move < beyond else (before + beyond) / 2
            if is_before and not distance + move < beyond:
                aim = beyond  # from nearer by, the refit there may end lower
            if abs(distance := min(max(aim, distance - reach), distance + 2 * reach, wall)) > _FURTHEST:
                break
        return None

    def _extremes(self, quantity: int, level: float) -> tuple[Array | None, Array | None]:
        """Return the points with the lowest and the highest value of a held variable."""
        held, best = [self._held[quantity]], self._minimum.x
        error = float(np.linalg.norm(self._factor[held]))
        ray = self._following(held)[:, 0] * (error * math.sqrt(level))
        lowest = self._crossing(best, -ray, held, level)
        # To second order the valley bends alike on both sides, so a mild bend is a guide to the other end.
        if lowest is not None and np.abs(self._basis.inverse @ (bend := lowest - best + ray)).max() < 1:
            ray = ray + bend if abs(bend[held[0]]) < ray[held[0]] / 2 else ray
        return lowest, self._crossing(best, ray, held, level)

    def _offsets(self, x: Array) -> Array:
        return (x - self._minimum.x)[self._held] * self._units

    def interval(self, level: float = 1.0) -> tuple[float, float]:
        """Return the lower and upper offset at which χ² rises by `level`.

        An end is that of a limit if this comes first, and NaN if none is found.
        """
        ends = self._extremes(0, level)[:: int(np.sign(self._units[0]))]
        lower, upper = (math.nan if end is None else float(self._offsets(end)[0]) for end in ends)
        # An edge that allows no step at all is found only to about 10⁻⁴ σ.
        least = 1e-3 * (upper - lower) if self._minimum.edges else 0.0
        return 0.0 if -lower < least else lower, 0.0 if upper < least else upper

    def scan(self, offsets: Array) -> Array:
        """Return the rise of χ² at each offset; NaN where the refit failed."""
        rises, moves = np.empty(len(offsets)), offsets / self._units[0]
        following = self._following(self._held)[:, 0]
        for side in (np.flatnonzero(moves < 0), np.flatnonzero(moves >= 0)):
            x, moved = self._minimum.x, 0.0  # walking outwards, each fit starts from its neighbour's
            for index in side[np.argsort(np.abs(moves[side]))]:
                start = x + (moves[index] - moved) * following
                found = self._refit(self._calmer(start, x, self._held), self._held)
                rises[index] = found.rise if found.rise < _OUT_OF_RANGE else math.nan
                if found.rise < _OUT_OF_RANGE:
                    x, moved = found.x, moves[index]
        return rises

    def _calmer(self, start: Array, previous: Array, held: list[int]) -> Array:
        """Return `start`, unless a long step has thrown the other variables further off than before."""
        still = previous.copy()
        still[held] = start[held]
        limits: Limits = self._objective.limits
        return min((start, still), key=lambda x: self._objective.value(limits.clip(x)))

    def contour(self, level: float, points: int) -> Array | None:
        """Return offsets around the contour, counter-clockwise; None if it is not closed.

        As in MNCONT, the four extremes come first, and then the longest side is split again and again.
        """
        (left, right), (bottom, top) = self._extremes(0, level), self._extremes(1, level)
        corners = [left, bottom, right, top]
        found = [corner for corner in corners if corner is not None]
        if len(found) < len(corners):
            return None
        held, following = self._held, self._following(self._held)
        from_round = lower_root(self._factor[held]) * math.sqrt(level)
        from_round *= np.sign(from_round.diagonal())  # so that it keeps the sense of rotation
        while len(found) < points:
            sides = np.linalg.solve(from_round, np.diff([*found, found[0]], axis=0)[:, held].T).T
            lengths = np.hypot(*sides.T)
            index = int(lengths.argmax())
            ray = following @ from_round @ (sides[index, ::-1] * [1, -1] / lengths[index])
            middle = (found[index] + found[(index + 1) % len(found)]) / 2
            depth = math.sqrt(max(1 - lengths[index] ** 2 / 4, 0.01))  # of the centre, were it a circle
            if (point := self._crossing(middle - depth * ray, ray, held, level, -math.inf)) is None:
                return None
            found.insert(index + 1, point)
        return np.array([self._offsets(point) for point in found])
