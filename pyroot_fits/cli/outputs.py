"""Send a command's result to the terminal, to JSON and to a figure, as its flags ask."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..plots.plot_options import PLOT_OPTIONS, PlotOptions
from .flags import add_flags, flag_of, keywords_of
from .parsing import Parser

_PREFIX = "figure_"  # keeps them apart from the options of a fit
_OF_ANY_FIGURE = ("label", "tlatex", "compact")


def plot_keywords(flags: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `plot` that were asked for, checked."""
    keywords = keywords_of(flags, PLOT_OPTIONS, _PREFIX)
    if keywords and flags.plot is None:
        name = next(iter(keywords))
        raise InputError(
            f"{flag_of(name, PLOT_OPTIONS[name])} shapes a figure, but none is drawn: add --plot FILE"
        )
    PlotOptions(**keywords)
    return keywords


def add_output_options(parser: Parser, with_axes: bool = False) -> Any:
    """Add the flags, and return their group. `with_axes` is for a figure that has the axes of the data."""
    group = parser.add_argument_group("output")
    group.add_argument("--plot", metavar="FILE", help="draw to a .png, .pdf, .svg or .root file")
    group.add_argument("--json", metavar="FILE", help="save as JSON; '-' prints it in place of the table")
    names = [name for name in PLOT_OPTIONS if name != "channels"] if with_axes else _OF_ANY_FIGURE
    add_flags(parser, {name: PLOT_OPTIONS[name] for name in names}, _PREFIX)
    return group


def check_outputs(options: argparse.Namespace, sources: Iterable[str | None]) -> list[Path]:
    """Refuse an output that cannot be written, or that is an input, before any work. Return the inputs."""
    from .._support.files import check_json_file
    from ..plots.canvas import check_plot_file
    from ..reading.sources import split_source

    inputs = [Path(split_source(source)[0]) for source in sources if source]
    plot_keywords(options)
    if options.plot is not None:
        check_plot_file(options.plot, inputs)
    if options.json not in (None, "-"):
        check_json_file(options.json, inputs)
        if options.plot and Path(options.plot).resolve() == Path(options.json).resolve():
            raise InputError(f"--plot and --json name the same file, {options.json}")
    return inputs


def report(
    options: argparse.Namespace, subject: Any, text: str, content: Callable[[], dict[str, Any]]
) -> None:
    """Print the table or the JSON, and write the files that were asked for."""
    from .._support.files import json_text, write_text
    from ..plots.dispatch import plot

    if options.json not in (None, "-"):
        write_text(options.json, json_text(content()))
    if options.plot:
        plot(subject, options.plot, **plot_keywords(options))
    print(json_text(content()).rstrip() if options.json == "-" else text)
