"""Write a HEPData submission, with a table for each quantity and series, and one for each trend."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from .._support.tables import round_to_error
from .._version import __version__
from .analysis import Analysis
from .folder import file_names
from .presentation import HEPDATA_KEYWORDS, Presentation
from .report_tables import METHODS, by_name, by_series, digits_of_x, quantities_of
from .results import SliceResult, TrendResult
from .study_tables import COMBINED, as_combined
from .symbols import Symbol
from .systematics import Measurement, Offsets

_DIGITS = 4  # of the statistical error
_RULE = (
    "For each source of systematic uncertainty, the upward shifts of its variations give their RMS, and the "
    "downward ones theirs. The sources add in quadrature."
)
_COMBINED_RULE = "The systematic uncertainty is the central 68% of random combinations of all variations."

_Table = tuple[str, str, dict[str, Any]]  # name, description, data


def submission_files(analysis: Analysis, remark: str = "") -> dict[str, str]:
    """Return the text of each file, by its name. What failed is left out, and the descriptions say so."""
    import yaml

    slices, presentation = analysis.slices, analysis.plan.presentation
    tables = [
        table
        for name in quantities_of(slices)
        for table in _quantity_tables(name, name, slices, presentation)
    ]
    tables += _trend_tables(analysis.trends, presentation)
    for view in analysis.across:
        tables += _quantity_tables(view.name, view.quantity, view.points, presentation.against(view.against))
    if analysis.plan.studies.combinations.count and analysis.plan.variations[1:]:
        slices, trends = [*map(as_combined, slices)], [*map(as_combined, analysis.trends)]
        more = [
            table
            for name in quantities_of(slices)
            for table in _quantity_tables(name, name, slices, presentation)
        ]
        count, rule = analysis.plan.studies.combinations.count, _COMBINED_RULE
        used = [own.combinations for result in (*slices, *trends) for own in result.parameters.values()]
        if min(used, default=count) < count:
            rule += f" Some numbers have a value in only {min(used):,} of the {count:,}."
        for name, description, data in (*more, *_trend_tables(trends, presentation)):
            tables.append((f"{name} {COMBINED}", description.replace(_RULE, rule), data))
    # HEPData's names must differ and be short; the numbers keep equal ones apart.
    safe = file_names(["submission", *(name + " " * number for number, (name, _, _) in enumerate(tables, 1))])
    keywords = [
        {"name": key, "values": list(presentation.hepdata[key])}
        for key in HEPDATA_KEYWORDS
        if presentation.hepdata.get(key)
    ]
    comment = f"{presentation.title}. Fitted with pyroot-fits {__version__}."
    documents: list[dict[str, Any]] = [{"comment": presentation.hepdata.get("comment", comment)}]
    files = {}
    for name, (_, description, data) in zip(list(safe.values())[1:], tables, strict=True):
        documents.append(
            {
                "name": name,
                "description": f"{description} {remark}".strip(),
                "keywords": keywords,
                "data_file": f"{name}.yaml",
            }
        )
        files[f"{name}.yaml"] = yaml.safe_dump(
            data, sort_keys=False, allow_unicode=True, default_flow_style=None
        )
    return files | {"submission.yaml": yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True)}


def _quantity_tables(
    title: str, name: str, slices: Sequence[SliceResult], presentation: Presentation
) -> Iterator[_Table]:
    symbol, x_symbol, digits = presentation.symbol(name), presentation.symbol("x"), digits_of_x(slices) + 2
    for series, members in by_series(slices).items():
        measured = sorted(
            (member for member in members if name in member.parameters), key=lambda slice_: slice_.x
        )
        if not measured:
            continue
        places = [
            _place(slice_, digits, slice_ is measured[0], slice_ is measured[-1]) for slice_ in measured
        ]
        data = {
            "independent_variables": [{"header": _header(x_symbol), "values": places}],
            "dependent_variables": [
                _column(symbol, series, [slice_.parameters[name] for slice_ in measured])
            ],
        }
        what = f"{_name(symbol)} against {_name(x_symbol)}" + (f", {series}" if series else "")
        yield f"{title} {series}", _description(what, members), data


def _place(result: SliceResult, digits: int, is_first: bool, is_last: bool) -> dict[str, float]:
    """Return a slice's x and its bin. HEPData takes one open bin on each side, each with one end."""
    low, high = result.x_range or (-math.inf, math.inf)
    has_bin = (is_first or low > -math.inf) and (is_last or high < math.inf) and min(-low, high) < math.inf
    numbers = {"value": result.x} | ({"low": low, "high": high} if has_bin else {})
    return {key: float(f"{number:.{digits}g}") for key, number in numbers.items()}


