"""What the data alone suggest: a coarse copy of them, the plausible values of a parameter, and misfits."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..models.model import Coordinates, Rates

# Below this expected count the likelihood goes on as a parabola, so that curves through zero can be ranked.
_LEAST_COUNT = 0.02
_NO_EXPOSURE = 1e-300

POSITION, WIDTH, RATE, NUMBER, EXPONENT, CORRELATION = "position", "width", "rate", "number", "power", "rho"

_DECADES_IN_A_CELL = 0.4
_CELLS_ALONG_AN_AXIS = 20
_SPANS_BEYOND_AN_AXIS = np.array([0.0, 0.02, 0.1, 0.4, 1.5])
_WEIGHT_WITHOUT_EFFECT = 0.03

_SIGNIFICANT = 3.0  # standard deviations
_OVERSAMPLING = 8
_FEWEST_PERIODS = 2  # slower waves are the search's ordinary business


@dataclass(frozen=True)
class CoarseData:
    """The data's rates at a bounded number of places. On one axis they are in rising order."""

    bins: FitBins  # these counts and exposures, as the kind of data that they are
    coordinates: Coordinates
    counts: Array
    exposure: Array

    @classmethod
    def of(cls, rates: Rates, size: int, may_merge: bool = True) -> CoarseData:
        """Reduce rates to at most about `size` places: merge neighbours, or else pick evenly spread ones."""
        seen = (rates.exposure > 0) | (rates.counts > 0)  # a ratio's bin tells something even if B is 0
        if not seen.any():
            seen = ~seen
        coordinates = [axis[seen] for axis in rates.fit_bins.centres()]
        counts, exposure = rates.counts[seen], np.maximum(rates.exposure[seen], _NO_EXPOSURE)
        if len(counts) > size and may_merge:
            group = _groups(coordinates, size)
            total = np.bincount(group, exposure)
            coordinates = [np.bincount(group, axis * exposure) / total for axis in coordinates]
            counts, exposure = np.bincount(group, counts), total
        order = np.argsort(coordinates[0], kind="stable")
        if len(order) > size and not may_merge:
            order = order[np.linspace(0, len(order) - 1, size).astype(np.intp)]
        counts, exposure = counts[order], exposure[order]
        return cls(
            rates.fit_bins.from_rates(counts, exposure),
            tuple(x[order] for x in coordinates),
            counts,
            exposure,
        )

    def __len__(self) -> int:
        return len(self.counts)

    @functools.cached_property
    def values(self) -> Array:
        return np.where(self.exposure > 1e10 * _NO_EXPOSURE, self.counts / self.exposure, self.level)

    def targets(self, curves: Array) -> Array:
        """Return values on which least squares with `weights` takes one step of Fisher's scoring.

        For counts and points those are the `values`, but a ratio's are not: its B fluctuates too.
        """
        if self.bins.is_extensive or math.isinf(self.bins.lowest):
            return self.values
        inner = self.bins.away_from_edges(curves * self.bins.scale, _LEAST_COUNT)
        return (inner - self.bins.slope(inner) / self.bins.information(inner)) / self.bins.scale

    @functools.cached_property
    def level(self) -> float:
        """Return the size of a typical value, above zero."""
        return float(np.abs(self.counts).sum() / self.exposure.sum()) or 1.0

    @functools.cached_property
    def first_weights(self) -> Array:
        """Return 1 / error of each value, as far as the data alone tell it."""
        counts, exposure = self.counts, self.exposure
        if len(self.coordinates) == 1 and len(self) > 2:
            # Weights from a bin's own count would pull a sparse background down.
            counts, exposure = (np.convolve(values, [1, 1, 1], "same") for values in (counts, exposure))
        smoothed = self.bins.from_rates(counts, exposure)
        return self.weights(smoothed.own_estimate(0.5) / smoothed.scale)

    def weights(self, curves: Array) -> Array:
        """Return 1 / error of each value, if the curve is right."""
        bins = self.bins
        return bins.scale * np.sqrt(bins.information(bins.away_from_edges(curves * bins.scale, _LEAST_COUNT)))

    def chi2(self, curves: Array) -> Array:
        """Return the likelihood χ² of each row, or infinity if the curve is not finite."""
        bins, prediction = self.bins, curves * self.bins.scale
        inner = bins.away_from_edges(prediction, _LEAST_COUNT)
        terms, beyond = bins.deviance(inner), prediction - inner
        if beyond.any():
            terms += beyond * (2 * bins.slope(inner) + beyond * bins.information(inner))
        total = terms.sum(axis=-1)
        return np.where(np.isfinite(total), total, np.inf)

    def excess(self, curve: Array) -> float:
        """Return by how many standard deviations, roughly, the χ² lies above that of the right curve."""
        prediction = self.bins.away_from_edges(curve * self.bins.scale, _LEAST_COUNT / 3)
        # A bin that expects few counts adds less than 1 to χ².
        counts = self.bins.room(prediction) ** 2 * self.bins.information(prediction)
        informative = np.minimum(3 * counts, 1).sum()
        return float((self.chi2(curve) - informative) / math.sqrt(2 * informative))


