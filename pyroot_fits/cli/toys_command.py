"""The command for toy ensembles."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from .._support.checks import DEFAULT_SEED
from ..errors import InputError
from .model_options import add_model_options, model_from, model_inputs
from .parsing import (
    add_assignments,
    add_command,
    add_constraints,
    add_jobs_option,
    add_output_options,
    check_outputs,
    report,
    warn,
)


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands, "toys", _toys, "measure each estimator's bias, coverage and p-values on toys"
    )
    parser.add_argument("--from-fit", metavar="JSON", help="take the truth, bins and range from a saved fit")
    model = add_model_options(parser, required=False)
    add_assignments(model, "--true", "the true values of the parameters")
    add_constraints(model)
    bins = parser.add_argument_group("bins")
    bins.add_argument("--bins", type=int, nargs="+", metavar="N", help="the number of bins, on each axis")
    bins.add_argument(
        "--axis",
        type=float,
        nargs=2,
        action="append",
        metavar=("LO", "HI"),
        help="once for all axes, or for each (default: unit bins from 0)",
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
    run.add_argument("--estimator", nargs="+", action="extend", metavar="NAME", help="(default: all)")
    run.add_argument("--shift", type=float, help="the shift of the estimator 'shifted' (default: 0.5)")
    run.add_argument("--empty-bins", choices=["keep", "paper"], help="as for fit (default: keep)")
    run.add_argument("--seed", type=int, default=DEFAULT_SEED, help="(default: %(default)s)")
    add_jobs_option(run)
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    add_output_options(parser).add_argument(
        "--output", metavar="DIR", help="write tables, JSON and canvases here; a killed run resumes from it"
    )


def _truth(options: argparse.Namespace) -> Any:
    from ..toys.truth import Truth

    if options.from_fit:
        settled = (
            "model",
            "true",
            "bins",
            "axis",
            "reference_occupancy",
            "weight_deviation",
            "fix",
            "limit",
            "constrain",
            "density",
            "integrate",
        )
        if clashing := [name for name in settled if getattr(options, name)]:
            raise InputError(f"--from-fit settles the truth: leave out --{clashing[0].replace('_', '-')}")
        model_from(options)  # refuses the options of a model
        return Truth.from_fit(options.from_fit)
    if not (options.model and options.bins):
        raise InputError("toys need --model, --true and --bins, or --from-fit")
    return Truth.from_model(
        model_from(options),
        dict(options.true),
        bins=options.bins,
        axis=options.axis,
        reference_occupancy=options.reference_occupancy,
        weight_deviation=options.weight_deviation,
        fix=dict(options.fix),
        limits=dict(options.limit),
        constraints=dict(options.constrain),
        density=options.density,
        integrate=options.integrate,
    )


def _toys(options: argparse.Namespace) -> int:
    from .._support.files import prepare_folder
    from ..plots.dispatch import plot
    from ..toys.expected_bias import expected_bias
    from ..toys.run_toys import run_toys

    if options.output:
        prepare_folder(options.output)  # --json and --plot may point into it
    check_outputs(options, [options.from_fit, *model_inputs(options)])
    method = {"estimators": options.estimator, "shift": options.shift, "empty_bins": options.empty_bins}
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
