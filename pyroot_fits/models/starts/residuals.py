"""The data's departures from a curve suggest where a peak is missing, or which oscillation."""

from __future__ import annotations

import math

import numpy as np

from ..._support.types import Array
from .coarse_data import CoarseData

_SIGNIFICANT = 3.0  # standard deviations
_OVERSAMPLING = 8
_FEWEST_PERIODS = 2  # slower waves are the search's ordinary business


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
    for width in () if others else (each for each in (0.7, 1.5, 3, 6, 12) if 16 * each < len(x)):
        z = np.arange(-math.ceil(4 * width), math.ceil(4 * width) + 1) / width
        wavelet = (1 - z * z) * np.exp(-z * z / 2)  # it ignores a smooth misfit of the background
        response = np.convolve(np.pad(pulls, len(z) // 2, "edge"), wavelet / np.linalg.norm(wavelet), "valid")
        response = np.maximum(response, -response / 2)
        if response.max() > strongest:
            at, strongest = response.argmax(), response.max()
            found = (float(x[at]), float(0.6 * width * np.gradient(x)[at]))
    return found


def strongest_wave(coarse: CoarseData, curve: Array) -> list[float]:
    """Return the angular frequency, the frequency and the period that dominate the pulls, if any do."""
    x, *others = coarse.coordinates
    if others or len(x) < 4 * _FEWEST_PERIODS or x[0] == x[-1]:
        return []
    even = np.linspace(x[0], x[-1], len(x))
    size, skipped = _OVERSAMPLING * len(x), _OVERSAMPLING * _FEWEST_PERIODS
    power = np.abs(np.fft.rfft(np.interp(even, x, _pulls(coarse, curve)), size))[skipped:] ** 2
    if not power.max() > 6 * power.mean():
        return []
    frequency = float(skipped + power.argmax()) * (len(x) - 1) / (size * (x[-1] - x[0]))
    return [2 * math.pi * frequency, frequency, 1 / frequency]
