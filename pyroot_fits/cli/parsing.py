"""Options that several commands share, and their output."""

from __future__ import annotations

import argparse
import contextlib
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError

_MODEL_OPTIONS = ("unit", "axis", "coulomb", "mass", "baseline", "cross_terms", "q_inv")


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations would break whenever a later release adds an option.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse takes "-1e-3" for an option

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def add_command(commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str) -> Parser:
    parser: Parser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run)
    return parser


def _assignment(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if name:
            return name, float(value)
    raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}")


def _limit(text: str) -> tuple[str, tuple[float | None, float | None]]:
    match = re.fullmatch(r"(.+)=([^:]*):([^:]*)", text)
    with contextlib.suppress(ValueError):
        if match:
            return match[1], (float(match[2]) if match[2] else None, float(match[3]) if match[3] else None)
    raise argparse.ArgumentTypeError(f"expected NAME=LOW:HIGH, where one end may be empty, not {text!r}")


def _mass(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def add_assignments(group: Any, flag: str, explanation: str) -> None:
    group.add_argument(
        flag, type=_assignment, nargs="+", action="extend", default=[], metavar="NAME=VALUE", help=explanation
    )


def add_model_options(parser: Parser, required: bool) -> Any:
    """Returns the group, for further options."""
    group = parser.add_argument_group("model")
    group.add_argument(
        "--model",
        required=required,
        help="a TFormula, such as 'gaus+pol1' or '[a]*x^[b]'; or constant, gauss-cf, exp-cf, levy, "
        "gauss-coulomb, exp-coulomb, levy-coulomb, gauss-3d, levy-3d",
    )
    add_assignments(group, "--fix", "hold parameters at these values")
    group.add_argument(
        "--limit",
        type=_limit,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=LOW:HIGH",
        help="limits; leave one end empty for a one-sided limit",
    )
    group.add_argument(
        "--density", action="store_true", help="the model is counts per unit x, integrated over bins"
    )
    group.add_argument("--integrate", action="store_true", help="take the model's mean over each bin")

    femtoscopy = parser.add_argument_group("femtoscopic models")
    femtoscopy.add_argument("--unit", choices=["GeV", "MeV"], help="the axis is in GeV/c (default) or MeV/c")
    femtoscopy.add_argument(
        "--momentum", dest="model_axis", choices=["q", "kstar"], help="the axis is q (default) or k* = q/2"
    )
    femtoscopy.add_argument(
        "--coulomb", choices=["full", "gamow"], help="integrated over the source, or point-like"
    )
    femtoscopy.add_argument("--mass", type=_mass, help="pion (default), kaon, or a number in GeV")
    femtoscopy.add_argument("--baseline", type=int, metavar="DEGREE", help="multiply by a polynomial in q")
    femtoscopy.add_argument(
        "--cross-terms",
        nargs="*",
        metavar="TERM",
        help="3D: out-side, out-long, side-long; all if none is named",
    )
    femtoscopy.add_argument(
        "--q-inv", metavar="DATA", help="3D: each bin's mean Q_inv, for the Coulomb correction"
    )
    return group


def model_from(options: argparse.Namespace) -> Any:
    from ..models.catalogue import make_model

    chosen = {name: getattr(options, "model_axis" if name == "axis" else name) for name in _MODEL_OPTIONS}
    if chosen["cross_terms"] == []:
        chosen["cross_terms"] = True
    given = {name: value for name, value in chosen.items() if value is not None}
    return make_model(options.model, **given) if given else options.model


def add_jobs_option(group: Any) -> None:
    group.add_argument(
        "--jobs", type=int, metavar="N", help="local worker processes (default: one for each core)"
    )


def add_output_options(parser: Parser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--plot", metavar="FILE", help="draw to a .png, .pdf, .svg or .root file")
    group.add_argument("--json", metavar="FILE", help="save as JSON; '-' prints it in place of the table")
    return group


def check_outputs(options: argparse.Namespace, sources: Iterable[str | None]) -> None:
    """Refuse an output that cannot be written, or that is an input, before any work."""
    from .._files import check_output_file
    from ..data.sources import split_source
    from ..plots.canvas import check_plot_file

    inputs = [split_source(source)[0] for source in sources if source]
    if options.plot is not None:
        check_plot_file(options.plot, inputs)
    if options.json not in (None, "-"):
        check_output_file(options.json, inputs)
        if options.plot and Path(options.plot).resolve() == Path(options.json).resolve():
            raise InputError(f"--plot and --json name the same file, {options.json}")


def report(
    options: argparse.Namespace, subject: Any, text: str, content: Callable[[], dict[str, Any]]
) -> None:
    """Print the table or the JSON, and write the files that were asked for."""
    from .._files import json_text, write_text
    from ..plots.dispatch import plot

    if options.json not in (None, "-"):
        write_text(options.json, json_text(content()))
    if options.plot:
        plot(subject, options.plot)
    print(json_text(content()).rstrip() if options.json == "-" else text)


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
