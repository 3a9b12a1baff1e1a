"""Where within its bins the entries of a reference or a total lie.

A bin of a ratio or an efficiency holds ∫ f ρ dx / ∫ ρ dx, where ρ is the density of those entries.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._support.types import Array, Indices
from .histogram import Histogram, is_per_unit_width, volumes_of

_PRIOR = 0.5  # entries added to each bin, so that an empty one has a logarithm
_NEAR_ZERO = 10  # widths; further out, ln x and x² describe the same shapes
_NEWTON_STEPS, _SETTLED = 30, 0.03  # the last step, in the logarithm of the density
_NODES_OF_A_SHAPE, _NODES_OF_A_STEEP_ONE = 4, 64
_STEEP = 3.5  # a change in the logarithm of the density, from one bin to the next
_UNEVEN = 4  # the ratio of the widths of neighbouring bins
_SHAPES = (("x", "x²"), ("x", "ln x"), ("x", "x²", "ln x"))  # the terms of the logarithm of a density
_MANY_ENTRIES = 1000  # in each of four bins, for the shape with three terms
_AROUND = np.arange(-3, 4)


@functools.cache
def gauss_legendre(nodes: int) -> tuple[Array, Array]:
    """Return the offsets of the nodes from a bin's centre, in widths, and weights that sum to 1."""
    offsets, weights = np.polynomial.legendre.leggauss(nodes)
    return offsets / 2, weights / 2


