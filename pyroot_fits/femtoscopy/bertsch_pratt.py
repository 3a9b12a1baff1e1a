"""Correlation functions of q_out, q_side and q_long, which are the x, y and z axes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.histogram import Histogram, check_same_binning, locate
from ..data.json_form import histogram_to_json
from ..diagnostic import Diagnostic
from ..errors import InputError
from ..models.model import Coordinates, Values
from .bose_einstein import BoseEinstein, with_coulomb
from .correlation_function import Enhancement, decay
from .coulomb import HBAR_C
from .model_options import BosonOptions, check_choice

CROSS_TERMS = {"out-side": (0, 1), "out-long": (0, 2), "side-long": (1, 2)}


def general_peak(q: Array, cross_terms: Sequence[str], alpha: float | None) -> Enhancement:
    """Return exp(−[Σ rᵢ² qᵢ² + 2 Σ r2ᵢⱼ qᵢ qⱼ]^(alpha/2)), for rows of q in 1/fm.

    If alpha is None, it is the last parameter.
    """
    mixed = [2 * q[i] * q[j] for i, j in map(CROSS_TERMS.__getitem__, cross_terms)]
    monomials = np.array([*q**2, *mixed])

    def peak(shape: Array, rows: Array) -> None:
        coefficients, slopes = shape[: len(monomials)].copy(), np.ones(len(monomials))
        coefficients[:3] *= shape[:3]
        slopes[:3] = 2 * shape[:3]
        half = (alpha or shape[-1]) / 2
        form = np.einsum("m,mn->n", coefficients, monomials)
        if alpha == 2:
            change = decay(np.negative(form, out=rows[0]))
        else:
            if mixed:
                np.copysign(np.abs(form).clip(1e-200, math.inf), form, out=form)
            else:
                form.clip(1e-200, math.inf, out=form)
            logarithm = np.log(np.abs(form) if mixed else form)
            change = np.multiply(logarithm, half)
            decay(np.negative(np.exp(change, out=change), out=rows[0]))
        if len(rows) == 1:
            return
        if alpha != 2:
            change *= rows[0]
            np.multiply(change, logarithm, out=rows[-1])
            rows[-1] *= -0.5
            change /= form
        for row, monomial, slope in zip(rows[1:], monomials, slopes * -half, strict=False):
            np.multiply(monomial, change, out=row)
            row *= slope

    return peak


def factorised_peak(q: Array) -> Enhancement | None:
    """Return the Gaussian as a product of (out, side) and long factors.

    It is None unless the points fill most of a grid.
    """
    starts_row = np.r_[True, (q[0, 1:] != q[0, :-1]) | (q[1, 1:] != q[1, :-1])]
    transverse, along = q[:2, starts_row] ** 2, np.unique(q[2])
    if transverse.shape[1] * len(along) > 4 * q.shape[1]:
        return None
    cells: Any = (np.cumsum(starts_row) - 1) * len(along) + np.searchsorted(along, q[2])
    if (np.diff(cells) == 1).all():
        cells = slice(cells[0], cells[-1] + 1)
    along = along**2

    def peak(radii: Array, rows: Array) -> None:
        minus_squares = -radii * radii
        first = decay(minus_squares[0] * transverse[0] + minus_squares[1] * transverse[1])
        second = decay(minus_squares[2] * along)
        factors = [(first, second)]
        if len(rows) > 1:
            factors += [(first * transverse[axis], second * (-2 * radii[axis])) for axis in (0, 1)]
            factors.append((first * (-2 * radii[2]), second * along))
        for row, (left, right) in zip(rows, factors, strict=True):
            if len(row) == len(left) * len(right) and isinstance(cells, slice):
                np.dot(left[:, None], right[None], out=row.reshape(len(left), -1))
            else:
                row[:] = np.dot(left[:, None], right[None]).ravel()[cells]

    return peak


class BertschPratt(BoseEinstein):
    """A source with three radii.

    `q_inv` holds each bin's mean Q_inv, in the axes' unit and variable.
    """

    dimensions = 3

    def __init__(
        self,
        name: str,
        alpha: float | None,
        options: BosonOptions,
        cross_terms: Sequence[str],
        q_inv: Histogram | None,
    ) -> None:
        for term in cross_terms:
            check_choice("cross term", term, CROSS_TERMS)
        if options.coulomb and q_inv is None and options.mt is None:
            raise InputError(
                "the Coulomb correction in 3D needs `q_inv` (--q-inv), a histogram of each bin's mean Q_inv, "
                "or `mt` (--mt), the pairs' mean transverse mass"
            )
        if q_inv is not None and q_inv.dimensions != 3:
            raise InputError(f"q_inv must have three axes, but has {q_inv.describe_extent()}")
        self.cross_terms, self.q_inv = [term for term in CROSS_TERMS if term in cross_terms], q_inv
        source = {f"r_{axis}": (f"R_{{{axis}}}", "fm") for axis in ("out", "side", "long")}
        for term in self.cross_terms:
            source["r2_" + term.replace("-", "_")] = (f"R^{{2}}_{{{term.replace('-', ',')}}}", "fm^{2}")
        super().__init__(name, alpha, options, source)
        crossed = {axis for term in self.cross_terms for axis in CROSS_TERMS[term]}
        self.mirrored_axes = tuple(axis for axis in range(3) if axis not in crossed and q_inv is None)
        self.input_files = () if q_inv is None else q_inv.files

    def _with_free_alpha(self, options: BosonOptions) -> BertschPratt:
        return BertschPratt(self.name, None, options, self.cross_terms, self.q_inv)

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        q = np.array(coordinates) * (self.options.to_q / HBAR_C)
        factorises = self.alpha == 2 and not self.cross_terms
        peak = (factorises and factorised_peak(q)) or general_peak(q, self.cross_terms, self.alpha)
        if not self.options.coulomb:
            return peak
        contraction = 1 - self.options.beta_squared
        q_inv = self.momentum((coordinates[0] * math.sqrt(contraction), *coordinates[1:]))
        if self.q_inv is not None:
            stated = self._stated_q_inv(coordinates)
            q_inv = np.where(stated > 0, stated, q_inv)
        return with_coulomb(peak, q_inv, [1 / (3 * contraction), 1 / 3, 1 / 3], self.alpha, self.options)

    def _stated_q_inv(self, coordinates: Coordinates) -> Array:
        assert self.q_inv is not None
        return self.q_inv.counts[locate(self.q_inv.edges, coordinates)] * self.options.to_q

    def peak_widths(self, values: Values) -> Sequence[float]:
        """Return ħc / R for each radius, in the unit and the variable of the axes."""
        radii = (np.fmax(abs(values[name]), 1e-9) for name in self.even_parameters)
        return [HBAR_C / radius / self.options.to_q for radius in radii]

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        notes = super().check(dataset)
        named = zip(
            dataset.data.axis_titles, getattr(dataset.data, "axis_names", ()) or ("",) * 3, strict=True
        )
        found = [re.findall("out|side|long", " ".join(titles).lower())[:1] for titles in named]
        if sorted(found) == [["long"], ["out"], ["side"]] and found != (
            wanted := [["out"], ["side"], ["long"]]
        ):
            order = "".join("xyz"[found.index(component)] for component in wanted)
            message = (
                f"the axes are named {', '.join(component for (component,) in found)}, but the model reads "
                f"out, side, long, so its radii are mixed up: use project='{order}' (--project {order})"
            )
            notes.append(Diagnostic("axis-order", message))
        if self.q_inv is None:
            return notes
        fit_bins = dataset.fit_bins
        if isinstance(dataset.data, Histogram):
            check_same_binning(dataset.data, self.q_inv, "q_inv histogram")
            fit_bins = fit_bins.informative()
        q_inv = self._stated_q_inv(fit_bins.centres())
        # In any frame, Q_inv is at most |q|.
        corner = self.momentum(tuple(np.abs(axis).max() for axis in self.q_inv.edges))
        if (impossible := (q_inv > 1.5 * corner) | (q_inv < 0)).any():
            raise InputError(
                f"{dataset.data.describe_bin(fit_bins.indices[impossible.argmax()])} of q_inv holds "
                f"{q_inv[impossible.argmax()] / self.options.to_q:g}, which is not a mean Q_inv in the unit "
                "of the axes; if it is a sum over pairs, divide it by the number of pairs"
            )
        if missing := int(np.count_nonzero(~(q_inv > 0))):
            stand_in = "|q|" if self.options.mt is None else "the Q_inv that mt gives"
            notes.append(
                Diagnostic(
                    "empty-q-inv",
                    f"q_inv is empty in {missing} bins with pairs: {stand_in} at their centres stands in",
                )
            )
        return notes

    def _own_options(self) -> dict[str, Any]:
        return {"cross_terms": self.cross_terms}

    def recipe(self) -> dict[str, Any]:
        return (super().recipe() or {}) | {
            "q_inv": None if self.q_inv is None else histogram_to_json(self.q_inv)
        }
