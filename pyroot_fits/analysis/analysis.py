"""The result of an analysis."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from .._support.files import document
from .._support.tables import Table, count_of
from . import report_tables, study_tables
from .folder import DOCUMENT_KIND
from .plan import Plan
from .results import Across, ContourResult, SliceResult, TrendResult
from .settings import describe

_MOST_WARNINGS_OF_A_KIND = 5
_QUANTITIES_IN_A_TERMINAL = 2


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyse` returns. It prints as tables.

    slices: each has `name`, `x`, `x_range`, `series`, `valid`, `failed_variations`, `parameters` and `fits`.
        A parameter has its `value`, `error`, `minos`, `fixed`, `systematic` (the lower, negative, and the
        upper offset) and `budget` (the same for each source). `fits` has the nominal fit and then each
        variation, with `variation`, `changes`, `valid`, `poor`, `values`, `errors`, `chi2`, `ndf`, `p_value`,
        `warnings`, `file` and `picture`. There, `significances` are Barlow's, `left_out` names the shifts
        that were dropped as noise, and `share` is the slice's χ² and bins in a simultaneous fit.
        `passes` has the χ² of each second pass, and `lacking` names the later steps that have failed.
    trends: the same for each trend and series, with its `quantity` and `model` in place of `x`. It names its
        `method`, and has the fit by the `other_method` if the two differ by more than 0.5 σ.
        Studies add to each parameter `by_estimator` and `expected_bias`, a `closure` with its `pull_mean`,
        `pull_width` and `coverage`, and a `spread` with its `spread_systematic` and `spread_statistical`.
    across: each `quantity` that is drawn across the series, with its `points` and `trends`.
    contours: the `outlines` of two `parameters` at 1 σ and 2 σ, for each figure's `name` and each `group`.
    fits_done, fits_reused: how many fits this run did, and how many it found in the output folder.
    """

    slices: Sequence[SliceResult]
    trends: Sequence[TrendResult]
    fits_done: int
    fits_reused: int
    plan: Plan = field(kw_only=True)
    across: Sequence[Across] = field(kw_only=True, default=())
    contours: Sequence[ContourResult] = field(kw_only=True, default=())

    @property
    def _results(self) -> list[SliceResult | TrendResult]:
        return [*self.slices, *self.trends]

    @property
    def valid(self) -> bool:
        """Whether the fits of all slices, variations, trends and second passes are valid."""
        return all(fit.is_complete for result in self._results for fit in result.fits)

    @property
    def warnings(self) -> list[str]:
        """The warnings of the nominal fits, and of variations that fail or newly fit poorly."""
        places: dict[tuple[bool, str], list[str]] = {}
        for result in self._results:
            nominal, *variations = result.fits
            found = [(result.title, nominal)] + [
                (f"{result.title}, variation {fit.variation}", fit)
                for fit in (variations if nominal.valid else ())
                if (fit.poor and not nominal.poor) or not fit.is_complete
            ]
            for place, fit in found:
                for warning in fit.warnings if fit.valid else ["FAILED: " + "; ".join(fit.warnings)]:
                    if fit is nominal or warning not in nominal.warnings:
                        places.setdefault((fit.valid, warning), []).append(place)
        ordered = sorted(places.items(), key=lambda entry: entry[0][0])
        return [*(f"{_some(where)}: {warning}" for (_, warning), where in ordered), *self.plan.warnings]

    @functools.cached_property
    def lines(self) -> list[study_tables.Line]:
        return study_tables.lines_of(self.plan, self.slices, self.trends)

    @property
    def verdicts(self) -> list[str]:
        """A sentence on the largest shifts under other estimators, and one on the closure."""
        studies = self.plan.studies
        closure = (
            [study_tables.closure_verdict(self.lines, studies.closure.count)] if studies.closure.count else []
        )
        return [*filter(None, [study_tables.largest_shifts(self.lines, studies.compare)]), *closure]

    def study_tables(self) -> dict[str, list[Table]]:
        studies = self.plan.studies
        return {
            "compare": study_tables.compare_tables(self.lines, studies.compare),
            "closure": study_tables.closure_tables(self.lines) if studies.closure.count else [],
            "combinations": study_tables.spread_tables(self.lines, studies.combinations.resample)
            if studies.combinations.count
            else [],
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON document, as in `analysis.json`."""
        return document(
            DOCUMENT_KIND,
            json.loads(json.dumps(self.plan.given, default=describe)),
            valid=self.valid,
            slices=[slice_.to_dict() for slice_ in self.slices],
            trends=[trend.to_dict() for trend in self.trends],
            across=[view.to_dict() for view in self.across],
            contours=[contour.to_dict() for contour in self.contours],
            verdicts=self.verdicts,
            warnings=self.warnings,
        )

    def tables(self, quantities_in_each: int, with_budget: bool = False) -> list[Table]:
        presentation, names = self.plan.presentation, report_tables.own_quantities(self.slices)
        tables = [
            *report_tables.shared_tables(self.slices, presentation, with_budget),
            *(
                report_tables.summary_table(
                    members, presentation, names[first : first + quantities_in_each], series
                )
                for series, members in report_tables.by_series(self.slices).items()
                for first in range(0, len(names) or 1, quantities_in_each)
            ),
            *(
                report_tables.trend_table(namesakes, presentation, with_budget)
                for namesakes in report_tables.by_name(self.trends)
            ),
            *report_tables.across_tables(self.across if with_budget else (), self.plan.steps, presentation),
        ]
        remarks = filter(None, [report_tables.barlow_rule(self.plan.barlow), *self.verdicts])
        return [*tables[:-1], dataclasses.replace(tables[-1], below=[*tables[-1].below, *remarks])]

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.tables(_QUANTITIES_IN_A_TERMINAL))

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.tables(_QUANTITIES_IN_A_TERMINAL))


def _some(places: list[str]) -> str:
    more = len(places) - _MOST_WARNINGS_OF_A_KIND
    return "; ".join(places[:_MOST_WARNINGS_OF_A_KIND]) + (
        f" and {count_of(more, 'other')}" if more > 0 else ""
    )
