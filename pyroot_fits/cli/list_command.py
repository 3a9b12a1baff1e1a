"""The command that shows what a file holds."""

from __future__ import annotations

import argparse
from typing import Any

from .parsing import add_command, warn


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "list", _list, "show what a file holds, and what of it can be fitted")
    parser.add_argument("file", metavar="FILE", help="a ROOT file, a HEPData table or a text table")
    parser.add_argument(
        "pattern",
        nargs="?",
        metavar="PATTERN",
        help="only names that contain this, or match it as in 'SE*_0'",
    )


def _list(options: argparse.Namespace) -> int:
    from .._support.tables import Table
    from ..reading.listing import describe_file
    from ..reading.sources import split_source

    path, inside = split_source(options.file)
    pattern = options.pattern or inside
    items, notes = describe_file(path, pattern)
    rows = [(item.name, item.kind, item.size, item.axes, item.use, item.title) for item in items]
    print(Table(["name", "type", "size", "axes", "fitted as", "title"], rows).text())
    warn(notes)
    if not items:
        warn([f"{path} holds nothing" + (f" that matches {pattern!r}" if pattern else "")])
    return 0
