"""The extended study tabulates toy ensembles along one variable."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.tables import Table
from ..toys.ensemble import Ensemble
from ..toys.expected_bias import ExpectedBias

BINS = 1000


@dataclass(frozen=True)
class Scan:
    """Ensembles along one variable."""

    subject: str
    variable: str
    markup: str
    ensembles: dict[float, Ensemble]
    expected: dict[float, ExpectedBias]

    @property
    def estimators(self) -> list[str]:
        return list(next(iter(self.ensembles.values())).estimators)

    def column(self, estimator: str, parameter: str, key: str) -> list[float]:
        return [
            ensemble.estimators[estimator]["parameters"][parameter][key]
            for ensemble in self.ensembles.values()
        ]

    def percent(self, estimator: str, parameter: str, key: str) -> Any:
        """Return a column as a percentage: of the true value, or of the toys for the coverage."""
        whole = 1 if key == "coverage" else np.array(self.column(estimator, parameter, "truth"))
        return 100 * np.array(self.column(estimator, parameter, key)) / whole

    def table(self, title: str, rows: dict[str, list[str]]) -> Table:
        header = [self.variable, *(f"{x:g}" for x in self.ensembles)]
        return Table(header, [[name, *cells] for name, cells in rows.items()], [f"{self.subject}: {title}"])


def signed_with_error(value: float, error: float) -> str:
    digits = max(1 - math.floor(math.log10(error)), 0) if error > 0 else 1
    return f"{value:+.{digits}f} ± {error:.{digits}f}"
