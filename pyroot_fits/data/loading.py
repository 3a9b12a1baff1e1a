"""From the data arguments of a fit to a dataset."""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .dataset import Dataset, is_sequence, parse_selection
from .effective_counts import effective_counts
from .histogram import Histogram, check_same_binning
from .points import Points
from .readers.sources import read_histogram, read_points


class Inputs(NamedTuple):
    """What a fit's data arguments stand for. `notes` concern them together; each also has its own."""

    data: Histogram | Points
    reference: Histogram | None
    total: Histogram | None
    notes: tuple[str, ...]


def load_inputs(
    data: Any,
    *,
    reference: Any = None,
    total: Any = None,
    points: bool = False,
    errors: Any = None,
    select: Any = None,
    project: Any = None,
    rebin: Any = None,
    dimensions: int | None = None,
) -> Inputs:
    """Read, slice, add and rebin the data arguments of `fit`. `dimensions` is the model's, if known."""
    if points or isinstance(data, Points):
        return Inputs(read_points(data, errors=errors), None, None, ())
    given = {"data": data, "reference": reference, "total": total}
    read = {role: read_histogram(each) for role, each in given.items() if each is not None or role == "data"}
    for role, each in read.items():
        check_same_binning(read["data"], each, role)
    if rebin is not None:
        factors = _rebin_factors(rebin, read["data"].shape)
        read = {role: _rebinned(each, factors, role) for role, each in read.items()}
    return Inputs(read["data"], read.get("reference"), read.get("total"), ())


def make_dataset(data: Any, reference: Any, fit_range: Any, exclude: Any, rebin: Any) -> Dataset:
    """A dataset from the arguments of `fit`."""
    signal, denominator, _, _ = load_inputs(data, reference=reference, rebin=rebin)
    assert isinstance(signal, Histogram)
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
