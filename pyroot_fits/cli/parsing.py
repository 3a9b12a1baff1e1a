"""These are the options that several commands share, and their output."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InputError
from .figure_flags import add_plot_options, plot_keywords


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations would break whenever a later release adds an option.
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")  # argparse takes "-1e-3" for an option
        self._groups: dict[str, Any] = {}

    def group(self, title: str) -> Any:
        """Return the group of flags under this heading, which is made on first use."""
        if title not in self._groups:
            self._groups[title] = self.add_argument_group(title)
        return self._groups[title]

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def add_command(commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str) -> Parser:
    parser: Parser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
    )
    parser.set_defaults(run=run)
    return parser


def add_jobs_option(group: Any) -> None:
    group.add_argument(
        "--jobs", type=int, metavar="N", help="local worker processes (default: one for each core)"
    )


def add_output_options(parser: Parser, with_axes: bool = False) -> Any:
    """`with_axes` is for a command whose figure has the axes of the data."""
    group = parser.add_argument_group("output")
    group.add_argument("--plot", metavar="FILE", help="draw to a .png, .pdf, .svg or .root file")
    group.add_argument("--json", metavar="FILE", help="save as JSON; '-' prints it in place of the table")
    add_plot_options(parser, with_axes)
    return group


def check_outputs(options: argparse.Namespace, sources: Iterable[str | None]) -> list[Path]:
    """Refuse an output that cannot be written, or that is an input, before any work. Returns the inputs."""
    from .._support.files import check_output_file
    from ..data.readers.file_sources import split_source
    from ..plots.canvas import check_plot_file

    inputs = [Path(split_source(source)[0]) for source in sources if source]
    plot_keywords(options)
    if options.plot is not None:
        check_plot_file(options.plot, inputs)
    if options.json not in (None, "-"):
        check_output_file(options.json, inputs)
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


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
