"""The exceptions that a user can cause and mend."""

from __future__ import annotations

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """The `ValueError` for bad data, a bad model or a bad option. The message names the cause."""


class RootUnavailableError(ImportError):
    """The error for a ROOT that cannot be imported. The message says how to get it."""


def unknown_name(what: str, name: str, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `choices`.

    It lists them, or the nearest if they are many.
    """
    known = list(choices)
    if len(known) <= 12:
        return InputError(f"unknown {what} {name!r}; the choices are: {', '.join(known) or 'none'}")
    nearest = difflib.get_close_matches(name, known, n=5, cutoff=0)
    return InputError(f"unknown {what} {name!r}; the nearest are: {', '.join(nearest)}")


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place where it arose in front of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class WrongObjectError(InputError):
    """The `InputError` for an object that cannot be fitted. `what` says in a few words what it is."""

    what = ""

    @classmethod
    def of(cls, name: str, what: str, advice: str) -> WrongObjectError:
        error = cls(f"{name!r} is {what}: {advice}")
        error.what = what
        return error


class TooFewBinsError(InputError):
    """The `InputError` for data that hold too little for a fit. For a toy, that is only a failed fit."""
