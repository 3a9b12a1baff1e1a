"""The exceptions that a user can cause and mend."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad data, model or option. The message names the cause."""


class RootUnavailableError(ImportError):
    """ROOT cannot be imported. The message says how to get it."""


def unknown_name(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`: it lists them, or the nearest if they are many."""
    known = list(choices)
    if len(known) <= 12:
        return InputError(f"unknown {what} {name!r}; the choices are: {', '.join(known) or 'none'}")
    nearest = difflib.get_close_matches(name, known, n=5, cutoff=0)
    return InputError(f"unknown {what} {name!r}; the nearest are: {', '.join(nearest)}")
