"""The parser of the command line, with the little that all commands share."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from ..errors import InputError


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Abbreviations would break whenever a later release adds an option.
        super().__init__(allow_abbrev=False, **settings)
        # argparse takes "-1e-3" for an option, and a formula such as "-[a]*x".
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$|(?!-).*[\[(*])")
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


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)
