"""Recognise entries that were filled more than once, by what chance could not bring about.

A pair that is filled as (i, j) and as (j, i) makes all counts even. One that is filled at q and at −q makes
bins equal to their mirror images. Either way, errors for independent counts would be too small by √2.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Array, Indices
from ..data.bins import FitBins
from ..data.histogram import Histogram, WeightSums, centres
from ..data.points import Points
from ..diagnostic import Note

Data = Histogram | Points
_BEYOND_CHANCE = math.log(1e5)
_EQUAL_REALS = math.log(10)  # the least surprise at two equal values that are no counts
_PROBES = 24  # bins that are looked at first, so that ordinary data take no time
_LEAST_NOISE = 0.02  # the median squared pull of differences; it is 0.45 for noise, and less from rounding
_TURNED = "the change of the axes"
_FEW_BINS = 200  # in a narrower range, the other bins help to show a common factor
_OPT_OUT = "if that is not so, use independent=True (--independent)"


class Repeats(NamedTuple):
    """The sources with each entry once, and the `factors` that lead back to the given contents.

    `originals` has for each fitted bin the place of the first one that holds the same entries.
    """

    sources: Sequence[Data]
    factors: Sequence[Array | float]
    originals: Indices | None
    notes: Sequence[Note]

    @property
    def multiplicity(self) -> Array | None:
        """Return the share that each bin has in its set of mirror images."""
        return None if self.originals is None else 1 / np.bincount(self.originals)[self.originals]

    def applied_to(self, bins: FitBins) -> FitBins:
        """Return bins of the `sources` whose model describes the given contents, with all their repeats."""
        # Measured values are the same however often their entries were counted.
        factors = (1.0,) if isinstance(bins.places, Points) else self.factors
        first, second = (*factors, 1.0)[:2]
        weights = bins.weights
        if weights and weights.units:
            units = tuple(unit * factor for unit, factor in zip(weights.units, factors, strict=True))
            weights = dataclasses.replace(weights, units=units)
        change = second / first
        scale = bins.scale * (change if np.ptp(change) else float(np.max(change)))
        return dataclasses.replace(bins, scale=scale, multiplicity=self.multiplicity, weights=weights)


def find_repeats(
    sources: Sequence[Data], bins: Indices, roles: Sequence[str], nested: bool
) -> Repeats | None:
    """Return how entries repeat in some bins, if they do. Sources that are `nested` share their entries."""
    if len(bins) < 3:
        return None
    layout, sides = _Layout(sources[0], bins), [_sums(source, bins) for source in sources]
    factors: list[Array | float] = [1.0] * len(sides)
    notes, originals = [], None
    if mirror := _find_mirror(layout, sides, nested):
        originals = mirror.originals
        for number, (side, is_mirrored) in enumerate(zip(sides, mirror.holds, strict=True)):
            sides[number], factors[number] = _once(side, mirror) if is_mirrored else _folded(side, originals)
        which = " and the ".join(itertools.compress(roles, mirror.holds))
        rest = "".join(
            f", and the {r} is folded likewise" for r, h in zip(roles, mirror.holds, strict=True) if not h
        )
        notes.append(
            Note(
                "mirrored",
                f"the bins of the {which} equal their mirror images in {mirror.description}, as if each "
                "entry was filled more than once: errors and p-value are those of the independent "
                f"bins{rest}; {_OPT_OUT}",
            )
        )
    if isinstance(sources[0], Histogram):
        for group in [range(len(sides))] if nested else ([number] for number in range(len(sides))):
            factor = _common_factor(layout, [sides[number] for number in group], originals)
            if factor == 1 and originals is None and len(bins) < min(_FEW_BINS, sources[0].counts.size):
                factor = _factor_on_the_whole_axes([sources[number] for number in group])
            if factor > 1:
                for number in group:
                    sides[number], factors[number] = _divided(sides[number], factor), factors[number] * factor
                notes.append(
                    Note(
                        "common-factor",
                        f"all counts of the {' and the '.join(roles[number] for number in group)} are "
                        f"multiples of {factor}, as if each entry was filled {factor} times: the original "
                        f"counts are fitted; {_OPT_OUT}",
                    )
                )
    if not notes:
        return None
    counted_once = [
        source
        if isinstance(source, Points)
        else side.as_histogram(source, bins, source.variances is not None)
        for source, side in zip(sources, sides, strict=True)
    ]
    return Repeats(counted_once, factors, originals, notes)


def _sums(source: Data, bins: Indices) -> WeightSums:
    if isinstance(source, Points):
        return WeightSums(source.values[bins], source.errors[bins] ** 2)
    return WeightSums.of(source, bins)


def _divided(side: WeightSums, factor: Array | float) -> WeightSums:
    return WeightSums(side.sums / factor, side.squares / factor)


class _Layout:
    """The fitted bins or points, as cells of a grid."""

    def __init__(self, data: Data, bins: Indices) -> None:
        self._data, self._bins = data, bins

    @functools.cached_property
    def places(self) -> list[Array]:
        """The distinct coordinates on each axis."""
        data = self._data
        return (
            [*map(centres, data.edges)]
            if isinstance(data, Histogram)
            else [*map(np.unique, data.coordinates)]
        )

    def cells(self, rows: Indices | slice) -> list[Indices]:
        data, bins = self._data, self._bins[rows]
        if isinstance(data, Histogram):
            return [bins] if data.dimensions == 1 else list(np.unravel_index(bins, data.shape))
        return [own.searchsorted(x[bins]) for own, x in zip(self.places, data.coordinates, strict=True)]

    @functools.cached_property
    def _sorted(self) -> tuple[Indices, Indices | None]:
        if isinstance(self._data, Histogram):
            return self._bins, None
        flat = np.ravel_multi_index(self.cells(slice(None)), [*map(len, self.places)])
        return np.sort(flat), np.argsort(flat)

    def rows_of(self, cells: Sequence[Indices]) -> Indices:
        """Return the place of some cells among the fitted bins; −1 for any other, and for the cell −1."""
        ordered, order = self._sorted
        flat = cells[0] if len(cells) == 1 else np.ravel_multi_index(cells, [*map(len, self.places)], "clip")
        found = np.minimum(ordered.searchsorted(flat), len(ordered) - 1)
        is_fitted = (ordered[found] == flat) & (functools.reduce(np.minimum, cells) >= 0)
        return np.where(is_fitted, found if order is None else order[found], -1)

    def reflected(self, axis: int, cells: Indices) -> Indices:
        """Return the images about 0, or else about the middle of the axis. An axis of 2π is periodic."""
        places = self.places[axis]
        if len(places) == 1:
            return cells
        low, high = 1.5 * places[0] - 0.5 * places[1], 1.5 * places[-1] - 0.5 * places[-2]
        wanted = (0 if places[0] < 0 < places[-1] else places[0] + places[-1]) - places[cells]
        if abs(high - low - 2 * math.pi) < 1e-3:
            wanted = low + (wanted - low) % (high - low)
        tolerance = 1e-3 * (high - low) / len(places)
        found = np.minimum(places.searchsorted(wanted - tolerance), len(places) - 1)
        return np.where(np.abs(places[found] - wanted) <= tolerance, found, -1)

    def images(self, rows: Indices | slice) -> Iterator[tuple[str, Callable[[], Indices]]]:
        """Yield each symmetry's name, and a function that gives the places of some bins' images.

        A symmetry flips some axes, and lets equal ones change places.
        """
        cells, axes = self.cells(rows), range(len(self.places))
        reflected = functools.cache(lambda axis: self.reflected(axis, cells[axis]))

        def image(order: Sequence[int], flipped: Sequence[int]) -> Indices:
            return self.rows_of([reflected(axis) if axis in flipped else cells[axis] for axis in order])

        flips = [
            flipped_axes
            for size in range(len(axes) + 1)
            for flipped_axes in itertools.combinations(axes, size)
        ]
        for order in itertools.permutations(axes):
            moved = [axis for axis in axes if order[axis] != axis]
            if all(np.array_equal(self.places[axis], self.places[order[axis]]) for axis in moved):
                for flipped in flips if moved else flips[1:]:
                    yield _name_of(order, flipped), functools.partial(image, order, flipped)

    @np.errstate(all="ignore")
    def noise(self, side: WeightSums) -> float:
        """Return the median squared pull of high differences along the longest axis; 0 if it is smooth.

        High differences remove any smooth shape, so the smallest median of several orders is the noise alone.
        """
        cells = self.cells(slice(None))
        along = cells.pop(int(np.argmax([np.ptp(axis) for axis in cells])))
        order = np.lexsort([along, *cells])
        along, sums, squares = along[order], side.sums[order], side.squares[order]
        pulls = [_squared_pulls(along, sums, squares, degree) for degree in (2, 4, 6)]
        # The logarithm also smooths a peak or a slope that is steep from bin to bin. But at few counts, its
        # rows without an empty bin are mostly rows of ones.
        if (filled := sums > 0).any() and np.median(sums[filled] ** 2 / squares[filled]) > 10:
            pulls.append(_squared_pulls(along, np.log(sums), squares / sums**2, 3))
        medians = [float(np.median(of_degree)) for of_degree in pulls if len(of_degree) > 2]
        return min(medians) if len(medians) > 1 else 0.0


def _squared_pulls(cells: Indices, values: Array, variances: Array, degree: int) -> Array:
    """Return (Δⁿ values)² / variance, for each run of degree + 1 neighbouring cells."""
    if len(values) <= degree + 2:
        return np.empty(0)
    factors = np.diff(np.eye(degree + 1), degree)[:, 0]
    pulls = np.convolve(values, factors, "valid") ** 2 / np.convolve(variances, factors**2, "valid")
    return pulls[np.isfinite(pulls) & (cells[degree:] - cells[:-degree] == degree)]


def _name_of(order: Sequence[int], flipped: Sequence[int]) -> str:
    moved = ["xyz"[from_axis] for axis, from_axis in enumerate(order) if axis != from_axis]
    letters = ["xyz"[n] for n in flipped]
    if not moved:
        return letters[0] if len(letters) == 1 else f"({', '.join(letters)})"
    if len(moved) == 2 and not flipped:
        return " ↔ ".join(sorted(moved))
    return f"{_TURNED} to {', '.join('−' * (axis in flipped) + 'xyz'[axis] for axis in order)}"


class _Mirror(NamedTuple):
    originals: Indices
    self_images: Array  # how often each bin is its own image, and so holds each of its entries
    holds: list[bool]  # for each source
    description: str


def _find_mirror(layout: _Layout, sides: Sequence[WeightSums], nested: bool) -> _Mirror | None:
    for side in sides:
        filled = np.flatnonzero(side.squares[:: 1 + len(side.sums) // 20_000]) * (
            1 + len(side.sums) // 20_000
        )
        probes = filled[:: 1 + len(filled) // _PROBES]
        likely = {name for name, image in layout.images(probes) if _is_equal(side, probes, image())}
        if not likely:
            continue
        rows = np.arange(len(side.sums))
        images = {name: image() for name, image in layout.images(rows) if name in likely}
        images = {name: image for name, image in images.items() if _is_mirrored(side, rows, image)}
        if not images or layout.noise(side) < _LEAST_NOISE:
            continue
        holds = [all(_is_equal(other, rows, image) for image in images.values()) for other in sides]
        if nested and not all(holds):
            continue
        originals = rows
        for image in [*images.values()] * 2:  # twice, since two reflections may lead to a further bin
            originals = np.where(image >= 0, np.minimum(originals, originals[image]), originals)
        self_images = 1.0 + np.add.reduce([image == rows for image in images.values()], dtype=float)
        plain = [name for name in images if not name.startswith(_TURNED)]
        return _Mirror(originals, self_images, holds, " and ".join(plain or images))
    return None


def _is_equal(side: WeightSums, rows: Indices, images: Indices) -> bool:
    own, other = side.sums[rows], side.sums[images]
    return bool(((np.abs(own - other) <= 1e-6 * np.abs(own)) | (images < 0)).all())


def _is_mirrored(side: WeightSums, rows: Indices, images: Indices) -> bool:
    """Tell whether all bins equal their images, beyond chance: two counts near n do once in √(πn)."""
    pairs = (images > rows) & (side.squares > 0)
    counts = side.sums[pairs] ** 2 / side.squares[pairs]
    surprise = np.log(math.pi * counts + 1) / 2
    if not _are_whole(counts):
        surprise = np.maximum(surprise, _EQUAL_REALS)
    return surprise.sum() > _BEYOND_CHANCE and _is_equal(side, rows, images)


def _are_whole(counts: Array) -> bool:
    return bool((np.abs(counts - np.rint(counts)) <= np.minimum(1e-5 * counts, 0.01)).all())


def _once(side: WeightSums, mirror: _Mirror) -> tuple[WeightSums, Array | float]:
    """Count the entries of a bin that is its own image once, unless it was copied and not filled twice."""
    times, filled = mirror.self_images, side.squares > 0
    counts = side.sums[filled] ** 2 / side.squares[filled]
    if times.max() == 1 or (_are_whole(counts) and not _are_whole(counts / times[filled])):
        return side, 1.0
    return _divided(side, times), times


def _folded(side: WeightSums, originals: Indices) -> tuple[WeightSums, Array | float]:
    """Give each bin the sum over its images, for a source that is not mirrored as the other is."""
    sums, squares, images = (np.bincount(originals, per_bin)[originals] for per_bin in (*side, None))
    return WeightSums(sums, squares), 1 / images if np.ptp(images) else 1 / float(images[0])


def _factor_on_the_whole_axes(sources: Sequence[Data]) -> int:
    every = np.arange(math.prod(sources[0].shape))
    sides = [_sums(source, every) for source in sources]
    is_sound = all(np.isfinite(side).all() and side.sums.min() >= 0 for side in sides)
    return _common_factor(_Layout(sources[0], every), sides, None) if is_sound else 1


@np.errstate(all="ignore")
def fills_of_an_entry(histogram: Histogram) -> float:
    """Return how often an entry was filled on average, as far as the bins show it."""
    every = np.arange(histogram.counts.size)
    if not (found := find_repeats([histogram], every, ["data"], False)):
        return 1.0
    shares = 1.0 if found.multiplicity is None else found.multiplicity
    return float(
        _sums(histogram, every).squares.sum() / (_sums(found.sources[0], every).squares * shares).sum()
    )


def _common_factor(layout: _Layout, sides: Sequence[WeightSums], originals: Indices | None) -> int:
    """Return the factor that all counts have beyond chance, or 1. Sums of unequal weights say nothing."""
    factor, counted = 0, []
    if (
        sides[0].squares is sides[0].sums
        and math.gcd(*(int(number) for number in sides[0].sums[:8].tolist() if abs(number) < 2**53)) == 1
    ):
        return 1  # the usual case, at once
    if len(sides) == 1 and (sides[0].sums < 0).any():
        return _factor_of_a_difference(sides[0])
    for side in sides:
        for step in (1 + len(side.sums) // _PROBES, 1):
            sums, squares = side.sums[::step], side.squares[::step]
            counts = np.divide(sums**2, squares, out=np.zeros(len(sums)), where=(sums > 0) & (squares > 0))
            if not (counts.max() < 2**53 and _are_whole(counts)):
                break
            if (own := int(np.gcd.reduce(np.rint(counts).astype(np.int64)))) == 1:
                return 1
        else:
            factor = math.gcd(factor, own)
            counted.append(counts)
    # Round numbers that were typed by hand scatter as single entries do.
    least_noise = _LEAST_NOISE if factor <= 4 else 0.45 / math.sqrt(factor)
    for counts in counted if factor > 1 else ():
        distinct = counts if originals is None else counts[np.unique(originals)]
        surprise = np.log(np.minimum(factor, np.sqrt(2 * math.pi * distinct[distinct > 0]))).sum()
        if surprise > _BEYOND_CHANCE and layout.noise(WeightSums(counts, counts * factor)) > least_noise:
            return factor
    return 1


def _factor_of_a_difference(side: WeightSums) -> int:
    """Return the factor that A and B have beyond chance, if the sums are A − B and the squares A + B."""
    counts = np.array([side.squares + side.sums, side.squares - side.sums]) / 2
    if not (counts.min() >= 0 and counts.max() < 2**53 and _are_whole(counts)):
        return 1
    factor = int(np.gcd.reduce(np.rint(counts).astype(np.int64), None))
    # Weights of ±3 give multiples of 3 too, but then the squares are multiples of 9.
    if factor < 2 or _are_whole(np.array([side.squares / factor + side.sums]) / factor / 2):
        return 1
    return factor if np.count_nonzero(counts) * math.log(factor) > _BEYOND_CHANCE else 1
