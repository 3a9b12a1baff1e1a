"""Fit the same data with every estimator, to show whether the choice matters."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from .._support.files import PathLike, document, write_json
from .._support.root import one_thread_at_a_time
from .._support.tables import Table, probability_text, round_to_error
from ..errors import InputError
from ..estimators.catalogue import DEFAULTS, Estimator, find_estimators
from ..review.findings import MATTERS_FROM
from .channel import channel_from, with_fit_options
from .fit import run_fit
from .prepare import problem_of
from .result import FitResult
from .storage import format_version, settings_to_json

_TERMINAL_WIDTH = 120


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. It prints as a table, and `comparison["neyman"]` is that fit's result.

    fits: a `FitResult` for each estimator, the likelihood first.
    refused: why an estimator could not be used at all.
    """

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
        """Each valid fit's shifts from the likelihood fit, by parameter, in that fit's errors."""
        base = self.baseline
        free = [name for name in base.values if name not in base.fixed]
        return {
            estimator: {name: (fit.values[name] - base.values[name]) / base.errors[name] for name in free}
            for estimator, fit in self.fits.items()
            if fit.valid and base.valid
        }

    @property
    def verdict(self) -> str:
        """A sentence on whether the estimator matters, which it does from a shift of 0.3 σ."""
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
        if size < MATTERS_FROM:
            return f"The estimator hardly matters here: no parameter moves by more than {size:.2f} σ{caveat}."
        return (
            f"The estimator matters: {estimator} moves {name} by {shift:+.1f} σ{caveat}, so use {likelihood}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document, with every fit."""
        return document(
            "comparison",
            settings_to_json(self.baseline.problem),
            version=format_version(self.baseline.problem),
            verdict=self.verdict,
            shifts=self.shifts,
            refused=dict(self.refused),
            fits=[fit.to_dict() for fit in self.fits.values()],
        )

    def save(self, path: PathLike) -> None:
        """Write the JSON document."""
        write_json(path, self.to_dict(), self.baseline.problem.input_files)

    def _table(self) -> Table:
        """Return the table.

        To fit a terminal, it has the likelihood's values once, and the others' shifts.
        """
        base, shifts = self.baseline, self.shifts
        free = [name for name in base.values if name not in base.fixed]
        numbers = [round_to_error(base.values[name], base.errors[name], 2) for name in free]
        rows = []
        for estimator, fit in self.fits.items():
            if fit is base:
                cells = [value for value, _ in numbers]
            else:
                cells = [
                    f"{shifts[estimator][name]:+.2f} σ" if estimator in shifts else "n/a" for name in free
                ]
            p_value = probability_text(fit.p_value_asymptotic)
            rows.append(
                [
                    estimator + ("" if fit.valid else " NOT VALID"),
                    *cells,
                    f"{fit.chi2:.2f}/{fit.ndf}",
                    p_value,
                ]
            )
        rows.insert(1, ["  its error, σ", *(f"± {error}" for _, error in numbers), "", ""])
        below = [
            f"Shifts are from the {base.estimator} fit. Only its p-value has a calibration: "
            f"{probability_text(base.p_value)}.",
            *(f"{estimator} NOT FITTED: {reason}" for estimator, reason in self.refused.items()),
            self.verdict,
        ]
        header = ["estimator", *free, "χ²/NDF", "p asymptotic"]
        return Table(header, rows, [f"{base.model.name} fitted with each estimator"], below)

    def __repr__(self) -> str:
        return self._table().text(_TERMINAL_WIDTH)

    def _repr_html_(self) -> str:
        return self._table().html()


@with_fit_options("estimator")
@one_thread_at_a_time()
def compare(
    data: Any,
    model: Any,
    *,
    estimators: Sequence[str | Estimator] | None = None,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
    **options: Any,
) -> Comparison:
    """Fit the same data with every estimator, to see whether the choice matters.

    estimators: only these, beside the likelihood. They take the place of `fit`'s `estimator`.
    {options}
    minos, verbose: as in `fit`.

    Returns a `Comparison`.

    >>> list(compare([12, 15, 10, 17, 0], "constant", estimators=["neyman"]))
    ['likelihood', 'neyman']
    """
    problem = problem_of(channel_from(data, model, options, "estimator"))
    kind = problem.channels[0].dataset.kind
    likelihood, *others = find_estimators(estimators, kind, options.get("shift"), first=DEFAULTS[kind])
    baseline = run_fit(problem, minos=minos, verbose=verbose)
    fits, refused = {likelihood.name: baseline}, {}
    for estimator in others:
        try:
            fits[estimator.name] = run_fit(
                baseline.problem.with_estimators(estimator),
                baseline.estimate.working if baseline.valid else None,
                minos=minos,
                verbose=verbose,
            )
        except InputError as error:
            refused[estimator.name] = str(error)
    return Comparison(fits, refused)