class Entries:
    """The entries of a `histogram`, of whose bins so many `factors` make one of the fit's, on each axis.

    Within a bin of that histogram, the density along an axis is xᵃ exp(b x), through the contents of three
    neighbouring bins. That is exact for pairs that rise as q², for a power law and for an exponential.
    Where a fourth bin prefers it, far from zero, and on an axis with negative values, it is exp(a x² + b x).
    With many entries it has both, through four bins.
    """

    def __init__(self, histogram: Histogram, factors: Sequence[int]) -> None:
        self._edges, self._factors = histogram.edges, factors
        self._shape = tuple(size // factor for size, factor in zip(histogram.shape, factors, strict=True))
        counts, variances = histogram.counts, histogram.variances
        if variances is not None:  # in units of one entry
            volumes = volumes_of(histogram) if is_per_unit_width(histogram) else 1.0
            counts, variances = np.nan_to_num(counts * volumes), np.nan_to_num(variances * volumes**2)
            counts = counts * (np.abs(counts).sum() / (variances.sum() or 1.0))
        self._along = [self._merged_across(counts, axis) for axis in range(histogram.dimensions)]

    def _merged_across(self, counts: Array, kept: int) -> Array:
        """Return the contents in the fit's bins, but along one axis in the histogram's own."""
        for axis, (size, factor) in enumerate(zip(self._shape, self._factors, strict=True)):
            if axis != kept and factor > 1:
                counts = np.add.reduceat(
                    counts.take(range(size * factor), axis), factor * np.arange(size), axis
                )
        return counts

    def least_nodes(self, indices: Indices, nodes: int) -> int:
        """Double the `nodes` until none holds most of a bin's entries. Else all could miss them."""
        (counts, *others), (edges, *_) = self._along, self._edges
        if others:  # the nodes of several axes multiply
            return nodes
        steps = np.abs(np.diff(np.log((np.fmax(counts, 0) + 20 * _PRIOR) / np.diff(edges))))
        if np.convolve(np.append(steps, 0), np.ones(self._factors[0])).max() < _STEEP:
            return nodes
        while nodes < _NODES_OF_A_STEEP_ONE / 2 and self.weights(indices, nodes).max() > 0.5 + 0.6 / nodes:
            nodes *= 2
        return nodes

    @np.errstate(all="ignore")
    def weights(self, indices: Indices, nodes: int) -> Array:
        """Return the weight of each Gauss–Legendre node in some of the fit's bins, by node and bin."""
        places, weights = np.unravel_index(indices, self._shape), np.ones((1, len(indices)))
        for axis in range(len(places)):
            weights = (weights[:, None] * self._on_axis(places, axis, nodes)).reshape(-1, len(indices))
        return weights

    def _on_axis(self, places: Sequence[Indices], axis: int, nodes: int) -> Array:
        edges, counts, factor = self._edges[axis], self._along[axis], self._factors[axis]
        others = [np.repeat(index, factor) for index in places]
        own = (factor * places[axis][:, None] + np.arange(factor)).ravel()
        around = np.clip(own + _AROUND[:, None], 0, len(edges) - 2)
        contents = np.fmax(counts[(*others[:axis], around, *others[axis + 1 :])], 0)
        offsets, weights = gauss_legendre(nodes if factor == 1 else _NODES_OF_A_SHAPE)
        shares = weights[:, None] * _densities(edges, own, contents + _PRIOR, offsets)
        shares /= shares.sum(axis=0)
        if factor == 1:
            return shares
        # The model is the polynomial through the nodes, and each finer bin weighs it with its own entries.
        shares *= contents[3] + _PRIOR / factor
        first = own - own % factor
        x = edges[own] + (edges[own + 1] - edges[own]) * (offsets[:, None] + 0.5)
        x = 2 * (x - edges[first]) / (edges[first + factor] - edges[first]) - 1
        legendre = functools.partial(np.polynomial.legendre.legvander, deg=nodes - 1)
        moments = np.einsum("mb,mbk->bk", shares, legendre(x)).reshape(-1, factor, nodes).sum(axis=1)
        return np.linalg.solve(legendre(2 * gauss_legendre(nodes)[0]).T, moments.T / moments[:, 0])


def _densities(edges: Array, bins: Indices, contents: Array, offsets: Array) -> Array:
    """Return the relative density at `offsets` in some bins. `contents` reach three bins to each side."""
    if len(edges) < 4:
        return np.ones((len(offsets), len(bins)))
    four, logarithms, shapes = _neighbours(edges, bins, contents)
    widths = edges[four[:3] + 1] - edges[four[:3]]
    is_steep = np.abs(logarithms[1:3] - logarithms[:2]).max(axis=0) > _STEEP
    is_steep |= widths.max(axis=0) > _UNEVEN * widths.min(axis=0)
    densities, groups = np.empty((len(offsets), len(bins))), 2 * shapes + is_steep
    for group in np.unique(groups).tolist():
        which, shape = groups == group, _SHAPES[group // 2]
        known = four[: len(shape) + 1, which], logarithms[: len(shape) + 1, which]
        nodes = _NODES_OF_A_STEEP_ONE if group % 2 else _NODES_OF_A_SHAPE * (len(shape) - 1) ** 2
        densities[:, which] = _through(edges, bins[which], *known, shape, offsets, nodes)
    return densities


def _through(
    edges: Array,
    bins: Indices,
    neighbours: Indices,
    logarithms: Array,
    shape: Sequence[str],
    offsets: Array,
    nodes: int,
) -> Array:
    """Solve for the density with these means in some `neighbours`, by Newton's method, and evaluate it."""
    widths = edges[bins + 1] - edges[bins]
    centres = edges[bins] + widths / 2

    def terms(x: Array) -> Array:
        """Return the terms of the density's logarithm. That of the power is u² too, near the centre."""
        u = (x - centres) / widths
        found = {"x": u, "x²": u * u}
        if "ln x" in shape:
            found["ln x"] = 2 * (x / centres - 1 - np.log(x / centres)) * (centres / widths) ** 2
        return np.array([found[term] for term in shape])

    within, weights = gauss_legendre(nodes)
    low, high = edges[neighbours], edges[neighbours + 1]
    at_nodes = terms(low + (high - low) * (within[:, None, None] + 0.5))  # by term, node, neighbour and bin
    coefficients = np.zeros((len(shape), len(bins)))
    for _ in range(_NEWTON_STEPS):
        exponents = np.einsum("tnkb,tb->nkb", at_nodes, coefficients)
        densities = weights[:, None, None] * np.exp(exponents - (largest := exponents.max(axis=0)))
        totals = densities.sum(axis=0)
        means, missing = (at_nodes * densities).sum(axis=1) / totals, logarithms - largest - np.log(totals)
        slopes = np.nan_to_num(means[:, 1:] - means[:, :1]).T + 1e-12 * np.eye(len(shape))
        step = np.linalg.solve(slopes, (missing[1:] - missing[0]).T[..., None])[..., 0].T
        coefficients += np.where(np.isfinite(step), step, 0.0)
        if not np.abs(step).max() > _SETTLED:
            break
    exponents = np.einsum("tnb,tb->nb", terms(centres + widths * offsets[:, None]), coefficients)
    return np.exp(exponents - exponents.max(axis=0))


def _neighbours(edges: Array, bins: Indices, contents: Array) -> tuple[Indices, Array, Indices]:
    """Return three adjacent bins and a fourth, the logarithms of their densities, and one of `_SHAPES`.

    The bin is the middle one of the three, unless the entries are far smoother to one side, as beside a cut.
    Near zero, the fourth tells a power from a parabola, or with many entries how much there is of each.
    """
    around, each_bin = bins + _AROUND[:, None], np.arange(len(bins))
    is_there = (around >= 0) & (around < len(edges) - 1)
    exists, around = is_there[:-2] & is_there[2:], around % (len(edges) - 1)
    widths = edges[around + 1] - edges[around]
    x, logarithms = edges[around] + widths / 2, np.log(contents / widths)

    def bends(y: Array) -> Array:
        slopes = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
        return (slopes[1:] - slopes[:-1]) / (x[2:] - x[:-2])

    found = bends(logarithms)
    first = np.where(exists, np.abs(found) * [[1], [3], [1], [3], [1]], math.inf)[1:-1].argmin(axis=0) + 1
    other = np.where(exists[first + 1, each_bin], first + 1, first - 1)
    chosen = np.array([first, first + 1, first + 2, np.where(other > first, first + 3, other)]), each_bin
    shapes, is_near = np.zeros(len(bins), np.intp), (edges[0] >= 0) & (x[3] < _NEAR_ZERO * widths[3])
    if is_near.any():
        own, beside, of_logarithm = found[first, each_bin], found[other, each_bin], bends(np.log(x))
        as_power = own * of_logarithm[other, each_bin] / of_logarithm[first, each_bin]
        share = np.where(exists[other, each_bin], (beside - own) / (as_power - own), math.inf)  # of the power
        # Bins as unequal as those of a falling spectrum have no parabola, and their centres tell little.
        near = np.where(is_there, widths, widths[3])
        share[near.max(axis=0) > _UNEVEN * near.min(axis=0)] = math.inf
        is_precise = (np.abs(share - 0.5) < 1) & (contents[chosen].min(axis=0) > _MANY_ENTRIES)
        shapes = is_near * np.where(is_precise, 2, share > 0.5)
    return around[chosen], logarithms[chosen], shapes
