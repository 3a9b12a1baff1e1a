"""From the data arguments of a fit to a dataset."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from ..errors import InputError
from .dataset import Dataset, is_sequence, parse_selection
from .effective_counts import effective_counts
from .histogram import Histogram, check_same_binning
from .readers.sources import read_histogram


def make_dataset(data: Any, reference: Any, fit_range: Any, exclude: Any, rebin: Any) -> Dataset:
    """A dataset from the arguments of `fit`."""
    signal = read_histogram(data)
    denominator = None if reference is None else read_histogram(reference)
    if rebin is not None:
        factors = _rebin_factors(rebin, signal.shape)
        if denominator is not None:
            check_same_binning(signal, denominator, "reference")
            denominator = _rebinned(denominator, factors, "reference")
        signal = _rebinned(signal, factors, "data")
    return Dataset(signal, denominator, *parse_selection(fit_range, exclude, len(signal.shape)))


def _rebin_factors(rebin: Any, shape: tuple[int, ...]) -> list[int]:
    factors = list(rebin) if is_sequence(rebin) else [rebin]
    factors *= len(shape) if len(factors) == 1 else 1
    if len(factors) != len(shape) or not all(
        isinstance(factor, numbers.Integral) and 1 <= int(factor) <= size
        for factor, size in zip(factors, shape, strict=True)
    ):
        raise InputError(
            f"rebin needs a whole number from 1 to the number of bins, or one for each axis; "
            f"got {rebin!r} for {' × '.join(map(str, shape))} bins"
        )
    return factors


def _rebinned(histogram: Histogram, factors: list[int], role: str) -> Histogram:
    if histogram.variances is None:  # merging would hide contents that are not counts
        effective_counts(histogram, np.arange(histogram.counts.size), role)
    return histogram.rebinned(factors)
