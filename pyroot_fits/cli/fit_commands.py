"""The commands that fit a user's own data."""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from .._support.checks import DEFAULT_SEED
from .._support.options import Form, Option
from .._support.root import STANDARD_ERROR, STANDARD_OUTPUT, redirected
from ..api.channel import FIT_OPTIONS
from .flags import add_flags, add_model_flags, input_sources, keywords_of, model_of, one_or_list
from .outputs import add_output_options, check_outputs, report
from .parsing import Parser, add_command, warn
from .profile_flags import Scans, add_scan_options, check_scan_options

_VERBOSE = {"action": "store_true", "help": "print χ² and the parameters after each step of the minimisation"}
_OF_COMPARE = FIT_OPTIONS | {
    "estimator": Option(Form.TEXTS, "method", "compare only these estimators with the likelihood", "NAME")
}


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "fit", _fit, "fit a histogram, a ratio of two, an efficiency or points")
    _add_fit_options(parser, FIT_OPTIONS)
    method = parser.group("method")
    add_output_options(parser, with_axes=True).add_argument("--verbose", **_VERBOSE)
    add_scan_options(parser)
    method.add_argument(
        "--toy-p-value", type=int, metavar="TOYS", help="also take a p-value from this many toys"
    )
    method.add_argument(
        "--seed", type=int, default=DEFAULT_SEED, help="the seed of those toys (default: %(default)s)"
    )

    parser = add_command(
        commands, "compare", _compare, "fit with every estimator, to see if the choice matters"
    )
    _add_fit_options(parser, _OF_COMPARE)
    add_output_options(parser).add_argument("--verbose", **_VERBOSE)

    parser = add_command(commands, "samples", _samples, "generate the sample data that the manual uses")
    parser.add_argument(
        "--output", default="samples", metavar="DIR", help="where to write (default: samples)"
    )


def _add_fit_options(parser: Parser, declared: Mapping[str, Option]) -> None:
    parser.usage = "%(prog)s DATA [DATA ...] --model MODEL [options]"
    parser.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help="file.root:dir/name, table.csv or table.csv:column; several are added",
    )
    parser.group("data")  # so that it comes first
    add_model_flags(parser, required=True)
    add_flags(parser, declared)
    parser.group("method").add_argument(
        "--minos", action="store_true", help="add profile intervals, as MINOS gives them"
    )


def _fit_arguments(options: argparse.Namespace, declared: Mapping[str, Option]) -> dict[str, Any]:
    inputs = check_outputs(options, [*options.data, *input_sources(options)])
    if "profile" in options:
        check_scan_options(options, inputs)
    keywords = keywords_of(options, declared) | {"minos": options.minos, "verbose": options.verbose}
    return {"data": one_or_list(options.data), "model": model_of(options), **keywords}


@contextlib.contextmanager
def _printing_to_standard_error() -> Iterator[None]:
    """Send what Python or C++ prints during a fit to standard error, since it is no part of the result."""
    with redirected(STANDARD_OUTPUT, STANDARD_ERROR), contextlib.redirect_stdout(sys.stderr):
        yield


def _fit(options: argparse.Namespace) -> int:
    from ..api.fit import fit
    from ..toys.bootstrap import toy_p_value

    arguments = _fit_arguments(options, FIT_OPTIONS)
    with _printing_to_standard_error():
        result = fit(**arguments)
    scans = Scans(result, options)
    text = "\n".join(table.text() for table in (result.table(with_warnings=False), *scans.tables()))
    extra = scans.to_dict()
    if options.toy_p_value is not None and result.valid:
        from_toys = toy_p_value(result, toys=options.toy_p_value, seed=options.seed, progress=True)
        text, extra = f"{text}\n{from_toys}", extra | {"p_value_toys": from_toys._asdict()}
    report(options, result, text, lambda: result.to_dict() | extra)
    scans.draw()
    warn([*result.warnings, *scans.warnings])
    return int(not result.valid)


def _compare(options: argparse.Namespace) -> int:
    from ..api.comparison import compare

    arguments = _fit_arguments(options, _OF_COMPARE)
    with _printing_to_standard_error():
        comparison = compare(estimators=arguments.pop("estimator", None), **arguments)
    report(options, comparison, str(comparison), comparison.to_dict)
    warn(comparison.baseline.warnings)
    warn(
        diagnostic.text if diagnostic.estimator == name else f"{name}: {diagnostic.text}"
        for name, fit in comparison.fits.items()
        for diagnostic in fit.diagnostics
        if diagnostic not in comparison.baseline.diagnostics
    )
    return int(not comparison.baseline.valid)


def _samples(options: argparse.Namespace) -> int:
    from ..analysis.sample import write_sample_analysis
    from ..toys.example_files import write_samples

    print(*write_samples(options.output), *write_sample_analysis(options.output), sep="\n")
    return 0