def _groups(coordinates: list[Array], size: int) -> Indices:
    """Return a number for each place, shared by neighbours.

    Cells hold equally many of an axis' coordinates.
    """
    ranked = [np.unique(axis, return_inverse=True) for axis in coordinates]
    cell, room = np.zeros(len(coordinates[0]), np.intp), float(size)
    for done, (distinct, rank) in enumerate(
        sorted(ranked, key=lambda distinct_and_rank: len(distinct_and_rank[0]))
    ):
        merged = math.ceil(len(distinct) / max(room ** (1 / (len(ranked) - done)), 1))
        number = np.arange(len(distinct)) // merged
        if len(ranked) == 1:  # a group across an excluded region would have its centre inside it
            steps = np.diff(distinct)
            number[2:] += np.cumsum(steps[1:] > 2 * merged * steps[:-1]) if len(steps) > size else 0
        cell = cell * (number[-1] + 1) + number[rank]
        room /= number[-1] + 1
    return np.unique(cell, return_inverse=True)[1]


# Plausible values, on scales taken from the axes and the data


class Meaning(NamedTuple):
    """What a parameter is known to be, and on which axis, or `along` which function of the axes."""

    name: str
    axis: int = 0
    along: Array | None = None


class _Sizes(NamedTuple):
    """A range of magnitudes, with the odds of a positive and of a negative value in it."""

    least: float
    most: float
    positive: float
    negative: float


class Prior:
    """Cells of one parameter's values, in rising order, each with its odds.

    At first these are the odds of any parameter being a position, a width, a rate, a pure number and so on.
    `learn` then favours the cells in which this one has an effect.
    """

    def __init__(self, coarse: CoarseData, limits: tuple[float, float], role: Meaning | None = None) -> None:
        axes = coarse.coordinates
        if role:
            axes = (axes[role.axis] if role.along is None else role.along,)
        self.spans = np.array([(x.min(), x.max()) for x in axes])
        name = role.name if role else None
        blocks = [_positions(x, number) for number, x in enumerate(axes) if name in (None, POSITION)]
        if name == CORRELATION:
            blocks.append(_even_cells(-0.9, 0.9, 1.0))
        elif name != POSITION:
            blocks.append(_magnitudes([sizes for x in axes for sizes in _sizes(x, coarse.level, name)]))
        cells = _within(np.concatenate(blocks), *limits)
        cells = cells[np.argsort(cells[:, 0] + cells[:, 1], kind="stable")]
        self._low, self._high, self._odds, axis = cells.T
        self._axis = np.where(axis < 0, -1, axis + (role.axis if role else 0))
        self._effect = np.zeros(len(cells))
        self.limits, self.role = limits, role
        self.grid = (self._low + self._high) / 2
        self._weigh()

    def _weigh(self) -> None:
        cumulative = np.cumsum(self._odds * (self._effect + _WEIGHT_WITHOUT_EFFECT))
        self._cumulative = cumulative / cumulative[-1]
        sizes = np.maximum(np.abs(self._low), np.abs(self._high))
        order = np.argsort(sizes)
        smaller = np.cumsum((self._odds * (self._effect + 1e-9))[order])
        self._least_size = sizes[order[np.searchsorted(smaller, 0.05 * smaller[-1])]]

    def draw(self, random: np.random.Generator, size: int, places: Array | None = None) -> Array:
        """Draw random values. Half of those on an axis come from `places`, which has a row for each axis."""
        cell = np.searchsorted(self._cumulative, random.random(size))
        values = self._low[cell] + random.random(size) * (self._high - self._low)[cell]
        if places is None:
            return values
        axis = self._axis[cell].astype(np.intp)
        suggested = places[axis, random.integers(places.shape[1], size=size)]
        return np.clip(np.where((axis >= 0) & (random.random(size) < 0.5), suggested, values), *self.limits)

    def admits(self, role: str, value: float) -> bool:
        """Tell whether the parameter may have this role and this value."""
        return (self.role is None or self.role.name == role) and self.limits[0] <= value <= self.limits[1]

    def learn(self, chi2: Array, ceiling: float) -> None:
        """Take in the χ² along `grid`. Where it is level, or above `ceiling`, there is little to find."""
        capped = np.minimum(chi2, ceiling)
        change = np.minimum(np.abs(np.diff(capped)) / (0.003 * (capped.min() + 10)), 1.0)
        effect = np.maximum(np.append(change, 0), np.append(0, change)) * np.isfinite(chi2)
        self._effect = np.maximum(self._effect, effect)
        self._weigh()

    def reach(self, values: Array) -> Array:
        """Return how far a value may move in one step: by its own size, unless it looks like a position."""
        low, high = self.spans.T[:, :, None]
        from_axis = (0.2 * (high - low) + np.maximum(np.maximum(low - values, values - high), 0)).min(axis=0)
        own = np.maximum(np.abs(values), 0.3 * self._least_size)  # or it could not pass through zero
        return np.minimum(own, np.where(from_axis > 0, from_axis, np.inf))


