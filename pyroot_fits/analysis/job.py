"""One fit of one or more slices, with its JSON and pictures. It reads no input."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._support.files import json_text
from ..api.channel import FIT_OPTIONS, Channel
from ..api.fit import fit, fit_together
from ..api.prepare import problem_of
from ..api.result import FitResult
from ..diagnostic import Note, merged
from ..errors import InputError
from ..plots.dispatch import plot
from ..reading.models import make_model
from .settings import PARAMETER_KEYS, tie_names

FIT_FILE = "fit"


class Member(NamedTuple):
    """A slice's one channel; or, if it is split, its several and the parameters kept `separate`."""

    channels: dict[str, Channel]
    separate: list[str] | None
    notes: list[Note]

    @property
    def channel(self) -> Channel:
        return next(iter(self.channels.values()))


class JobOutput(NamedTuple):
    """What a job hands back. Its lists have an entry for each slice, which is "" if all went well."""

    files: dict[str, bytes]  # the JSON of the `FitResult`, and the pictures; none if there was no fit
    refusals: list[str]  # why a slice is not in the fit
    not_drawn: list[str]  # why a slice has no picture; the list is empty if none were asked for


def picture_file(number: int) -> str:
    return f"picture{number}"


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Job:
    """One fit for a worker. Its `members` are by their slices' names."""

    members: dict[str, Member]
    shared: list[str]
    tie: Mapping[str, Any]
    minos: bool
    with_pictures: bool

    @property
    def _is_joint(self) -> bool:
        return bool(self.shared or self.tie)

    def run(self) -> JobOutput:
        """Fit and draw. Any error becomes part of the output, so that the other fits go on."""
        try:
            return self._attempt()
        except Exception as error:
            return JobOutput({}, [_reason(error)] * len(self.members), [])

    def _attempt(self) -> JobOutput:
        if not self._is_joint:
            (member,) = self.members.values()
            return self._output(self._fit_alone(member), {})
        refused: dict[str, str] = {}
        try:
            result = self._fit_together(refused)
        except InputError:
            # One slice that cannot be fitted must not take the others with it.
            refused = {name: why for name, member in self.members.items() if (why := self._fault(member))}
            if len(refused) in (0, len(self.members)):
                raise
            result = self._fit_together(refused)
        return self._output(
            result, {n: refused.get(n, "it is empty") for n in self.members if n not in result.channels}
        )

    def _fit_alone(self, member: Member) -> FitResult:
        if member.separate is not None:
            return fit_together(member.channels, separate=member.separate, minos=self.minos)
        options = {name: getattr(member.channel, name) for name in FIT_OPTIONS}
        return fit(member.channel.data, member.channel.model, minos=self.minos, **options)

    def _new_names(self, channel: Channel) -> set[str]:
        """Return the parameters that the ties bring in."""
        return set(tie_names(self.tie)) - set(make_model(channel.model).parameters) if self.tie else set()

    def _own(self, channel: Channel) -> Channel:
        """Return the channel without the choices that concern the ties' parameters."""
        new = self._new_names(channel)
        return dataclasses.replace(channel, **_choices(channel, lambda name: name not in new))

    def _fit_together(self, refused: Mapping[str, str]) -> FitResult:
        given = {name: member.channel for name, member in self.members.items() if name not in refused}
        first = next(iter(given.values()))
        overall = _choices(first, self._new_names(first).__contains__)
        channels = {name: self._own(channel) for name, channel in given.items()}
        return fit_together(channels, shared=self.shared, tie=self.tie, minos=self.minos, **overall)

    def _fault(self, member: Member) -> str | None:
        try:
            problem_of(self._own(member.channel))
        except InputError as error:
            return str(error)
        return None

    def _output(self, result: FitResult, refused: Mapping[str, str]) -> JobOutput:
        # The data were read before the job began, so the fit has not seen the notes on that.
        notes = merged(
            note.as_diagnostic(name if self._is_joint else "")
            for name, member in self.members.items()
            for note in member.notes
        )
        result = dataclasses.replace(result, diagnostics=tuple(dict.fromkeys([*result.diagnostics, *notes])))
        files, not_drawn = {FIT_FILE: json_text(result.to_dict()).encode()}, []
        for number, name in enumerate(self.members if self.with_pictures else ()):
            try:
                if name not in refused:
                    files[picture_file(number)] = _picture(
                        result.channels[name] if self._is_joint else result
                    )
                not_drawn.append("")
            except Exception as error:
                not_drawn.append(f"it could not be drawn: {_reason(error)}")
        return JobOutput(files, [refused.get(name, "") for name in self.members], not_drawn)


def _choices(channel: Channel, is_wanted: Callable[[str], bool]) -> dict[str, Any]:
    """Return the channel's start, fix, limits and constraints, for some parameters."""
    given = {key: getattr(channel, key) or {} for key in PARAMETER_KEYS}
    return {key: {name: own[name] for name in own if is_wanted(name)} for key, own in given.items()}


def _picture(subject: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        plot(subject, path := Path(folder) / "fit.png")
        return path.read_bytes()
