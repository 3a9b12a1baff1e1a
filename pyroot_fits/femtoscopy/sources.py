"""Sources: the density S(r) of a pair's distance in its rest frame, with ∫ S d³r = 1. Lengths are in fm.

A source gives its mean of any kernel on the grid of distances, and C − 1 without the strong force. Like an
`Enhancement`, it does so in rows: the value, and then, if there are more, its derivative by each parameter.
"""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Array
from ..data.histogram import Histogram, centres, has_equal_widths
from ..data.json_form import data_to_json
from ..data.points import Points
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError
from ..models.model import NONE, Ranges, Values
from .correlation_function import TRIALS, Enhancement, decay
from .coulomb import HBAR_C, CoulombIntegral, levy_along_ray, ray_momenta, tamed
from .functions import LENGTHS, GivenFunction, with_slopes
from .model_options import SOURCE_FORMS, check_choice, curve_of
from .nodes import nodes_for
from .particles import Pair
from .radial import DISTANCES, GAUSS_POINTS, WIDTHS, coulomb_kernel, grid_weights, plain_steps, resolved

_SQUARES = DISTANCES**2
_TAIL_STEP = 0.05
_TAIL = DISTANCES[-1] * np.exp(np.arange(_TAIL_STEP / 2, 20, _TAIL_STEP))
_NEGLIGIBLE = 1e-12  # of all pairs
_NEAR = 0.1  # fm
_CUT_OFF = 0.005  # of all pairs, in a unit of ln r at the end of a table
_SAY_WHICH = (
    "say source_form='density' (--source-form density) for S(r) itself, "
    "or source_form='distances' for the number of pairs, 4πr² S(r)"
)


class Source(abc.ABC):
    """A spherical source. `symbols` has its parameters, and `trials` their values in a search for minima."""

    symbols: Mapping[str, tuple[str, str]] = NONE
    trials: Mapping[str, tuple[float, ...]] = NONE
    start: Values = NONE
    fixed: Values = NONE
    domains: Ranges = NONE
    input_files: tuple[Path, ...] = ()
    noise_at_origin = 0.0  # the relative error of S(0)
    radii: tuple[str, ...] = ()  # the parameters whose sign has no effect

    @abc.abstractmethod
    def sampled(self, shape: Array, rows: int) -> Array:
        """Return in each row the weights w with ⟨g/r²⟩ = w · g(DISTANCES), and after them S(0)."""

    @abc.abstractmethod
    def options(self) -> dict[str, Any] | None:
        """Return the options that make it again, or None if it is code."""

    def mean(self, kernel: Array, shape: Array, rows: int) -> Array:
        """Return ⟨kernel/r²⟩, for a kernel with a row for each momentum."""
        return np.einsum("qd,rd->rq", kernel, self.sampled(shape, rows)[:, :-1])

    def bind_plain(self, q: Array, pair: Pair) -> Enhancement:
        """Return C − 1 from the Coulomb force and quantum statistics, in all partial waves."""
        nodes = nodes_for(q)
        kernel = coulomb_kernel(nodes.q.tobytes(), pair)

        def enhancement(shape: Array, rows: Array) -> None:
            nodes.spread(self.mean(kernel, shape, len(rows)), rows)

        return enhancement

    def size(self, values: Values) -> float:
        """Return the radius of the Gaussian that has the same ⟨1/r²⟩."""
        weights = self.sampled(np.array([values[name] for name in self.symbols]), 1)[0, :-1]
        return float(np.abs(2 * weights.sum()) ** -0.5)

    def in_usual_order(self, values: Values) -> Values:
        """Return the values that give the same source, as a user expects them."""
        return values

    def check_values(self, values: Values) -> None:  # noqa: B027
        """Refuse values, some or all, that make no source."""

    @property
    def assumptions(self) -> list[Assumption]:
        return []

    @property
    def doubts(self) -> list[Diagnostic]:
        return []


# Sources with a Fourier transform in closed form. Their Coulomb part is integrated in momentum space.


