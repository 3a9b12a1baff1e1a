"""The commands for a user's own data."""

from __future__ import annotations

import argparse
from typing import Any

from .._support.checks import DEFAULT_SEED
from .._support.root import STANDARD_ERROR, STANDARD_OUTPUT, redirected
from ..errors import InputError
from .model_options import add_model_options, model_from
from .parsing import (
    Parser,
    add_assignments,
    add_command,
    add_output_options,
    check_outputs,
    report,
    warn,
)

_ESTIMATORS = (
    "likelihood (default), neyman, pearson, yates, yates-pearson, shifted, mighell, cnp; for a ratio "
    "cf-likelihood (default), known-reference, and the first six"
)


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "fit", _fit, "fit a histogram, or its ratio to a reference")
    method = _add_fit_options(parser, {"help": _ESTIMATORS})
    method.add_argument(
        "--toy-p-value", type=int, metavar="TOYS", help="also take a p-value from this many toys"
    )
    method.add_argument("--seed", type=int, default=DEFAULT_SEED, help="of those toys (default: %(default)s)")

    parser = add_command(commands, "compare", _compare, "fit with every estimator: does the choice matter?")
    _add_fit_options(parser, {"nargs": "+", "action": "extend", "help": "only these, beside the likelihood"})

    parser = add_command(commands, "list", _list, "list the histograms of a ROOT file or a text table")
    parser.add_argument("file", metavar="FILE")

    parser = add_command(commands, "samples", _samples, "generate the sample data that the manual uses")
    parser.add_argument(
        "--output", default="samples", metavar="DIR", help="where to write (default: samples)"
    )


def _add_fit_options(parser: Parser, estimator_settings: dict[str, Any]) -> Any:
    parser.add_argument("data", metavar="DATA", help="file.root:dir/name, table.csv or table.csv:column")
    data = parser.add_argument_group("data")
    data.add_argument(
        "--reference", metavar="DATA", help="the denominator of a ratio, such as mixed-event pairs"
    )
    data.add_argument(
        "--range",
        type=float,
        nargs=2,
        action="append",
        metavar=("LO", "HI"),
        help="fit the bins whose centres lie within; once for each axis",
    )
    data.add_argument(
        "--exclude",
        type=float,
        nargs="+",
        action="append",
        metavar="LO HI",
        help="leave out a region, given by LO HI for each axis; may be repeated",
    )
    data.add_argument(
        "--rebin", type=int, nargs="+", metavar="N", help="merge N bins, on all axes or on each"
    )
    add_assignments(
        add_model_options(parser, required=True), "--start", "start values; known models find their own"
    )

    method = parser.add_argument_group("method")
    method.add_argument("--estimator", metavar="NAME", **estimator_settings)
    method.add_argument("--shift", type=float, help="the shift of the estimator 'shifted' (default: 0.5)")
    method.add_argument(
        "--empty-bins",
        choices=["keep", "paper"],
        default="keep",
        help="keep them (default), or leave them out as the published macros do",
    )
    method.add_argument("--minos", action="store_true", help="add MINOS intervals")
    add_output_options(parser).add_argument("--verbose", action="store_true", help="show MINUIT's output")
    return method


def _fit_arguments(options: argparse.Namespace) -> dict[str, Any]:
    check_outputs(options, [options.data, options.reference, options.q_inv])
    if any(len(ends) % 2 for ends in options.exclude or ()):
        raise InputError("--exclude takes pairs of numbers: LO HI for each axis")
    as_given = ("data", "reference", "range", "rebin", "density", "integrate", "shift", "empty_bins", "minos")
    return {name: getattr(options, name) for name in (*as_given, "verbose")} | {
        "model": model_from(options),
        "exclude": [list(zip(ends[::2], ends[1::2], strict=True)) for ends in options.exclude or ()],
        "start": dict(options.start),
        "fix": dict(options.fix),
        "limits": dict(options.limit),
    }


def _fit(options: argparse.Namespace) -> int:
    from ..fitting.api import fit
    from ..toys.bootstrap import toy_p_value

    arguments = _fit_arguments(options)
    with redirected(STANDARD_OUTPUT, STANDARD_ERROR):  # MINUIT's output is not a result
        result = fit(estimator=options.estimator, **arguments)
    text, extra = result._table(with_warnings=False).text(), {}
    if options.toy_p_value is not None and result.valid:
        from_toys = toy_p_value(result, toys=options.toy_p_value, seed=options.seed, progress=True)
        text, extra = f"{text}\n{from_toys}", {"p_value_toys": from_toys._asdict()}
    report(options, result, text, lambda: result.to_dict() | extra)
    warn(result.warnings)
    return int(not result.valid)


def _compare(options: argparse.Namespace) -> int:
    from ..fitting.comparison import compare

    arguments = _fit_arguments(options)
    with redirected(STANDARD_OUTPUT, STANDARD_ERROR):  # MINUIT's output is not a result
        comparison = compare(estimators=options.estimator, **arguments)
    report(options, comparison, str(comparison), comparison.to_dict)
    shared = comparison.baseline.warnings
    warn(shared)
    warn(
        message if name in message else f"{name}: {message}"
        for name, fit in comparison.fits.items()
        for message in fit.warnings
        if message not in shared
    )
    return int(not comparison.baseline.valid)


def _list(options: argparse.Namespace) -> int:
    from .._support.tables import Table
    from ..data.readers.sources import list_histograms

    print(Table(["name", "type"], list_histograms(options.file)).text())
    return 0


def _samples(options: argparse.Namespace) -> int:
    from ..toys.example_files import write_samples

    print(*write_samples(options.output), sep="\n")
    return 0
