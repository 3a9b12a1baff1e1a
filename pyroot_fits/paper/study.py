"""The study of Csanád et al. in PyROOT, in the order of the paper.

1. A TRandom3 fills a TH1D with uniform hits, or two of them for a ratio.
2. Each estimator becomes an FCN. Their formulas are in estimators/histogram.py and estimators/ratio.py.
3. A TVirtualFitter fits a constant, with MIGRAD and then HESSE.
4. The fit is drawn as a panel of the appendix.

`Study` does this at each occupancy, and `python -m pyroot_fits.run_all` writes what it finds.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np

from .._support.checks import DEFAULT_SEED
from .._support.root import load_root, outside_directories
from .._support.types import RootObject
from ..api.fcn import FCN, result_of
from ..api.result import FitResult
from ..errors import InputError, unknown_name
from ..estimators.catalogue import HISTOGRAM
from ..minimiser.minuit import keeping_gminuit
from ..plots import elements as draw
from ..plots.canvas import drawing, new_canvas
from ..plots.display import show
from .data_sets import ESTIMATORS, StudyData, StudyFit, data_set_name, occupancy_text
from .fast_counting import fast_counting
from .panels import HEIGHT, MARGINS, WIDTH, draw_caption, draw_data
from .paper_tables import paper_table
from .study_size import PAPER_BINS, PAPER_OCCUPANCIES, StudySize
from .summary import summary_canvas

_HITS_AT_ONCE = 100_000


# 1. The data


def book_histograms(kind: str, occupancy: float, bins: int) -> list[RootObject]:
    """Return an empty TH1D with bins of width 1, or the A and B of a ratio."""
    ROOT = load_root()
    name = data_set_name(kind, occupancy)
    names = [name] if kind == HISTOGRAM else [f"{name}_A", f"{name}_B"]
    with outside_directories():
        histograms = [ROOT.TH1D(name, "", bins, 0, bins) for name in names]
    for histogram in histograms:
        histogram.Sumw2(False)  # whatever the user's default is
    return histograms


def fill_histograms(histograms: Sequence[RootObject], hits: int, seed: int) -> None:
    """Give each histogram so many uniform hits. Those of a ratio go to A and B in turn."""
    ROOT = load_root()
    random = ROOT.TRandom3(seed)
    for done in range(0, hits, _HITS_AT_ONCE):
        count = min(_HITS_AT_ONCE, hits - done)
        uniform = np.empty(count * len(histograms))
        random.RndmArray(len(uniform), uniform)
        for turn, histogram in enumerate(histograms):
            x = histogram.GetNbinsX() * uniform[turn :: len(histograms)]  # random.Uniform(0, bins)
            histogram.FillN(count, x, ROOT.nullptr)


# 2. The estimators


def fit_every_estimator(data: StudyData, plain: bool, verbose: bool) -> list[StudyFit]:
    """Fit a constant with each of the paper's estimators, starting from its true value."""
    if data.kind == HISTOGRAM:
        (signal,), reference, start = data.histograms, None, data.occupancy
    else:
        (signal, reference), start = data.histograms, 1.0
    fcn = FCN(signal, "constant", reference=reference, empty_bins="paper", plain=plain)
    fits = []
    for estimator in ESTIMATORS[data.kind]:
        if verbose:
            print(f"\n {estimator}, on a {data.kind} at occupancy {data.occupancy:g}", flush=True)
        fits.append(StudyFit(data, run_minuit(fcn.with_estimator(estimator), start, verbose)))
    return fits


# 3. The fit


def run_minuit(fcn: FCN, start: float, verbose: bool) -> FitResult:
    """Minimise an FCN of one parameter, with the settings of the authors' macros."""
    ROOT = load_root()
    with keeping_gminuit():
        fitter = ROOT.TFitter(1)  # the TVirtualFitter over TMinuit
    if not verbose:
        fitter.ExecuteCommand("SET PRINT", np.array([-1.0]), 1)
        fitter.ExecuteCommand("SET NOWARNINGS", np.array([0.0]), 0)
    fitter.SetFCN(fcn)
    fitter.SetParameter(0, "constant", start, 0.01, 0, 0)  # a step of 0.01, and no limits
    arguments = np.array([5000, 0.01])  # the most calls, and MIGRAD's tolerance
    status = fitter.ExecuteCommand("MIGRAD", arguments, 2)
    fitter.ExecuteCommand("HESSE", arguments, 1)
    return result_of(fcn, fitter, converged=status == 0)