def levy_peak(q: Array, alpha: float | None) -> Enhancement:
    """Return exp(−|q · radius / ħc|^alpha), of the radius and, if it is None here, alpha."""
    scaled = q / HBAR_C
    power, logarithm = scaled ** (alpha or 1), np.log(np.maximum(scaled, 1e-100))

    def peak(shape: Array, rows: Array) -> None:
        radius, value = tamed(shape[0]), rows[0]
        if alpha:
            np.multiply(power, -(abs(radius) ** alpha), out=value)
        else:
            log_scaled = logarithm + math.log(abs(radius))
            np.negative(np.exp(log_scaled * shape[1]), out=value)
        if len(rows) == 1:
            decay(value)
            return
        change = value.copy()
        change *= decay(value)
        np.multiply(change, (alpha or shape[1]) / radius, out=rows[1])
        if not alpha:
            np.multiply(change, log_scaled, out=rows[2])

    return peak


def levy_enhancement(
    q: Array, alpha: float | None, mass: float, charges: float, exchange: float
) -> Enhancement:
    """Return C − 1 of a Lévy source without the strong force. See `CoulombIntegral` for the pair."""
    if charges:
        integral = CoulombIntegral(q, mass, charges, exchange)

        def charged(shape: Array, rows: Array) -> None:
            integral.nodes.spread(integral.at_nodes(shape[0], alpha or shape[1], len(rows), -1), rows)

        return charged
    peak = levy_peak(q, alpha)

    def uncharged(shape: Array, rows: Array) -> None:
        peak(shape, rows)
        rows *= exchange

    return uncharged


class Gaussian(Source):
    """S = (4π r₀²)^(−3/2) exp(−r²/4r₀²), where r₀ is the `radius`."""

    symbols = MappingProxyType({"radius": ("r_{0}", "fm")})
    trials = MappingProxyType({"radius": TRIALS["radius"]})
    radii = ("radius",)

    def sampled(self, shape: Array, rows: int) -> Array:
        radius, found = tamed(shape[0]), np.empty((rows, len(DISTANCES) + 1))
        found[0, -1] = at_origin = (4 * math.pi * radius**2) ** -1.5
        found[0, :-1] = decay(_SQUARES * (-0.25 / radius**2)) * WIDTHS * (4 * math.pi * at_origin)
        if rows > 1:
            found[1] = found[0] * (-3 / radius)
            found[1, :-1] += found[0, :-1] * _SQUARES * (0.5 / radius**3)
        return found

    def bind_plain(self, q: Array, pair: Pair) -> Enhancement:
        return levy_enhancement(q, 2.0, pair.mass, pair.charges, pair.exchange)

    def size(self, values: Values) -> float:
        return abs(values["radius"])

    def options(self) -> dict[str, Any]:
        return {}


class Levy(Source):
    """The source whose Fourier transform is f(p) = exp(−|p · radius|^alpha). Its tail falls as r^(−3−alpha).

    S(r) = Im ∫ p f(p) exp(ipr) dp / 2π²r, which is taken along the ray of the Coulomb integral. Above 2 it
    is no density, but a fit may go there, or a Gaussian source would give a biased alpha.
    """

    symbols = MappingProxyType({"radius": ("R", "fm"), "alpha": ("#alpha", "")})
    trials = MappingProxyType({"radius": TRIALS["radius"], "alpha": (1.5,)})  # alpha adds no minimum
    radii = ("radius",)

    def sampled(self, shape: Array, rows: int) -> Array:
        return _levy_weights(shape[0], shape[1], rows)

    def bind_plain(self, q: Array, pair: Pair) -> Enhancement:
        return levy_enhancement(q, None, pair.mass, pair.charges, pair.exchange)

    def check_values(self, values: Values) -> None:
        if not 0 < (alpha := values.get("alpha", 2)) <= 2:
            raise InputError(
                f"alpha = {alpha:g} makes no source: a Lévy density needs an alpha above 0, and is negative "
                "at some distances if that is above 2"
            )

    def options(self) -> dict[str, Any]:
        return {"source": "levy"}


@functools.lru_cache(maxsize=4)  # a pair and its parents ask in turn
def _levy_weights(radius: float, alpha: float, rows: int) -> Array:
    return np.einsum("dp,rp->rd", _inverse_fourier(), levy_along_ray(radius, alpha, rows))


@functools.cache
def _inverse_fourier() -> Array:
    """Return the matrix from (Re f₁, Im f₁, Re f₂, …) along the ray to what `Source.sampled` gives."""
    momenta, steps = ray_momenta()
    p = momenta / HBAR_C
    # The second exponential adds a real integral, and takes away the terms that would cancel at small r.
    waves = np.exp(1j * np.outer(DISTANCES, p)) - np.exp(-np.outer(DISTANCES, p))
    terms = np.vstack([waves * (2 / math.pi * WIDTHS / DISTANCES)[:, None], 0.5j * p / math.pi**2])
    terms *= steps * p**2
    return np.stack([terms.imag, terms.real], axis=-1).reshape(len(terms), -1)


