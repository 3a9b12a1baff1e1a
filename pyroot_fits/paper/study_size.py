"""Check the size of a study, before any work."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from .._support.checks import DEFAULT_SEED, checked_seed, whole_number
from ..errors import InputError
from ..estimators.catalogue import HISTOGRAM, RATIO

PAPER_OCCUPANCIES = (100.0, 200.0, 400.0)
PAPER_BINS = 400_000
MAX_BINS = 2_000_000  # below 2²¹, a hit's position is exact, and its whole part is the bin of TH1::Fill
MAX_HITS = 4_000_000_000
MAX_OCCUPANCY = 10_000_000
MAX_OCCUPANCIES = 12


@dataclass(frozen=True)
class StudySize:
    occupancies: tuple[float, ...] = PAPER_OCCUPANCIES
    bins: int = PAPER_BINS
    seed: int = DEFAULT_SEED

    @classmethod
    def checked(cls, occupancies: Sequence[float] | float, bins: int, seed: int) -> StudySize:
        bins = whole_number(bins, "the number of bins", 2, MAX_BINS)
        given = list(occupancies) if hasattr(occupancies, "__iter__") else [occupancies]
        if not 1 <= len(given) <= MAX_OCCUPANCIES:
            raise InputError(f"a study takes 1 to {MAX_OCCUPANCIES} occupancies, not {len(given)}")
        for occupancy in given:
            if not (isinstance(occupancy, numbers.Real) and 0 < float(occupancy) <= MAX_OCCUPANCY):
                raise InputError(
                    f"an occupancy must be above 0 and at most {MAX_OCCUPANCY:,}, not {occupancy}"
                )
        settings = cls(tuple(sorted({float(occupancy) for occupancy in given})), bins, checked_seed(seed))
        for occupancy in settings.occupancies:
            if not 1 <= settings.hits(occupancy) <= MAX_HITS:
                raise InputError(
                    f"occupancy {occupancy:g} on {bins:,} bins makes {settings.hits(occupancy):,} hits; "
                    f"a histogram takes 1 to {MAX_HITS:,}"
                )
        return settings

    def data_sets(self) -> list[tuple[str, float]]:
        """Return the kind and the occupancy of each data set, by the rising number of hits that it takes."""
        sides = {HISTOGRAM: 1, RATIO: 2}
        return sorted(
            itertools.product(sides, self.occupancies),
            key=lambda kind_and_occupancy: sides[kind_and_occupancy[0]] * self.hits(kind_and_occupancy[1]),
        )

    def hits(self, occupancy: float) -> int:
        return math.floor(occupancy * self.bins + 0.5)
