"""One data set of the study, and its fits."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._support.types import Array, RootObject
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.readers.root_objects import to_root
from ..errors import InputError
from ..estimators.catalogue import find_estimator
from ..estimators.kinds import HISTOGRAM, RATIO
from ..fitting.fcn import informative_bins
from ..fitting.fit_path import run_as_published
from ..fitting.results.fit_result import FitResult
from ..fitting.setup.parameters import Parameters
from ..fitting.setup.problem import PreparedChannel, Problem
from ..models.model import Constant
from .hits import Tally

_FOR_BOTH = ("neyman", "pearson", "yates", "yates-pearson", "shifted", "likelihood")
ESTIMATORS = {HISTOGRAM: _FOR_BOTH, RATIO: (*_FOR_BOTH, "cf-likelihood")}


def occupancy_text(occupancy: float) -> str:
    return f"{occupancy:.12g}"


class DataSet:
    """A histogram, or a pair, with `hits` uniform entries each. `histograms` are the TH1D."""

    def __init__(self, kind: str, occupancy: float, hits: int, tally: Tally) -> None:
        self.kind, self.occupancy, self.hits = kind, occupancy, hits
        self.name = f"{kind}_{occupancy_text(occupancy).replace('.', 'p').replace('-', 'm')}"
        if kind == HISTOGRAM:
            parts = {"": (tally.counts.sum(axis=1), tally.sums.sum(axis=1))}
        else:
            parts = {
                suffix: (tally.counts[:, side], tally.sums[:, side])
                for side, suffix in enumerate(("_A", "_B"))
            }
        self._sums = [sums for _, sums in parts.values()]
        self._counts = [Histogram(counts, name=self.name + suffix) for suffix, (counts, _) in parts.items()]
        self._dataset = Dataset(*self._counts)  # type: ignore[arg-type]

    @property
    def counts(self) -> list[Array]:
        return [histogram.counts for histogram in self._counts]

    @functools.cached_property
    def histograms(self) -> tuple[RootObject, ...]:
        """With the contents, entries and statistics that one `Fill` for each hit would give."""
        filled = []
        for counts, sums in zip(self._counts, self._sums, strict=True):
            histogram = to_root(counts)
            histogram.PutStats(np.array([self.hits, self.hits, *sums], dtype=float))
            filled.append(histogram)
        return tuple(filled)

    def fit_all(self, verbose: bool = False) -> list[StudyFit]:
        """Each of the paper's estimators, with the conventions of the authors' macros."""
        channel = PreparedChannel(
            self._dataset, Constant(), find_estimator(None, self.kind), empty_bins="paper"
        )
        problem, informative = Problem((channel,), Parameters(Constant.parameters)), informative_bins(channel)
        start = np.array([self.occupancy if self.kind == HISTOGRAM else 1.0])
        fits = []
        for name in ESTIMATORS[self.kind]:
            try:
                result = run_as_published(problem.with_estimators(name), start, informative, verbose)
            except InputError as error:
                raise InputError(
                    f"the occupancy {self.occupancy:g} is too low for these bins: {error}"
                ) from error
            fits.append(StudyFit(self, result))
        return fits

    def __repr__(self) -> str:
        return f"<DataSet {self.name}: {self.hits:,} hits>"


@dataclass(frozen=True, eq=False)
class StudyFit:
    """One row of the paper's tables."""

    data_set: DataSet
    result: FitResult

    @property
    def kind(self) -> str:
        return self.data_set.kind

    @property
    def occupancy(self) -> float:
        return self.data_set.occupancy

    @property
    def estimator(self) -> str:
        return self.result.estimator

    @property
    def value(self) -> float:
        return self.result.values["constant"]

    @property
    def error(self) -> float:
        return self.result.errors["constant"]

    @property
    def chi2(self) -> float:
        return self.result.chi2

    @property
    def ndf(self) -> int:
        return self.result.ndf

    @property
    def name(self) -> str:
        return f"{self.data_set.name}_{self.estimator.replace('-', '_')}"

    def __repr__(self) -> str:
        return (
            f"<StudyFit {self.name}: {self.value:.6g} ± {self.error:.2g}, χ²/NDF {self.chi2:.2f}/{self.ndf}>"
        )
