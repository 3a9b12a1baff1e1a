"""Write a HEPData submission, with a table for each quantity and series, and one for each trend."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from .._support.tables import round_to_error
from .._version import __version__
from .folder import file_names
from .presentation import HEPDATA_KEYWORDS, Presentation
from .report_tables import by_name, by_series, digits_of_x, quantities_of
from .results import SliceResult, TrendResult
from .symbols import Symbol
from .systematics import Measurement, Offsets

_DIGITS = 4  # of the statistical error
_RULE = (
    "For each source of systematic uncertainty, the upward shifts of its variations give their RMS, and the "
    "downward ones theirs. The sources add in quadrature."
)

_Table = tuple[str, str, dict[str, Any]]  # name, description, data


def submission_files(
    slices: Sequence[SliceResult], trends: Sequence[TrendResult], presentation: Presentation, remark: str = ""
) -> dict[str, str]:
    """Return the text of each file, by its name. What failed is left out, and the descriptions say so."""
    import yaml

    tables = [*_quantity_tables(slices, presentation), *_trend_tables(trends, presentation)]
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


def _quantity_tables(slices: Sequence[SliceResult], presentation: Presentation) -> Iterator[_Table]:
    x_symbol, digits = presentation.symbol("x"), digits_of_x(slices) + 2
    for name in quantities_of(slices):
        symbol = presentation.symbol(name)
        for series, members in by_series(slices).items():
            measured = sorted(
                (member for member in members if name in member.parameters), key=lambda slice_: slice_.x
            )
            if not measured:
                continue
            places = [_place(slice_, digits) for slice_ in measured]
            data = {
                "independent_variables": [{"header": _header(x_symbol), "values": places}],
                "dependent_variables": [
                    _column(symbol, series, [slice_.parameters[name] for slice_ in measured])
                ],
            }
            what = f"{_name(symbol)} against {_name(x_symbol)}" + (f", {series}" if series else "")
            yield f"{name} {series}", _description(what, members), data


def _place(result: SliceResult, digits: int) -> dict[str, float]:
    numbers = zip(("value", "low", "high"), (result.x, *(result.x_range or ())), strict=False)
    return {key: float(f"{number:.{digits}g}") for key, number in numbers}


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
                    "values": [{"value": _name(presentation.symbol(n))} for n in names],
                }
            ],
            "dependent_variables": [
                _column(Symbol("value"), trend.series, [trend.parameters[name] for name in names])
                for trend in valid
            ],
        }
        quantity, x = (_name(presentation.symbol(name)) for name in (valid[0].quantity, "x"))
        what = f"The parameters of {valid[0].model}, fitted to {quantity} against {x}"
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
    errors += [error(f"sys,{source}", offsets) for source, offsets in measurement.budget.items()]
    # HEPData refuses errors that are all zero.
    has_errors = any(error.get("symerror") != 0 for error in errors)
    return {"value": rounded(measurement.value)} | ({"errors": errors} if has_errors else {})
