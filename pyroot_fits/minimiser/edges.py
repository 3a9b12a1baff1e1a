"""Minima on an edge of the objective's domain, as where a model touches zero in an empty bin.

A descent with softened edges finds such a minimum, and the edges that it rests on. The distance to each of
those then takes the place of one parameter. In these variables an edge is an ordinary limit, so MIGRAD and
the errors treat it as they treat any other.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from .._support.limits import Limits
from .._support.types import Array, Indices
from .descent import Basis, GaussNewton, descend
from .objective import Expansion, Objective, Order, Substitution

_STIFFNESSES = tuple(10.0**power for power in range(1, 16, 2))  # for each squared count
_SETTLED = 0.01  # of χ²; the next stiffness would add a hundredth of that
_TOLERANCE = 1e-7  # of χ², for the descents
_NEARBY = 0.05  # σ: the differences of HESSE would cross an edge that is nearer
_LEAST_ANGLE = 0.01  # a nearby edge that is more nearly parallel to the others adds no limit of its own
_MOST_CORRECTIONS = 30


def slide_along_edges(
    objective: Objective, x: Array, basis: Basis, limits: Limits, tolerance: float
) -> list[GaussNewton]:
    """Descend under ever stiffer penalties, and return where each has led.

    A penalty leaves χ² too low by the squared force against the edge, over its stiffness. So χ² rises less
    and less from one to the next, once they are stiff enough for that force.
    """
    reached: list[GaussNewton] = []
    try:
        for stiffness in _STIFFNESSES:
            objective.soften_edges(stiffness)
            objective.left_its_domain()
            reached.append(descend(objective, reached[-1].x if reached else x, basis, limits, tolerance))
            rises = np.diff([step.chi2 for step in reached])
            if not objective.left_its_domain() or (len(rises) > 1 and rises[-1] < min(rises[-2], _SETTLED)):
                break
    finally:
        objective.soften_edges(None)
    return reached


def cannot_reach_domain(slide: list[GaussNewton]) -> bool:
    """Tell whether χ² has kept growing with the stiffness, so that no allowed point was to be found."""
    if len(slide) < len(_STIFFNESSES):
        return False
    earlier, last = np.diff([step.chi2 for step in slide[-3:]])
    return bool(last > max(earlier, _SETTLED) and slide[-1].edm < last / 2)


class OnEdges(Substitution):
    """An objective whose `replaced` parameters have given way to the rooms at some `edges`."""

    def __init__(
        self, objective: Objective, limits: Limits, x: Array, basis: Basis, edges: Indices, replaced: Indices
    ) -> None:
        low, high = limits.low.copy(), limits.high.copy()
        low[replaced], high[replaced] = 0.0, math.inf
        super().__init__(objective, Limits(low, high))
        self.edges, self.replaced, self._basis, self._own_limits = edges, replaced, basis, limits
        self._linearise(x)
        self.start = self.limits.clip(self._y)

    @classmethod
    def near(cls, objective: Objective, x: Array, basis: Basis, limits: Limits) -> OnEdges | None:
        """Return the objective on the edges of the minimum near `x`, or None if that is at no edge."""
        slide = slide_along_edges(objective, x, basis, limits, _TOLERANCE)
        softest, stiffest = slide[0], slide[-1]
        x, basis, rooms = stiffest.x, softest.next_basis, objective.rooms(stiffest.x)
        beside = (
            limits.clip(x + side * step) for step in softest.error_steps.T for side in (-_NEARBY, _NEARBY)
        )
        crossed = np.flatnonzero(functools.reduce(np.minimum, map(objective.rooms, beside), rooms) < 0)
        if not len(crossed) or np.isnan(rooms).any():
            return None
        normals = np.nan_to_num(objective.expand_rooms(x, basis.directions, crossed)[0]) @ basis.inverse
        normals[:, stiffest.held] = 0  # a parameter's own limit needs no substitute
        chosen = _active(normals @ basis.directions, rooms[crossed])
        if not chosen:
            return None
        errors = np.linalg.norm(basis.directions, axis=1)
        return cls(objective, limits, x, basis, crossed[chosen], pivots_of(normals[chosen] * errors))

    def _linearise(self, x: Array) -> None:
        """Find the `jacobian` of the parameters by the variables, at these parameters."""
        self._x, self._y, self._forward = x, x.copy(), np.eye(len(x))
        self._y[self.replaced] = self._objective.rooms(x)[self.edges]
        slopes, _ = self._objective.expand_rooms(x, self._basis.directions, self.edges)
        self._forward[self.replaced] = np.nan_to_num(slopes @ self._basis.inverse, posinf=0, neginf=0)
        self._by_rooms = np.linalg.pinv(self._forward[np.ix_(self.replaced, self.replaced)], 1e-300)
        self.jacobian = np.eye(len(x))
        self.jacobian[self.replaced] = -self._by_rooms @ self._forward[self.replaced]
        self.jacobian[np.ix_(self.replaced, self.replaced)] = self._by_rooms

    def basis(self) -> Basis:
        """Return a first basis for the variables."""
        return Basis(self._forward @ self._basis.directions, self._basis.inverse @ self.jacobian)

    def parameters(self, y: Array) -> Array:
        """Solve for the replaced parameters by Newton's method, until only rounding is left."""
        x, smallest = y.copy(), math.inf
        x[self.replaced] = self._x[self.replaced] + self.jacobian[self.replaced] @ (y - self._y)
        best = x = self._own_limits.clip(x)
        for _ in range(_MOST_CORRECTIONS):
            missing = y[self.replaced] - self._objective.rooms(x)[self.edges]
            if not (size := np.abs(missing).max()) < smallest:
                break
            best, smallest, x = x, size, x.copy()
            x[self.replaced] += self._by_rooms @ missing
            x = self._own_limits.clip(x)
        return best

    def expand(self, x: Array, directions: Array, order: Order, stretch: float = 1.0) -> Expansion:
        self._linearise(self.parameters(x))
        along = self.jacobian @ directions
        expansion = self._objective.expand(self._x, along, order, stretch)
        if order < Order.HESSIAN:
            return expansion
        # A curved edge adds its own curvature, times the force with which χ² presses against it.
        forces = np.linalg.solve(directions.T, expansion.gradient)[self.replaced]
        _, bend = self._objective.expand_rooms(self._x, along, self.edges, forces)
        return expansion._replace(hessian=expansion.hessian - bend)

    def in_parameters(self, near: GaussNewton) -> GaussNewton:
        return near.transformed(self.parameters(near.x), self.jacobian, self._forward)