class TwoGaussians(Source):
    """A core with the `radius`, and a halo with `radius_2` that has `share_2` of the pairs."""

    symbols = MappingProxyType(
        {"radius": ("r_{0}", "fm"), "radius_2": ("r_{2}", "fm"), "share_2": ("w_{2}", "")}
    )
    trials = MappingProxyType(
        {"radius": TRIALS["radius"][:10], "radius_2": (2.2, 4.5, 9.0), "share_2": (0.25, 0.6)}
    )
    domains = MappingProxyType({"share_2": (0.0, 1.0)})
    radii = ("radius", "radius_2")

    @staticmethod
    def _mixed(one: Callable[[Array, int], Array], shape: Array, rows: int) -> Array:
        core, halo = (one(shape[index:], min(rows, 2)) for index in (0, 1))
        share, difference = shape[2], halo[0] - core[0]
        slopes = [(1 - share) * core[1], share * halo[1], difference] if rows > 1 else []
        return np.array([core[0] + share * difference, *slopes])

    def sampled(self, shape: Array, rows: int) -> Array:
        return self._mixed(GAUSSIAN.sampled, shape, rows)

    def bind_plain(self, q: Array, pair: Pair) -> Enhancement:
        gaussian = GAUSSIAN.bind_plain(q, pair)

        def one(radius: Array, rows: int) -> Array:
            gaussian(radius, found := np.empty((rows, len(q))))
            return found

        def enhancement(shape: Array, rows: Array) -> None:
            rows[:] = self._mixed(one, shape, len(rows))

        return enhancement

    def in_usual_order(self, values: Values) -> Values:
        core, halo = (abs(values[name]) for name in self.radii)
        exchanged = {"radius": halo, "radius_2": core, "share_2": 1 - values["share_2"]}
        return values if core <= halo else {**values, **exchanged}

    def check_values(self, values: Values) -> None:
        if not 0 <= (share := values.get("share_2", 0)) <= 1:
            raise InputError(f"share_2 = {share:g} makes a part of the source negative: it lies from 0 to 1")

    def options(self) -> dict[str, Any]:
        return {"source": "double-gauss"}


GAUSSIAN = Gaussian()
SOURCES = {"gauss": GAUSSIAN, "levy": Levy(), "double-gauss": TwoGaussians()}


# Sources that are integrated numerically


@np.errstate(all="ignore")
def _normalised(density: Callable[[Array], Array], breaks: Array | None = None) -> Array:
    """Return a row of `Source.sampled` for any density, which may have steps at the `breaks` or elsewhere."""

    def checked(r: Array) -> Array:
        values = density(r)
        for index in np.flatnonzero(~((values >= 0) & (values < math.inf)))[:1]:
            what = "negative" if values.flat[index] < 0 else "no finite number"
            raise InputError(f"the source is {what} at r = {r.flat[index]:.3g} fm: {values.flat[index]:.3g}")
        return values

    ends = plain_steps()
    if breaks is not None:
        ends = np.union1d(ends, breaks[(breaks > ends[0]) & (breaks < ends[-1])])
    rough = 4 * math.pi * ends**3 * checked(ends)  # the pairs in a unit of ln r
    if not (scale := float(rough @ np.gradient(np.log(ends)))):
        raise InputError(f"the source cannot be normalised: it is zero up to {ends[-1]:.0f} fm")
    if rough[0] > 1e-6 * scale:
        raise InputError("the source cannot be normalised: it rises too steeply towards r = 0")
    ends, (values,) = resolved(lambda r: checked(r)[None], 4 * math.pi / scale, "the source", ends)
    lengths = np.diff(ends)
    r, shells = (ends[:-1] + GAUSS_POINTS * lengths).ravel(), (2 * math.pi * lengths * values).ravel()
    weights, total = grid_weights(r, shells), float(shells @ r**2)
    if rough[-1] > _NEGLIGIBLE * scale:
        tail = 4 * math.pi * _TAIL_STEP * _TAIL**3 * checked(_TAIL)
        total += tail.sum() + _beyond(tail, total)
        # Only the Coulomb force is left there, whose kernel falls as 1/r.
        weights[-1] += np.sum(tail / _TAIL) / DISTANCES[-1]
    return np.append(weights, values[0, 0]) / total