def _sizes(x: Array, level: float, role: str | None) -> Iterator[_Sizes]:
    """Yield the sizes that a parameter with this role can have, or those of any parameter.

    The ranges follow from dimensions. The odds only say how the trials are spread over them: a role that is
    common in models has about 1, a rare one 0.1 or less, and none that can occur has 0.
    """
    distinct = np.unique(x)
    # These are NumPy's numbers, whose powers overflow without an exception.
    far, level = np.abs(distinct).max() or np.float64(1), np.float64(level)
    span = distinct[-1] - distinct[0] or far
    step = np.clip(np.diff(distinct).min(initial=span), 1e-6 * span, span / 10)
    # The data show a width or a decay length from half a bin to a few lengths of the axis.
    width = _Sizes(step / 2, 2 * span, positive=1.0, negative=0.0 if role else 0.1)
    rate = _Sizes(0.3 / span, 2 / step, positive=0.4, negative=0.4 if role else 0.25)
    if role:
        tail_start = _Sizes(0.3, 4, positive=1.0, negative=0.5)  # in σ, as a Crystal Ball's α on either side
        tail_power = _Sizes(1.5, 20, positive=1.0, negative=0.0)  # its n, which must be above 1
        yield {WIDTH: width, RATE: rate, NUMBER: tail_start, EXPONENT: tail_power}[role]
        return
    yield from (width, rate)
    yield _Sizes(0.1, 10, positive=1.0, negative=0.25)  # a pure number, such as a power or a phase
    yield _Sizes(0.003, 300, positive=0.2, negative=0.05)  # one in other units than the axis
    yield _Sizes(step**2, span**2, positive=0.1, negative=0.0)  # a variance
    yield _Sizes(0.3 / span**2, 1 / step**2, positive=0.1, negative=0.05)  # the factor of x²
    # Scales of an axis far from zero, and factors of √x and x³.
    others = [far, 1 / far, far**-2, span**0.5, span**-0.5, span**-3]
    # Amplitudes and coefficients that are not linear, as in 1 / sqrt(a x + b).
    others += [level**power * far**order for power in (1, -1, -2) for order in (0, -1)] + [level * span]
    for size in others:
        may_be_a_slope = 1e-4 < size * far < 1e4
        yield _Sizes(size / 5, size * 5, positive=0.04, negative=0.01 * may_be_a_slope)


def _magnitudes(ranges: list[_Sizes]) -> Array:
    """Return rows of (low, high, odds, −1): cells of one logarithmic lattice, so that ranges may overlap."""
    odds: dict[tuple[int, int], float] = {}
    for least, most, positive, negative in ranges:
        if 1e-290 < least <= most < 1e290:
            first, last = (math.floor(math.log10(end) / _DECADES_IN_A_CELL) for end in (least, most))
            for cell in range(first, last + 1):
                for sign, share in ((1, positive), (-1, negative)):
                    odds[sign, cell] = odds.get((sign, cell), 0.0) + share / (last + 1 - first)
    signs, cells, shares = np.array([(*key, share) for key, share in odds.items() if share]).T
    ends = np.sort(signs[:, None] * 10 ** (_DECADES_IN_A_CELL * (cells[:, None] + [0, 1])), axis=1)
    return np.column_stack([ends, shares, np.full(len(shares), -1)])