def _trend_tables(trends: Sequence[TrendResult], presentation: Presentation) -> Iterator[_Table]:
    for members in by_name(trends):
        if not (valid := [trend for trend in members if trend.valid]):
            continue
        names = list(valid[0].parameters)
        # As an independent variable, HEPData would refuse a series called "0-10".
        data = {
            "independent_variables": [
                {
                    "header": {"name": "parameter"},
                    "values": [{"value": _label(presentation.symbol(name, valid[0].name))} for name in names],
                }
            ],
            "dependent_variables": [
                _column(Symbol("value"), trend.series, [trend.parameters[name] for name in names])
                for trend in valid
            ],
        }
        quantity, x = (
            _name(presentation.symbol(name)) for name in (valid[0].quantity, valid[0].against or "x")
        )
        what = f"The parameters of {valid[0].model}, fitted to {quantity} against {x}"
        what += "".join(
            f", {words}" + (f" in {', '.join(own)}" if len(own) < len(valid) else "")
            for method, words in METHODS.items()
            if (own := [trend.series for trend in valid if trend.method == method])
        )
        yield f"trend {valid[0].name}", _description(what, members), data


def _description(what: str, results: Sequence[SliceResult] | Sequence[TrendResult]) -> str:
    sentences = [f"{what}.", *([_RULE] if any(len(result.fits) > 1 for result in results) else [])]
    for result in results:
        if not result.valid:
            sentences.append(f"The {result.title} is left out, as its fit failed.")
        elif result.failed_variations:
            sentences.append(
                f"The {result.title} lacks the failed variations {', '.join(result.failed_variations)}."
            )
    return " ".join(sentences)


def _name(symbol: Symbol) -> str:
    return symbol.latex if symbol.latex.startswith("$") else symbol.plain


def _label(symbol: Symbol) -> str:
    """Return a name that HEPData does not take for a range of numbers, as it would "1-2"."""
    name = _name(symbol)
    return f"[{name}]" if re.fullmatch(r"[-+\d.eE\s]*\d[-+\d.eE\s]*", name) else name


def _header(symbol: Symbol) -> dict[str, str]:
    unit = symbol.latex_unit if {"^", "#"} & set(symbol.unit) else symbol.unit
    return {"name": _name(symbol)} | ({"units": unit} if unit else {})


def _column(symbol: Symbol, series: str, measurements: Sequence[Measurement]) -> dict[str, Any]:
    qualifiers = {"qualifiers": [{"name": "series", "value": series}]} if series else {}
    return {"header": _header(symbol), **qualifiers, "values": [_entry(channel) for channel in measurements]}


def _entry(measurement: Measurement) -> dict[str, Any]:
    def rounded(value: float) -> float:
        return float(round_to_error(value, measurement.error, _DIGITS)[0])

    def error(label: str, offsets: Offsets) -> dict[str, Any]:
        lower, upper = map(rounded, offsets)
        size = {"symerror": upper} if upper == -lower else {"asymerror": {"plus": upper, "minus": lower}}
        return {"label": label, **size}

    errors = [] if measurement.fixed else [error("stat", measurement.statistical)]
    for source, offsets in measurement.budget.items():
        kind = ("cor," if source in measurement.correlated else "uncor,") if measurement.correlated else ""
        # A reader needs to know which slices move against each other: "plus" follows the first alternative.
        is_turned = source in measurement.falling
        errors.append(error(f"sys,{kind}{source}", offsets[::-1] if is_turned else offsets))
    # HEPData refuses errors that are all zero.
    has_errors = any(error.get("symerror") != 0 for error in errors)
    return {"value": rounded(measurement.value)} | ({"errors": errors} if has_errors else {})
