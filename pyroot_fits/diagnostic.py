"""Warnings about a fit, notes on its data and assumptions about them, in a form that programs can use."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

_MOST_CHANNELS_NAMED = 3


class Note(str):
    """One remark on how the data were read: a sentence, with a `code` that later steps test in its place.

    >>> note = Note("scaled", "data scaled by 2")
    >>> note.code, note
    ('scaled', 'data scaled by 2')
    """

    code: str

    def __new__(cls, code: str, text: str) -> Note:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __reduce__(self) -> tuple[type[Note], tuple[str, str]]:
        return Note, (self.code, str(self))

    def as_diagnostic(self, channel: str) -> Diagnostic:
        """Return the warning that shows it. Users' programs know all of these by the one code "input"."""
        return Diagnostic("input", str(self)).about(channel)


@dataclass(frozen=True)
class Assumption:
    """One guess at what the user meant.

    code: a short name for the kind of guess, such as "columns". It does not change with the wording.
    text: what was assumed.
    override: how to say otherwise. For a table it is the `columns` that hold now, for you to change.
    channel: the channel of a simultaneous fit that it concerns.
    """

    code: str
    text: str
    override: str
    channel: str = ""


@dataclass(frozen=True)
class Diagnostic:
    """One warning about a fit. Its `text` is what `warnings` lists.

    code: a short name for the kind of finding, such as "poor-fit". It does not change with the wording.
    message: the finding in words, without the names of channels.
    channels: the channels of a simultaneous fit that it concerns; none, if it concerns the whole fit.
    parameter, estimator: the one that the message is about and names, if any.

    >>> Diagnostic("empty-bins", "neyman left out 1 bin", ("low", "high")).text
    'low, high: neyman left out 1 bin'
    """

    code: str
    message: str
    channels: tuple[str, ...] = ()
    parameter: str = ""
    estimator: str = ""

    @property
    def text(self) -> str:
        names = self.channels
        if not names or self.parameter:  # a parameter's name holds that of its channel
            return self.message
        if len(names) > _MOST_CHANNELS_NAMED:
            return f"{names[0]} and {len(names) - 1} more: {self.message}"
        return f"{', '.join(names)}: {self.message}"

    def about(self, channel: str) -> Diagnostic:
        """Return it as a finding about one channel. The only channel of a plain fit has no name."""
        return dataclasses.replace(self, channels=(channel,)) if channel else self


def merged(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Give a finding that several channels have only once."""
    channels: dict[Diagnostic, dict[str, None]] = {}
    for diagnostic in diagnostics:
        channels.setdefault(dataclasses.replace(diagnostic, channels=()), {}).update(
            dict.fromkeys(diagnostic.channels)
        )
    return [dataclasses.replace(diagnostic, channels=tuple(names)) for diagnostic, names in channels.items()]