# 4. The panel


def draw_panel(canvas: RootObject, corners: Sequence[float], fit: StudyFit) -> None:
    """Draw the data, the fitted constant and the result, on a new pad at (left, bottom, right, top)."""
    pad, width = draw.pad(canvas, corners, MARGINS), corners[2] - corners[0]
    draw_data(fit, width)
    bins = fit.data_set.histograms[0].GetNbinsX()
    draw.line([0, bins], fit.value, draw.RED, 4 if canvas.GetWw() * width > 1000 else 2)
    draw_caption(fit)
    draw.redraw_ticks(pad)


def panel_canvas(fit: StudyFit) -> RootObject:
    canvas = new_canvas(f"panel_{fit.name}", WIDTH, HEIGHT)
    draw_panel(canvas, (0, 0, 1, 1), fit)
    return canvas


# The whole study


class Study:
    """The study of Csanád et al.: every estimator on a flat histogram and a flat ratio.

    occupancies, bins, seed: the mean counts in a bin, the number of bins, and TRandom3's seed. The defaults
        are the paper's.
    plain: take no short cut, so that every hit goes through `TH1D.FillN`, and the FCN reads every bin.
        Otherwise the hits are counted faster, and bins with equal counts are summed as one.

    After `run` it prints as the paper's tables. `fits` holds their 39 rows, and `data_sets` the histograms.
    The study keeps its histograms and canvases alive.

    >>> round(Study([100], bins=1000, plain=True).run().find("histogram", "likelihood", 100).value, 3)
    100.0
    """

    def __init__(
        self,
        occupancies: Sequence[float] = PAPER_OCCUPANCIES,
        *,
        bins: int = PAPER_BINS,
        seed: int = DEFAULT_SEED,
        plain: bool = False,
    ) -> None:
        self.settings, self.plain = StudySize.checked(occupancies, bins, seed), bool(plain)
        self.fits: list[StudyFit] = []
        self._canvases: list[RootObject] = []

    def run(self, *, verbose: bool = False) -> Study:
        """Fill and fit every data set. `verbose` shows MINUIT's own output."""
        for _ in self.steps(verbose):
            pass
        return self

    def steps(
        self, verbose: bool, while_waiting: Callable[[], bool] = lambda: False
    ) -> Generator[list[StudyFit], None, None]:
        """Fill and fit one data set after another, and yield the fits of each.

        While the fast counting is not ready, `while_waiting` is called for as long as it returns True.
        """
        settings, self.fits = self.settings, []
        with contextlib.ExitStack() as stack:
            fill: Callable[..., None] = functools.partial(fill_histograms, seed=settings.seed)
            if not self.plain:
                fill = stack.enter_context(fast_counting(settings, while_waiting))
            for kind, occupancy in settings.data_sets():
                histograms = book_histograms(kind, occupancy, settings.bins)
                fill(histograms, settings.hits(occupancy))
                data = StudyData(kind, occupancy, settings.hits(occupancy), tuple(histograms))
                try:
                    fits = fit_every_estimator(data, self.plain, verbose)
                except InputError as error:
                    raise InputError(
                        f"the occupancy {occupancy:g} is too low for these bins: {error}"
                    ) from error
                self.fits = sorted(self.fits + fits, key=lambda fit: (fit.kind, fit.occupancy))
                yield fits

    @property
    def data_sets(self) -> list[StudyData]:
        return list(dict.fromkeys(fit.data_set for fit in self.fits))

    def find(self, kind: str, estimator: str, occupancy: float) -> StudyFit:
        """Return one row of the tables. `kind` is "histogram" or "ratio".

        The row has `value`, `error`, `chi2`, `ndf`, the whole `result`, and its `data_set`, whose
        `histograms` are the TH1Ds.
        """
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
        """Return a canvas with one panel of the appendix."""
        return self._shown(panel_canvas, self.find(kind, estimator, occupancy))

    def summary(self) -> RootObject:
        """Return a canvas with the summary figure."""
        self._require_run()
        return self._shown(summary_canvas, self.fits)

    def _shown(self, make: Callable[[Any], RootObject], subject: Any) -> RootObject:
        with drawing():
            self._canvases.append(make(subject))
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
