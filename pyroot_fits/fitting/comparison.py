"""Every estimator on the same data: does the choice matter?"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._support.files import PathLike, document, write_json
from .._support.root import one_thread_at_a_time
from .._support.tables import Table, probability_text, with_error
from ..data.loading import make_dataset
from ..errors import InputError
from ..estimators.catalogue import DEFAULTS, Estimator, find_estimators
from .api import pose
from .problem_json import settings_to_json
from .result import FitResult
from .solve import solve_with_enough_nodes

_MATTERS_FROM = 0.3  # σ: a shift that adds 4% to the total error


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`fits` by estimator, the likelihood first. `refused` says why an estimator could not be used at all."""

    fits: Mapping[str, FitResult]
    refused: Mapping[str, str]

    def __getitem__(self, estimator: str) -> FitResult:
        return self.fits[estimator]

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    @property
    def baseline(self) -> FitResult:
        """The likelihood fit, from which the shifts are measured."""
        return next(iter(self.fits.values()))

    @property
    def shifts(self) -> dict[str, dict[str, float]]:
        """For each valid fit, each free parameter's shift from the likelihood fit, in that fit's errors."""
        base = self.baseline
        free = [name for name in base.values if name not in base.fixed]
        return {
            estimator: {name: (fit.values[name] - base.values[name]) / base.errors[name] for name in free}
            for estimator, fit in self.fits.items()
            if fit.valid and base.valid
        }

    @property
    def verdict(self) -> str:
        likelihood = self.baseline.estimator
        if not self.baseline.valid:
            return f"No verdict: the {likelihood} fit is not valid."
        moves = [
            (abs(shift), shift, estimator, name)
            for estimator, shifts in self.shifts.items()
            for name, shift in shifts.items()
            if estimator != likelihood
        ]
        if not moves:
            return f"No verdict: there is nothing valid to compare the {likelihood} fit with."
        size, shift, estimator, name = max(moves)
        failed = [name for name in (*self.fits, *self.refused) if name not in self.shifts]
        caveat = f" ({', '.join(failed)} failed)" if failed else ""
        if size < _MATTERS_FROM:
            return f"The estimator hardly matters here: no parameter moves by more than {size:.2f} σ{caveat}."
        return (
            f"The estimator matters: {estimator} moves {name} by {shift:+.1f} σ{caveat}, so use {likelihood}."
        )

    def to_dict(self) -> dict[str, Any]:
        return document(
            "comparison",
            settings_to_json(self.baseline._problem),
            verdict=self.verdict,
            shifts=self.shifts,
            refused=dict(self.refused),
            fits=[fit.to_dict() for fit in self.fits.values()],
        )

    def save(self, path: PathLike) -> None:
        write_json(path, self.to_dict(), self.baseline._problem.input_files)

    def _table(self) -> Table:
        base, shifts = self.baseline, self.shifts
        free = [name for name in base.values if name not in base.fixed]
        rows = []
        for estimator, fit in self.fits.items():
            row = [estimator + ("" if fit.valid else " NOT VALID")]
            for name in free:
                shift = f"{shifts[estimator][name]:+.2f}" if estimator in shifts else "n/a"
                row += [with_error(fit.values[name], fit.errors[name]), shift]
            p_values = map(probability_text, (fit.p_value, fit.p_value_asymptotic))
            rows.append([*row, f"{fit.chi2:.2f}/{fit.ndf}", *p_values])
        columns = [title for name in free for title in (name, "shift/σ")]
        below = [
            f"Shifts are from the {base.estimator} fit, in its errors. Only its p-value has a calibration.",
            *(f"{estimator} NOT FITTED: {reason}" for estimator, reason in self.refused.items()),
            self.verdict,
        ]
        header = ["estimator", *columns, "χ²/NDF", "p calibrated", "p asymptotic"]
        return Table(header, rows, [f"{base.model.name} fitted with each estimator"], below)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


@one_thread_at_a_time()
def compare(
    data: Any,
    model: Any,
    *,
    reference: Any = None,
    estimators: Sequence[str | Estimator] | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    range: Any = None,
    exclude: Any = None,
    rebin: Any = None,
    density: bool = False,
    integrate: bool = False,
    shift: float | None = None,
    empty_bins: str = "keep",
    minos: bool = False,
    verbose: bool = False,
) -> Comparison:
    """Fit with every estimator, or with the likelihood and `estimators`. The arguments are those of `fit`."""
    dataset = make_dataset(data, reference, range, exclude, rebin)
    likelihood, *others = find_estimators(estimators, dataset.kind, shift, first=DEFAULTS[dataset.kind])
    problem, first = pose(dataset, model, likelihood, start, fix, limits, density, integrate)
    problem = dataclasses.replace(problem, empty_bins=empty_bins, shift=shift)
    baseline = solve_with_enough_nodes(problem, first, minos, verbose)
    fits, refused = {likelihood.name: baseline}, {}
    for estimator in others:
        problem = dataclasses.replace(baseline._problem, estimator=estimator)
        try:
            fits[estimator.name] = solve_with_enough_nodes(
                problem, baseline.value_array if baseline.valid else first, minos, verbose
            )
        except InputError as error:
            refused[estimator.name] = str(error)
    return Comparison(fits, refused)