def _beyond(tail: Array, total: float) -> float:
    """Return the rest of a tail that goes on as a power of r."""
    if tail[-1] <= _NEGLIGIBLE * total:
        return 0.0
    if not (ratio := tail[-1] / tail[-2]) < math.exp(-0.05 * _TAIL_STEP):
        raise InputError(
            "the source cannot be normalised: at large distances, S(r) must fall faster than 1/r³. "
            "Give the density itself, without the 4πr²"
        )
    return float(tail[-1] * ratio / (1 - ratio))


class FunctionSource(Source):
    """A user's S(r), in any normalisation. Where its parameters make no source, all is NaN."""

    def __init__(self, given: Any) -> None:
        self._function = GivenFunction(given, "the source")
        self.symbols, self.start = self._function.symbols, self._function.start
        # What a source is linear in is the share of one of its parts.
        self.trials = {
            name: TRIALS.get(name, LENGTHS[:-2] if tried is LENGTHS else (0.01, 0.1, 0.4, 0.8))
            for name, tried in self._function.trials().items()
        }
        self._latest: dict[tuple[float, ...], Array] = {}
        self.check_values({})
        self.fixed = {name: self.start.get(name, 1.0) for name in self.symbols if self._only_scales(name)}

    def _only_scales(self, name: str) -> bool:
        """Tell whether a parameter is a factor, which the normalisation takes away."""
        others = {own: 0.41 + 0.53 * math.sin(index) ** 2 for index, own in enumerate(self.symbols)}
        first, *rows = (self._row_or_nan(tuple((others | {name: own}).values())) for own in (0.3, 1.7, 30.0))
        return np.allclose(rows, first, 1e-9, 0)

    def _row(self, values: Values) -> Array:
        return _normalised(lambda r: self._function(r, values))

    def _row_or_nan(self, shape: tuple[float, ...]) -> Array:
        if (row := self._latest.get(shape)) is None:
            try:
                row = self._row(dict(zip(self.symbols, shape, strict=True)))
            except InputError:
                row = np.full(len(DISTANCES) + 1, math.nan)
            # The parts of a model ask in turn, each for the values and for both sides of each.
            self._latest = dict([*self._latest.items(), (shape, row)][-2 * len(shape) - 1 :])
        return row

    def sampled(self, shape: Array, rows: int) -> Array:
        return with_slopes(self._row_or_nan, shape.tolist(), rows)

    def check_values(self, values: Values) -> None:
        if {*self.symbols} <= {*values}:
            self._row(values)

    def options(self) -> dict[str, Any] | None:
        return {"source": self._function.text} if self._function.text else None


class _Table(NamedTuple):
    """A table's `density` S(r), which is smooth between its `breaks`, and zero beyond the last."""

    density: Callable[[Array], Array]
    breaks: Array


