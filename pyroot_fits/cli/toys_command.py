"""The command that runs toy ensembles."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._support.checks import DEFAULT_SEED
from .._support.options import Form, Option
from ..api.channel import FIT_OPTIONS
from ..errors import InputError
from .flags import add_flags, add_model_flags, flag_of, input_sources, keywords_of, model_of
from .outputs import add_output_options, check_outputs, report
from .parsing import add_command, add_jobs_option, warn

_OF_THE_TRUTH = {
    "true": Option(Form.VALUES, "model", "the true values of the parameters", "NAME=VALUE"),
    **{name: FIT_OPTIONS[name] for name in ("fix", "limits", "constraints", "density", "integrate", "tie")},
}
_OF_THE_FITS = {
    "estimators": Option(
        Form.TEXTS,
        "method",
        "fit with only these estimators; by default with all",
        "NAME",
        flag="--estimator",
    ),
    **{name: FIT_OPTIONS[name] for name in ("shift", "empty_bins")},
}


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "toys", _toys, "measure each estimator's bias, coverage and p-values on toys"
    )
    parser.add_argument("--from-fit", metavar="JSON", help="take the truth, bins and range from a saved fit")
    add_model_flags(parser, required=False)
    add_flags(parser, _OF_THE_TRUTH | _OF_THE_FITS)
    bins = parser.add_argument_group("bins")
    bins.add_argument("--bins", type=int, nargs="+", metavar="N", help="the number of bins, on each axis")
    bins.add_argument(
        "--axis",
        type=float,
        nargs=2,
        action="append",
        metavar=("LO", "HI"),
        help="the ends of the axis, once for all axes or for each (default: unit bins from 0)",
    )
    bins.add_argument(
        "--reference-occupancy", type=float, metavar="MEAN", help="make ratios, with this mean B in each bin"
    )
    bins.add_argument(
        "--weight-deviation",
        type=float,
        default=0.0,
        metavar="SIGMA",
        help="give the data's entries random weights with mean 1 and this standard deviation",
    )
    run = parser.add_argument_group("run")
    run.add_argument(
        "--toys", type=int, default=1000, metavar="N", help="the number of toys (default: %(default)s)"
    )
    run.add_argument(
        "--no-toys", action="store_true", help="compute only the large-sample bias, without toys"
    )

    run.add_argument(
        "--seed", type=int, default=DEFAULT_SEED, help="the seed of the toys (default: %(default)s)"
    )
    add_jobs_option(run)
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add_output_options(parser).add_argument(
        "--output", metavar="DIR", help="write tables, JSON and canvases here; a killed run resumes from it"
    )


def _truth(options: argparse.Namespace) -> Any:
    from ..toys.truth import Truth

    given = keywords_of(options, _OF_THE_TRUTH)
    if options.from_fit:
        layout = ("model", "bins", "axis", "reference_occupancy", "weight_deviation")
        clashing = [f"--{name.replace('_', '-')}" for name in layout if getattr(options, name)]
        for flag in (*clashing, *(flag_of(name, _OF_THE_TRUTH[name]) for name in given)):
            raise InputError(f"--from-fit settles the truth: leave out {flag}")
        model_of(options)  # refuses the options of a model
        return Truth.from_fit(options.from_fit)
    if not (options.model and options.bins):
        raise InputError("toys need --model, --true and --bins, or --from-fit")
    return Truth.from_model(
        model_of(options),
        given.pop("true", {}),
        bins=options.bins,
        axis=options.axis,
        reference_occupancy=options.reference_occupancy,
        weight_deviation=options.weight_deviation,
        **given,
    )


def _toys(options: argparse.Namespace) -> int:
    from .._support.files import prepare_folder
    from ..plots.dispatch import plot
    from ..toys.expected_bias import expected_bias
    from ..toys.run_toys import run_toys

    if options.output:
        prepare_folder(options.output)  # --json and --plot may point into it
    check_outputs(options, [options.from_fit, *input_sources(options)])
    method = keywords_of(options, _OF_THE_FITS)
    if options.no_toys:
        if options.plot or options.output:
            raise InputError("--no-toys gives a table or --json, and no --plot or --output")
        biases = expected_bias(_truth(options), **method)
        report(options, biases, str(biases), biases.to_dict)
        return 0
    ensemble = run_toys(
        _truth(options),
        toys=options.toys,
        seed=options.seed,
        jobs=options.jobs,
        scheduler=options.scheduler,
        output=options.output,
        progress=True,
        **method,
    )
    for suffix in ("png", "pdf", "root") if options.output else ():
        plot(ensemble, Path(options.output) / f"toys.{suffix}")
    report(options, ensemble, str(ensemble), ensemble.to_dict)
    warn(ensemble.warnings)
    return 0
