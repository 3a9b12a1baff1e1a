"""The commands for a user's own data."""

from __future__ import annotations

import argparse
import itertools
from typing import Any

from .._support.checks import DEFAULT_SEED
from .._support.root import STANDARD_ERROR, STANDARD_OUTPUT, redirected
from ..errors import InputError
from .model_options import add_model_options, model_from, model_inputs
from .parsing import (
    Parser,
    add_assignments,
    add_command,
    add_constraints,
    add_output_options,
    check_outputs,
    report,
    selection,
    warn,
)
from .profile_flags import Scans, add_scan_options, check_scan_options

_ESTIMATORS = (
    "likelihood (default), neyman, pearson, yates, yates-pearson, shifted, mighell, cnp; for a ratio "
    "cf-likelihood (default), known-reference, and the first six; for an efficiency "
    "binomial (default), neyman, pearson"
)
_VERBOSE = {"action": "store_true", "help": "show MINUIT's output"}


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "fit", _fit, "fit a histogram, a ratio of two, an efficiency or points")
    method = _add_fit_options(parser, {"help": _ESTIMATORS})
    add_output_options(parser, with_axes=True).add_argument("--verbose", **_VERBOSE)
    add_scan_options(parser)
    method.add_argument(
        "--toy-p-value", type=int, metavar="TOYS", help="also take a p-value from this many toys"
    )
    method.add_argument("--seed", type=int, default=DEFAULT_SEED, help="of those toys (default: %(default)s)")

    parser = add_command(commands, "compare", _compare, "fit with every estimator: does the choice matter?")
    _add_fit_options(parser, {"nargs": "+", "action": "extend", "help": "only these, beside the likelihood"})
    add_output_options(parser).add_argument("--verbose", **_VERBOSE)

    parser = add_command(commands, "samples", _samples, "generate the sample data that the manual uses")
    parser.add_argument(
        "--output", default="samples", metavar="DIR", help="where to write (default: samples)"
    )


def _add_fit_options(parser: Parser, estimator_settings: dict[str, Any]) -> Any:
    parser.usage = "%(prog)s DATA [DATA ...] --model MODEL [options]"
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="file.root:dir/name, table.csv or table.csv:column; several are added",
    )
    data = parser.add_argument_group("data")
    data.add_argument(
        "--reference",
        action="append",
        metavar="DATA",
        help="the denominator of a ratio, such as mixed-event pairs; repeat it to add several",
    )
    data.add_argument(
        "--total", action="append", metavar="DATA", help="all entries: the model is then the efficiency"
    )
    data.add_argument(
        "--same-pairs", action="store_true", help="DATA holds the reference's own pairs, with weights"
    )
    data.add_argument("--points", action="store_true", help="the table or histogram holds values with errors")
    data.add_argument(
        "--errors", nargs="+", action="extend", metavar="LABEL", help="which errors of points to use"
    )
    data.add_argument(
        "--project", metavar="AXES", help="the axes to fit, such as x, xy or 0,2; the others are summed"
    )
    data.add_argument(
        "--select",
        type=selection,
        nargs="+",
        action="extend",
        default=[],
        metavar="AXIS=LOW:HIGH",
        help="sum only the bins whose centres lie within; AXIS=VALUE or AXIS=LABEL takes one bin",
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
    model = add_model_options(parser, required=True)
    add_assignments(model, "--start", "start values; by default they come from the data")
    add_constraints(model)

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
    return method


def _fit_arguments(options: argparse.Namespace) -> dict[str, Any]:
    sources = {role: getattr(options, role) or [] for role in ("data", "reference", "total")}
    inputs = check_outputs(options, [*itertools.chain(*sources.values()), *model_inputs(options)])
    if "profile" in options:
        check_scan_options(options, inputs)
    if any(len(ends) % 2 for ends in options.exclude or ()):
        raise InputError("--exclude takes pairs of numbers: LO HI for each axis")
    as_given = (
        "same_pairs",
        "points",
        "project",
        "range",
        "rebin",
        "density",
        "integrate",
        "shift",
        "empty_bins",
    )
    listed = sources | {"errors": options.errors or []}
    return {
        **{name: getattr(options, name) for name in (*as_given, "minos", "verbose")},
        **{name: each[0] if len(each) == 1 else each or None for name, each in listed.items()},
        "model": model_from(options),
        "select": dict(options.select) or None,
        "exclude": [list(zip(ends[::2], ends[1::2], strict=True)) for ends in options.exclude or ()],
        "start": dict(options.start),
        "fix": dict(options.fix),
        "limits": dict(options.limit),
        "constraints": dict(options.constrain),
    }


def _fit(options: argparse.Namespace) -> int:
    from ..fitting.api import fit
    from ..toys.bootstrap import toy_p_value

    arguments = _fit_arguments(options)
    with redirected(STANDARD_OUTPUT, STANDARD_ERROR):  # MINUIT's output is not a result
        result = fit(estimator=options.estimator, **arguments)
    scans = Scans(result, options)
    text = "\n".join(table.text() for table in (result._table(with_warnings=False), *scans.tables()))
    extra = scans.to_dict()
    if options.toy_p_value is not None and result.valid:
        from_toys = toy_p_value(result, toys=options.toy_p_value, seed=options.seed, progress=True)
        text, extra = f"{text}\n{from_toys}", extra | {"p_value_toys": from_toys._asdict()}
    report(options, result, text, lambda: result.to_dict() | extra)
    scans.draw()
    warn([*result.warnings, *scans.warnings])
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


def _samples(options: argparse.Namespace) -> int:
    from ..analysis.sample import write_sample_analysis
    from ..toys.example_files import write_samples

    print(*write_samples(options.output), *write_sample_analysis(options.output), sep="\n")
    return 0