def _active(normals: Array, rooms: Array) -> list[int]:
    """Return the edges that the shortest step back into the domain ends on, and any other that is nearby.

    That step is a least-distance problem, which is solved by non-negative least squares (Lawson and Hanson).
    """
    from scipy.optimize import nnls

    lengths = np.linalg.norm(normals, axis=1)
    can_move = np.flatnonzero(lengths > 0)
    rest, distances = normals[can_move] / lengths[can_move, None], rooms[can_move] / lengths[can_move]
    is_pressed = np.zeros(len(rest), bool)
    if (distances < 0).any():
        system = np.vstack([rest.T, np.maximum(distances / distances.min(), -1e6)])
        is_pressed = nnls(system, np.eye(len(system))[-1], maxiter=100 * len(system))[0] > 0
    chosen = []
    while (is_new := np.linalg.norm(rest, axis=1) > np.where(is_pressed, 1e-9, _LEAST_ANGLE)).any():
        among = is_new & is_pressed if (is_new & is_pressed).any() else is_new
        chosen.append(int(np.where(among, distances, np.inf).argmin()))
        unit = rest[chosen[-1]] / np.linalg.norm(rest[chosen[-1]])
        rest = rest - np.outer(np.einsum("ep,p->e", rest, unit), unit)
    return can_move[chosen].tolist()


def pivots_of(normals: Array) -> Indices:
    """Return a parameter for each edge: the one that moves it most, by Gauss's elimination."""
    pivots = []
    for row in range(len(normals)):
        pivots.append(column := int(np.abs(normals[row]).argmax()))
        normals = normals - np.outer(normals[:, column], normals[row] / normals[row, column])
    return np.array(pivots)
