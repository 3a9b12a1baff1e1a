"""The paper's study: every estimator on a flat histogram and a flat ratio, at several occupancies."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from typing import Any

from .._support.checks import DEFAULT_SEED
from .._support.types import RootObject
from ..errors import InputError, unknown_name
from ..estimators.kinds import HISTOGRAM, RATIO
from .data_sets import ESTIMATORS, DataSet, StudyFit, occupancy_text
from .hits import tallies_in_background
from .paper_tables import paper_table
from .study_size import PAPER_BINS, PAPER_OCCUPANCIES, StudySize


class Study:
    """The study of Csanád et al.: every estimator on a flat histogram and a flat ratio. It prints as tables.

    occupancies, bins, seed: the mean counts in a bin, the number of bins, and TRandom3's seed. The defaults
        are the paper's.

    After `run()`, `fits` holds the paper's 39 rows, `find` gives one, and `panel` and `summary` draw them.
    The study keeps its histograms and canvases alive.

    >>> round(Study([100], bins=1000).run().find("histogram", "likelihood", 100).value, 3)
    100.0
    """

    def __init__(
        self,
        occupancies: Sequence[float] = PAPER_OCCUPANCIES,
        *,
        bins: int = PAPER_BINS,
        seed: int = DEFAULT_SEED,
    ) -> None:
        self.settings = StudySize.checked(occupancies, bins, seed)
        self.fits: list[StudyFit] = []
        self._canvases: list[RootObject] = []

    def run(self, *, verbose: bool = False) -> Study:
        for _ in self._steps(verbose):
            pass
        return self

    def _steps(
        self, verbose: bool, use_wait: Callable[[], bool] = lambda: False
    ) -> Generator[list[StudyFit], None, None]:
        """Each data set's fits, once it is filled. Meanwhile `use_wait` is called, while it has work."""
        settings, self.fits = self.settings, []
        plan = sorted(
            (settings.hits(occupancy) * histograms, kind, occupancy)
            for kind, histograms in ((HISTOGRAM, 1), (RATIO, 2))
            for occupancy in settings.occupancies
        )
        with tallies_in_background(
            [length for length, _, _ in plan], settings.bins, settings.seed
        ) as tallies:
            for length, kind, occupancy in plan:
                while not tallies[length].done() and use_wait():
                    pass
                fits = DataSet(kind, occupancy, settings.hits(occupancy), tallies[length].result()).fit_all(
                    verbose
                )
                self.fits = sorted(self.fits + fits, key=lambda fit: (fit.kind, fit.occupancy))
                yield fits

    @property
    def data_sets(self) -> list[DataSet]:
        return list(dict.fromkeys(fit.data_set for fit in self.fits))

    def find(self, kind: str, estimator: str, occupancy: float) -> StudyFit:
        """The fit of `kind` "histogram" or "ratio"."""
        self._require_run()
        if kind not in ESTIMATORS:
            raise unknown_name("kind", kind, ESTIMATORS)
        if estimator not in ESTIMATORS[kind]:
            raise unknown_name("estimator of the study", estimator, ESTIMATORS[kind])
        for fit in self.fits:
            if (fit.kind, fit.estimator, fit.occupancy) == (kind, estimator, occupancy):
                return fit
        raise unknown_name("occupancy", str(occupancy), map(occupancy_text, self.settings.occupancies))

    def panel(self, kind: str, estimator: str, occupancy: float) -> RootObject:
        """A canvas with one panel of the appendix."""
        from .panels import panel_canvas

        return self._shown(panel_canvas, self.find(kind, estimator, occupancy))

    def summary(self) -> RootObject:
        """A canvas with the summary figure."""
        from .summary import summary_canvas

        self._require_run()
        return self._shown(summary_canvas, self.fits)

    def _shown(self, draw: Callable[[Any], RootObject], subject: Any) -> RootObject:
        from ..plots.canvas import drawing
        from ..plots.display import show

        with drawing():
            self._canvases.append(draw(subject))
            show(self._canvases[-1])
        return self._canvases[-1]

    def _require_run(self) -> None:
        if not self.fits:
            raise InputError("the study has not run yet: call run() first")

    def __repr__(self) -> str:
        tables = [paper_table(self.fits, kind).text() for kind in ESTIMATORS if self.fits]
        return "\n\n".join(tables) or f"<Study {self.settings}, not run>"

    def _repr_html_(self) -> str | None:
        return "".join(paper_table(self.fits, kind).html() for kind in ESTIMATORS) if self.fits else None