def _positions(x: Array, axis: int) -> Array:
    """Return cells along an axis, and some beyond its ends for thresholds and end points."""
    distinct = np.unique(x)
    ranks = np.linspace(0, len(distinct) - 1, _CELLS_ALONG_AN_AXIS + 1)
    inside = np.interp(ranks, np.arange(len(distinct)), distinct)
    beyond = _SPANS_BEYOND_AN_AXIS * (inside[-1] - inside[0])
    blocks = [(inside, 1.0, axis), (inside[0] - beyond[::-1], 0.15, -2), (inside[-1] + beyond, 0.15, -2)]
    return np.concatenate([_cells(*block) for block in blocks])


def _cells(edges: Array, odds: float, axis: int) -> Array:
    ones = np.ones(len(edges) - 1)
    return np.column_stack([edges[:-1], edges[1:], ones * odds / len(ones), ones * axis])


def _even_cells(low: float, high: float, odds: float) -> Array:
    return _cells(np.linspace(low, high, 9), odds, -2)


def _within(cells: Array, low: float, high: float) -> Array:
    """Return the cells cut to the limits, and more of them at the scale that the limits suggest."""
    if math.isfinite(high - low):
        cells = np.concatenate([cells, _even_cells(low, high, 0.5)])
    elif end := next((end for end in (low, high) if math.isfinite(end)), 0.0):
        inwards = np.array([0, 0.01, 0.1, 1, 10]) * abs(end) * (1 if end == low else -1)
        cells = np.concatenate([cells, _cells(np.sort(end + inwards), 0.3, -2)])
    kept = cells[(cells[:, 1] > low) & (cells[:, 0] < high)]
    if not len(kept):
        kept = np.concatenate([_even_cells(-1, 0, 1.0), _even_cells(0, 1, 1.0)])
    kept[:, :2] = np.clip(kept[:, :2], low, high)
    return kept


# Misfits, which suggest where a peak is missing, or which oscillation


def _pulls(coarse: CoarseData, curve: Array | float) -> Array:
    return np.clip((coarse.values - curve) * coarse.first_weights, -1e30, 1e30)


def places_of_misfit(coarse: CoarseData, curve: Array | float, random: np.random.Generator) -> Array:
    """Return some places, with a row for each axis, drawn from where the pulls are large."""
    odds = np.cumsum(np.convolve(_pulls(coarse, curve), [1, 2, 1])[1:-1] ** 4 + 1e-9)
    return np.array(coarse.coordinates)[:, np.searchsorted(odds / odds[-1], random.random(16))]


def strongest_bump(coarse: CoarseData, curve: Array) -> tuple[float, float] | None:
    """Return the place and the width of the narrow peak or dip that stands out from the pulls, if any."""
    x, *others = coarse.coordinates
    pulls, strongest, found = _pulls(coarse, curve), _SIGNIFICANT, None
    for width in () if others else (width for width in (0.7, 1.5, 3, 6, 12) if 16 * width < len(x)):
        z = np.arange(-math.ceil(4 * width), math.ceil(4 * width) + 1) / width
        wavelet = (1 - z * z) * np.exp(-z * z / 2)  # it ignores a smooth misfit of the background
        response = np.convolve(np.pad(pulls, len(z) // 2, "edge"), wavelet / np.linalg.norm(wavelet), "valid")
        response = np.maximum(response, -response / 2)
        if response.max() > strongest:
            at, strongest = response.argmax(), response.max()
            found = (float(x[at]), float(0.6 * width * np.gradient(x)[at]))
    return found


def strongest_wave(coarse: CoarseData, curve: Array, is_certain: bool = False) -> list[float]:
    """Return the angular frequency, the frequency and the period that dominate the pulls, if any do.

    The highest power of noise is about ln(places) times the mean. One that `is_certain` is well above that.
    """
    x, *others = coarse.coordinates
    if others or len(x) < 4 * _FEWEST_PERIODS or x[0] == x[-1]:
        return []
    even = np.linspace(x[0], x[-1], len(x))
    size, skipped = _OVERSAMPLING * len(x), _OVERSAMPLING * _FEWEST_PERIODS
    power = np.abs(np.fft.rfft(np.interp(even, x, _pulls(coarse, curve)), size))[skipped:] ** 2
    if not power.max() > (6 + is_certain * math.log(len(x))) * power.mean():
        return []
    frequency = float(skipped + power.argmax()) * (len(x) - 1) / (size * (x[-1] - x[0]))
    return [2 * math.pi * frequency, frequency, 1 / frequency]
