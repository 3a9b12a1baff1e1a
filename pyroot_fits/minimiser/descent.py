"""The descent takes Gauss–Newton steps towards the minimum, so that MIGRAD can start close to it."""

from __future__ import annotations

import math

from .._support.limits import Limits
from .._support.types import Array
from .gauss_newton import Basis, GaussNewton
from .objective import Objective, Order

ROUNDING_OF_CHI2 = 1e-7  # a rise below this says nothing

_NEGLIGIBLE_GAIN = 1e-11  # no shorter step is tried for so little
_STALLED_GAIN, _STALLED_STEPS = 1e-6, 6  # a descent that crawls like this is on its way to infinity
_MOST_SHORTENINGS = 60  # each by a factor of 3 or more, which spans all the digits of a double


def gauss_newton_at(objective: Objective, x: Array, basis: Basis, limits: Limits) -> GaussNewton:
    return GaussNewton(x, basis, objective.expand(x, basis.directions, Order.INFORMATION), limits)


def descend(
    objective: Objective, x: Array, basis: Basis, limits: Limits, tolerance: float, short_by: float = 0.0
) -> GaussNewton:
    """Step within a trust region until χ² can fall by less than `tolerance`, or stalls.

    Each step aims at a point that is `short_by` so many σ before the minimum.
    """
    radius, stalled = math.inf, 0
    here = gauss_newton_at(objective, x, basis, limits)
    for _ in range(objective.effort.most_steps):
        if here.edm < tolerance or stalled >= _STALLED_STEPS:
            break
        reached, radius = _step_downhill(objective, here, limits, radius, short_by)
        if reached is None:
            break
        before, here = here, gauss_newton_at(objective, reached, here.next_basis, limits)
        stalled = stalled + 1 if before.chi2 - here.chi2 < _STALLED_GAIN else 0
    return here


def _step_downhill(
    objective: Objective, here: GaussNewton, limits: Limits, radius: float, short_by: float
) -> tuple[Array | None, float]:
    """Shorten the step until χ² falls. Return the point, if there is one, and the next radius to trust."""
    for _ in range(_MOST_SHORTENINGS):
        step = here.step_within(radius) * (1 - short_by / math.sqrt(here.edm) if short_by else 1)
        if not math.isfinite(step.sum()):
            break
        reached, share = limits.advance(here.x, step)
        if share == 0:  # damping turned the step against a limit
            reached, share = limits.clip(here.x + step), 1.0
        expected, gained = here.gain(reached - here.x), here.chi2 - objective.value(reached)
        if share < 1 and gained > -ROUNDING_OF_CHI2 and expected < _STALLED_GAIN:
            return reached, radius  # a limit was so close that there was nothing to gain on the way to it
        if gained > 0 and gained > 0.01 * min(expected, 1.0):
            return reached, _next_radius(
                here, step, share, radius, gained / expected if expected > 0 else 1.0
            )
        if abs(expected) < _NEGLIGIBLE_GAIN:
            break
        has_hit_a_wall = not gained > -10 * expected
        radius = share * here.length(step) / (8 if has_hit_a_wall else 3)
    return None, radius


def _next_radius(here: GaussNewton, step: Array, share: float, radius: float, quality: float) -> float:
    """Apply the usual rule for trust regions. `quality` is the gain over that which the parabola promised."""
    if quality < 0.25:
        return share * here.length(step) / 2
    if quality <= 0.6 or radius == math.inf:
        return radius
    # Where the parabola is exact, as in a linear fit from far away, tripling would take many steps.
    return max(radius, (3 if quality < 0.99 else 100) * here.length(step))