class TableSource(Source):
    """A table against the distance in fm. Its `form` is "density" for S(r), or "distances" for 4πr² S(r).

    By default, points have the first form, and a histogram counts the pairs in each bin.
    """

    def __init__(self, data: Histogram | Points, form: str | None) -> None:
        r, values = curve_of(data, "the source")
        if (values < 0).any() or not values.any():
            where = f"negative at r = {r[values.argmin()]:g} fm" if values.any() else "zero everywhere"
            raise InputError(f"the source cannot be normalised: it is {where}")
        edges = _edges_of(data)
        self._data, self._is_assumed, self.input_files = data, form is None, data.files
        self._form = form or _usual_form(values, edges)
        check_choice("source_form", self._form, SOURCE_FORMS)
        if self._form == "density":
            table = _through(r, values, r[-1] if edges is None else edges[-1])
        elif edges is None:
            table = _through(r[r > 0], values[r > 0] / r[r > 0] ** 2, r[-1])
        else:
            table = _of_counts(edges, values)
            variances = getattr(data, "variances", None)
            if variances is not None or not (values % 1).any():
                self.noise_at_origin = (
                    math.sqrt((values if variances is None else variances)[0]) / values[0]
                    if values[0]
                    else 1.0
                )
        self._first = float(r[0] if edges is None else edges[0]) * bool(values[0])
        self._starts_late = self._first > max(_NEAR, 1.01 * (r[1] - r[0]))
        self._row, self._end = _normalised(*table), float(table.breaks[-1])
        grid = np.linspace(0, self._end, 2001)[1:-1]
        pairs = grid**2 * table.density(grid)
        near = table.breaks[: np.searchsorted(table.breaks, 2 * self.size({})) + 1]
        self._step = float(np.diff(near).max(initial=0))
        self._at_the_end = float(pairs[-40:].mean() / (pairs.mean() or 1)) * bool(values[-1])

    def sampled(self, shape: Array, rows: int) -> Array:
        return self._row[None]

    @property
    def assumptions(self) -> list[Assumption]:
        what = "S(r)" if self._form == "density" else "the number of pairs"
        text = f"the source's table holds {what} against the pairs' distance in fm, in their rest frame"
        return [Assumption("source-form", text, "source_form= (--source-form)")] * self._is_assumed

    @property
    def doubts(self) -> list[Diagnostic]:
        message = (
            f"the source's table ends at {self._end:g} fm, where it still has pairs. Those beyond are left "
            "out, which makes the correlation too strong: extend it, with zeros if it really ends there"
        )
        late = (
            f"the source's table begins only at {self._first:g} fm, though the nearest pairs count most: "
            "extend it to 0"
        )
        doubts = {message: self._at_the_end > _CUT_OFF, late: self._starts_late}
        coarse = (
            f"the source's table has steps of {self._step:.2g} fm, so C may be off by several per cent: "
            f"give it steps below {self.size({}) / 2:.1g} fm, at least up to {2 * self.size({}):.0f} fm"
        )
        found = [Diagnostic("cut-source", text) for text, holds in doubts.items() if holds]
        return found + [Diagnostic("coarse-source", coarse)] * (self._step > self.size({}))

    def options(self) -> dict[str, Any]:
        return {"source": {"stored": data_to_json(self._data)}, "source_form": self._form}


def _edges_of(data: Histogram | Points) -> Array | None:
    """Return the edges of a histogram, or of points whose bins adjoin."""
    if isinstance(data, Histogram):
        return data.edges[0]
    order = np.argsort(data.coordinates[0])
    (middles,), (widths,) = data.centres_of(order), data.widths_of(order)
    edges = np.append(middles - widths / 2, middles[-1] + widths[-1] / 2)
    return edges if widths.all() and np.allclose(centres(edges), middles) else None


def _usual_form(values: Array, edges: Array | None) -> str:
    """Refuse a table whose shape belongs to the other form: S(r) falls from r = 0, and 4πr² S(r) rises."""
    if edges is None and values[0] < 0.5 * values.max():
        raise InputError(f"the source's points rise with r, as the number of pairs would: {_SAY_WHICH}")
    if edges is not None and (heights := values / np.diff(edges))[0] > 0.5 * heights.max():
        raise InputError(f"the source's histogram is high in its first bin, as S(r) would be: {_SAY_WHICH}")
    if edges is not None and (values % 1).any() and not has_equal_widths(edges):
        raise InputError(
            "the source's histogram has unequal bins, and may be divided by their widths. If it is not, say "
            "source_form='distances' (--source-form distances); if it is, give it as points with that form"
        )
    return "density" if edges is None else "distances"


def _through(r: Array, density: Array, end: float) -> _Table:
    """Join points by cubics that cannot swing below zero. The first one holds down to r = 0."""
    from scipy.interpolate import PchipInterpolator

    curve = PchipInterpolator(r, density)
    return _Table(lambda at: np.maximum(curve(at.clip(r[0], r[-1])), 0) * (at <= end), np.append(r, end))


def _of_counts(edges: Array, counts: Array) -> _Table:
    """Give each bin its pairs, in the shape that its neighbours suggest."""
    edges = edges.clip(0)
    volumes = np.diff(edges**3) / 3
    smooth = _through(np.diff(edges**4) / 4 / volumes, counts / volumes, edges[-1]).density
    roots, weights = np.polynomial.legendre.leggauss(8)
    r = centres(edges) + roots[:, None] * np.diff(edges) / 2
    inside = weights @ (r**2 * smooth(r)) * np.diff(edges) / 2
    scales = np.r_[0, counts / np.where(inside > 0, inside, 1), 0]
    return _Table(lambda at: smooth(at) * scales[np.searchsorted(edges, at)], edges)
