"""The command line.

Each command parses, calls the library and prints; ROOT is imported only once a command needs it.
"""

from __future__ import annotations

import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from .._version import __version__
from ..errors import InputError, RootUnavailableError
from . import analysis_command, fit_commands, list_command, paper_commands, toys_command
from .parsing import Parser

_BAD_INPUT = 2
_INTERRUPTED = 130


def build_parser() -> Parser:
    parser = Parser(
        prog="pyroot-fits",
        description="Unbiased fits of histograms and correlation functions, with ROOT's TMinuit.",
        epilog="The exit status is 0 when all is done, 1 if a fit is not valid or the cross-check differs, "
        "and 2 for bad input. Warnings and progress go to standard error.",
    )
    parser.add_argument("--version", action="version", version=f"pyroot-fits {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (fit_commands, list_command, analysis_command, toys_command, paper_commands):
        module.add_commands(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a terminal without "χ²" is no reason to fail
    usual_handler = signal.signal(signal.SIGTERM, _interrupt)
    try:
        options = build_parser().parse_args(arguments)
        status = int(options.run(options))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (InputError, RootUnavailableError, OSError, MemoryError) as error:
        print(f"error: {error or 'out of memory'}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, usual_handler)


def _interrupt(*_: Any) -> None:
    """Give a batch system's SIGTERM the same clean-up as Ctrl-C."""
    raise KeyboardInterrupt
