"""Correlation functions of q_out, q_side and q_long, which are the x, y and z axes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._support.aliases import Array
from ..._support.arrays import product
from ...data.dataset import Dataset
from ...data.histogram import Histogram, check_same_binning, locate
from ...data.json_form import histogram_to_json
from ...errors import InputError, unknown_name
from ..base import Coordinates
from .bose_einstein import Femtoscopic, Options, decay, levy_peak, spherical_enhancement
from .coulomb import HBAR_C, gamow_factor

CROSS_TERMS = {"out-side": (0, 1), "out-long": (0, 2), "side-long": (1, 2)}


Peak = Callable[[Array, float], Array]  # from the source's parameters and alpha


def general_peak(q: Array, cross_terms: Sequence[str]) -> Peak:
    """exp(−[Σ rᵢ² qᵢ² + 2 Σ r2ᵢⱼ qᵢ qⱼ]^(alpha/2)), for rows of q in 1/fm."""
    mixed = [2 * q[i] * q[j] for i, j in map(CROSS_TERMS.__getitem__, cross_terms)]
    monomials = np.array([*q**2, *mixed])

    def peak(source: Array, alpha: float) -> Array:
        coefficients = -source
        coefficients[:3] *= source[:3]
        exponent = product(coefficients, monomials)
        return decay(exponent if alpha == 2 else -np.exp(np.log(np.abs(exponent)) * (alpha / 2)))

    return peak


def factorised_peak(q: Array) -> Peak | None:
    """The Gaussian as (out, side) factors times long factors; None unless the points fill most of a grid."""
    starts_row = np.r_[True, (q[0, 1:] != q[0, :-1]) | (q[1, 1:] != q[1, :-1])]
    transverse, along = q[:2, starts_row] ** 2, np.unique(q[2])
    if transverse.shape[1] * len(along) > 4 * q.shape[1]:
        return None
    cells: Any = (np.cumsum(starts_row) - 1) * len(along) + np.searchsorted(along, q[2])
    if (np.diff(cells) == 1).all():
        cells = slice(cells[0], cells[-1] + 1)
    along = along**2

    def peak(source: Array, alpha: float) -> Array:
        minus_squares = -source * source
        rows = decay(minus_squares[0] * transverse[0] + minus_squares[1] * transverse[1])
        return np.dot(rows[:, None], decay(minus_squares[2] * along)[None]).ravel()[cells]

    return peak


class BertschPratt(Femtoscopic):
    """`q_inv` holds the mean Q_inv of each bin, in the unit and variable of the axes."""

    dimensions = 3

    def __init__(
        self,
        name: str,
        alpha: float | None,
        options: Options,
        cross_terms: Sequence[str],
        q_inv: Histogram | None,
    ) -> None:
        for term in cross_terms:
            if term not in CROSS_TERMS:
                raise unknown_name("cross term", term, CROSS_TERMS)
        if options.coulomb and q_inv is None:
            raise InputError(
                "the Coulomb correction in 3D needs `q_inv`, a histogram of each bin's mean Q_inv"
            )
        self.cross_terms, self.q_inv = [term for term in CROSS_TERMS if term in cross_terms], q_inv
        others = tuple("r2_" + term.replace("-", "_") for term in self.cross_terms)
        super().__init__(name, alpha, options, ("r_out", "r_side", "r_long"), others)

    def _bind_enhancement(self, coordinates: Coordinates) -> Peak:
        q = np.array(coordinates) * (self.options.to_q / HBAR_C)
        factorises = self.alpha == 2 and not self.cross_terms
        peak = (factorises and factorised_peak(q)) or general_peak(q, self.cross_terms)
        if not self.options.coulomb:
            return peak
        correction = self._bind_correction(coordinates)
        return lambda source, alpha: correction(source, alpha) * (1 + peak(source, alpha)) - 1

    def _bind_correction(self, coordinates: Coordinates) -> Peak:
        """The Coulomb factor K of a spherical source, whose radius is the RMS of the three."""
        q_inv = self._stated_q_inv(coordinates)
        q_inv = np.where(q_inv > 0, q_inv, self.momentum(coordinates))
        if self.options.coulomb == "gamow":
            gamow = gamow_factor(q_inv, self.options.mass_in_gev)
            return lambda source, alpha: gamow
        with_coulomb, without = spherical_enhancement(q_inv, self.options), levy_peak(q_inv)

        def correction(source: Array, alpha: float) -> Array:
            radius = math.hypot(*source[:3]) / math.sqrt(3)
            return (1 + with_coulomb(radius, alpha)) / (1 + without(radius, alpha))

        return correction

    def _stated_q_inv(self, coordinates: Coordinates) -> Array:
        assert self.q_inv is not None
        return self.q_inv.counts[locate(self.q_inv.edges, coordinates)] * self.options.to_q

    def check(self, dataset: Dataset) -> list[str]:
        notes = super().check(dataset)
        if self.q_inv is None:
            return notes
        check_same_binning(dataset.data, self.q_inv, "q_inv histogram")
        fit_bins = dataset.fit_bins.take(sum(dataset.fit_bins.observed) > 0)
        q_inv = self._stated_q_inv(fit_bins.centres())
        # In any frame, Q_inv is at most |q|.
        corner = self.momentum(tuple(np.abs(axis).max() for axis in dataset.edges))
        if (impossible := (q_inv > 1.5 * corner) | (q_inv < 0)).any():
            raise InputError(
                f"{self.q_inv.describe_bin(fit_bins.indices[impossible.argmax()])} of q_inv holds "
                f"{q_inv[impossible.argmax()] / self.options.to_q:g}, which is not a mean Q_inv in the unit "
                "of the axes; if it is a sum over pairs, divide it by the number of pairs"
            )
        if missing := int(np.count_nonzero(~(q_inv > 0))):
            notes.append(f"q_inv is empty in {missing} bins with pairs: |q| at their centres stands in")
        return notes

    def recipe(self) -> dict[str, Any]:
        recipe = super().recipe()
        recipe["options"]["cross_terms"] = self.cross_terms
        return recipe | {"q_inv": None if self.q_inv is None else histogram_to_json(self.q_inv)}
