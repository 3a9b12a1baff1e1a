"""Options that are declared once.

A keyword's help, its flag and its key in an analysis file follow from that declaration.
"""

from __future__ import annotations

import enum
import inspect
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import Any, NamedTuple


class Form(enum.Enum):
    """The shape of an option's value, which says how a flag or a file spells it."""

    SWITCH = enum.auto()  # true or false
    TEXT = enum.auto()
    TEXTS = enum.auto()  # one or several
    ANY_TEXTS = enum.auto()  # a list, which may be empty
    TWO_TEXTS = enum.auto()
    LINES = enum.auto()  # one text, whose flag is repeated for each line
    TEXT_FOR_EACH_AXIS = enum.auto()
    TEXT_OR_NUMBER = enum.auto()
    ALL_OR_SOME = enum.auto()  # true, or a list of texts
    NUMBER = enum.auto()
    NUMBERS = enum.auto()
    WHOLE_NUMBER = enum.auto()
    WHOLE_NUMBERS = enum.auto()
    SOURCE = enum.auto()  # data, or the name of a file that holds them
    SOURCES = enum.auto()  # one of those, or a list of them to be added
    INTERVAL = enum.auto()  # (low, high)
    REGION = enum.auto()  # (low, high) for each axis
    REGIONS = enum.auto()
    SELECTION = enum.auto()  # by axis: an interval, a value or a label
    NAMES = enum.auto()  # by role or parameter: a text or a number
    VALUES = enum.auto()  # by parameter: a number
    PAIRS = enum.auto()  # by parameter: two numbers
    NAMED_OPTIONS = enum.auto()  # by name: a table of options, whose flag is repeated for each name

    @property
    def is_table(self) -> bool:
        return self in (Form.SELECTION, Form.NAMES, Form.VALUES, Form.PAIRS)

    @property
    def names_files(self) -> bool:
        return self in (Form.SOURCE, Form.SOURCES)


class Option(NamedTuple):
    """One option of a fit, a model or a figure. Its `help` suits both the keyword and the flag."""

    form: Form
    group: str  # the heading that it has in a command's help
    help: str
    metavar: str | tuple[str, ...] | None = None
    choices: Sequence[str] | None = None
    flag: str = ""  # if it is not the keyword with hyphens; one that begins with --no- turns a switch off
    in_python: str = ""  # how to write the value there, if that needs saying


def described(docstring: str | None, options: Mapping[str, Option], first: str = "") -> str:
    """Put the text `first`, and an entry for each option, in the place of a docstring's "{options}"."""
    texts = (
        f"{name}: {option.help}{f'; {option.in_python}' * bool(option.in_python)}."
        for name, option in options.items()
    )
    entries = "\n".join(textwrap.fill(text, 106, subsequent_indent=4 * " ") for text in texts)
    # From 3.13 on, Python takes the indentation out of docstrings, and before that it does not.
    return inspect.cleandoc(docstring or "").replace("{options}", first + entries)


def option_field(default: Any, *declaration: Any, **details: Any) -> Any:
    """Return a field of a dataclass that is an `Option` too."""
    return field(default=default, metadata={"option": Option(*declaration, **details)})
