"""The records of the study: each data set, and each row of the paper's tables."""

from __future__ import annotations

from dataclasses import dataclass

from .._support.types import Array, RootObject
from ..api.result import FitResult
from ..estimators.catalogue import HISTOGRAM, RATIO
from ..reading.sources import read_histogram

_FOR_BOTH = ("neyman", "pearson", "yates", "yates-pearson", "shifted", "likelihood")
ESTIMATORS = {HISTOGRAM: _FOR_BOTH, RATIO: (*_FOR_BOTH, "cf-likelihood")}


def occupancy_text(occupancy: float) -> str:
    return f"{occupancy:.12g}"


def data_set_name(kind: str, occupancy: float) -> str:
    return f"{kind}_{occupancy_text(occupancy).replace('.', 'p').replace('-', 'm')}"


@dataclass(frozen=True, eq=False, repr=False)
class StudyData:
    """One TH1D, or the two of a ratio. Each of the `histograms` holds `hits` uniform entries."""

    kind: str
    occupancy: float
    hits: int
    histograms: tuple[RootObject, ...]

    @property
    def name(self) -> str:
        return data_set_name(self.kind, self.occupancy)

    @property
    def counts(self) -> list[Array]:
        return [read_histogram(histogram).counts for histogram in self.histograms]

    def __repr__(self) -> str:
        return f"<DataSet {self.name}: {self.hits:,} hits>"


@dataclass(frozen=True, eq=False)
class StudyFit:
    """One row of the paper's tables."""

    data_set: StudyData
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
