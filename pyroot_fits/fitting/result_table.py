"""How a fit's result is printed."""

from __future__ import annotations

import math
from typing import Any

from .._support.tables import Table, count_of, probability_text, round_to_error, with_error
from .diagnostics.findings import is_poor


def _remarks(result: Any) -> dict[str, str]:
    constraints = result._problem.parameters.constraints.items()
    remarks = {name: f"constrained to {centre:g} ± {width:g}" for name, (centre, width) in constraints}
    return dict.fromkeys(result.tied, "tied") | remarks | dict.fromkeys(result.at_limit, "AT LIMIT")


def result_table(result: Any, with_warnings: bool) -> Table:
    """That of a `FitResult`, whose module builds on this one."""
    numbers = {
        name: (f"{value:.6g}", "fixed")
        if name in result.fixed
        else round_to_error(value, result.errors[name])
        for name, value in result.values.items()
    }
    terms = {
        each._channel.name_in_fit(name): label
        for each in result.channels.values()
        for label, names in each.terms.items()
        for name in names
    }
    intervals = {
        name: "  ".join("n/a" if math.isnan(end) else f"{end:+.3g}" for end in ends)
        for name, ends in result.minos.items()
    }
    columns = {
        title: cells
        for title, cells in (("MINOS", intervals), ("term", terms), ("", _remarks(result)))
        if cells
    }
    rows = [
        [name, *numbers[name], *(cells.get(name, "") for cells in columns.values())] for name in result.values
    ]
    left_out = f", {result.bins_left_out:,} left out" if result.bins_left_out else ""
    poor = " POOR FIT" if is_poor(result.p_value) else ""
    calibrated = (
        f"none ({result.p_value_note})" if result.p_value is None else probability_text(result.p_value)
    )
    below = [
        *(
            each._channel.labelled(f"yield of {label}: {with_error(*counts)} counts")
            for each in result.channels.values()
            for label, counts in each.yields.items()
            if result.valid
        ),
        *(
            f"{name}: χ² = {each.chi2:.3f} in {count_of(each.bins_used, 'bin')}"
            for name, each in result.channels.items()
            if name
        ),
        f"χ²/NDF = {result.chi2:.3f}/{result.ndf} ({count_of(result.bins_used, 'bin')} used{left_out})",
        f"p-value, calibrated: {calibrated}{poor}",
        f"p-value, asymptotic: {probability_text(result.p_value_asymptotic)}",
        *(f"warning: {warning}" for warning in result.warnings if with_warnings),
    ]
    state = "valid" if result.valid else "NOT VALID"
    title = f"{result._problem.model_name} fitted with {result.estimator}: {state}"
    return Table(["parameter", "value", "error", *columns], rows, [title], below)
