"""The command that shows what a file holds."""

from __future__ import annotations

import argparse
from typing import Any

from .parsing import add_command


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "list", _list, "show what a file holds, and what of it can be fitted")
    parser.add_argument("file", metavar="FILE")


def _list(options: argparse.Namespace) -> int:
    from .._support.tables import Table
    from ..data.readers.sources import list_histograms

    print(Table(["name", "type"], list_histograms(options.file)).text())
    return 0
