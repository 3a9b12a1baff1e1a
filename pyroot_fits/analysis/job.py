"""One fit of one or more slices, with its JSON and pictures. It reads no input."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._support.files import json_text
from .._support.root import one_thread_at_a_time
from ..api.channel import Channel
from ..api.fit import run_fit
from ..api.prepare import check_shift, problem_of, problem_of_channels
from ..api.result import ChannelResult, FitResult
from ..diagnostic import Note, merged
from ..errors import InputError
from ..fitting.problem import Problem
from ..models.model import by_role
from ..plots.dispatch import plot
from ..plots.plot_options import PlotOptions
from ..review.p_value import is_poor
from .labels import SLICE
from .sketch import sketch

FIT_FILE = "fit"
PICTURE, SKETCH = "picture", "sketch"
_SUFFIXES = {PICTURE: ".png", SKETCH: ".svg"}


class Member(NamedTuple):
    """A slice's one channel; or, if it is split, its several and the parameters kept `separate`."""

    channels: dict[str, Channel]
    separate: list[str] | None
    notes: list[Note]

    def problem(self) -> Problem:
        if self.separate is not None:
            return problem_of_channels(self.channels, None, self.separate)
        (channel,) = self.channels.values()
        problem = problem_of(channel)
        check_shift(channel, problem.estimator_name)
        return problem


class JobOutput(NamedTuple):
    """What a job hands back. Its lists have an entry for each slice, which is "" if all went well."""

    files: dict[str, bytes]  # the JSON of the `FitResult`, and the pictures; none if there was no fit
    refusals: list[str]  # why a slice is not in the fit
    not_drawn: list[str]  # why a slice has no picture; the list is empty if none were asked for


def picture_file(number: int, kind: str = PICTURE) -> str:
    return f"{kind}{number}"


def pictures_in(output: JobOutput, stems: Sequence[str]) -> dict[int, tuple[str, str]]:
    """Return for each slice that has a picture its file in the output, and the name to show it by."""
    return {
        number: (file, stem + suffix)
        for number, stem in enumerate(stems)
        for kind, suffix in _SUFFIXES.items()
        if (file := picture_file(number, kind)) in output.files
    }


def parts_of(result: FitResult, slice_: str, is_joint: bool) -> list[ChannelResult]:
    """Return the channels that a slice has in a fit."""
    return [
        part for part in result.channels.values() if not is_joint or part.prepared.labels[SLICE] == slice_
    ]


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Job:
    """One fit for a worker. Its `members` are by their slices' names.

    `shared` is None unless the fit is joint. `drawing` has options of `plot`, and is None for no pictures.
    """

    members: dict[str, Member]
    shared: Mapping[str, tuple[str, ...]] | None
    minos: bool
    drawing: Mapping[str, Any] | None
    may_sketch: bool = False  # a sketch will do, unless the fit needs a look

    def run(self) -> JobOutput:
        """Fit and draw. Any error becomes part of the output, so that the other fits go on."""
        try:
            with one_thread_at_a_time():
                return self._output(*self.fitted(lambda problem: run_fit(problem, minos=self.minos)))
        except Exception as error:
            return JobOutput({}, [reason(error)] * len(self.members), [])

    def fitted(self, fit: Callable[[Problem], FitResult]) -> tuple[FitResult, list[str]]:
        """Return the result, and for each slice why it is not in that."""
        refused: dict[str, str] = {}
        try:
            result = fit(self._problem(refused))
        except InputError:
            # One slice that cannot be fitted must not take the others with it.
            refused = {name: why for name, member in self.members.items() if (why := _fault(member))}
            if len(refused) in (0, len(self.members)):
                raise
            result = fit(self._problem(refused))
        is_in = {name: parts_of(result, name, self.shared is not None) for name in self.members}
        return result, [refused.get(name, "it is empty") * (not is_in[name]) for name in self.members]

    def _problem(self, refused: Mapping[str, str]) -> Problem:
        members = [member for name, member in self.members.items() if name not in refused]
        if self.shared is None:
            return members[0].problem()
        channels = {name: channel for member in members for name, channel in member.channels.items()}
        splits = [member.separate for member in members if member.separate is not None]
        separate = [*dict.fromkeys(name for names in splits for name in names)] if splits else None
        return problem_of_channels(channels, self.shared, separate, rest_by=(SLICE,))

    def _output(self, result: FitResult, refusals: list[str]) -> JobOutput:
        parts = {name: parts_of(result, name, self.shared is not None) for name in self.members}
        # The data were read before the job began, so the fit has not seen the notes on that.
        notes = merged(
            note.as_diagnostic("" if self.shared is None else parts[name][0].name)
            for name, member in self.members.items()
            for note in (member.notes if parts[name] else ())
        )
        result = dataclasses.replace(result, diagnostics=tuple(dict.fromkeys([*result.diagnostics, *notes])))
        files, not_drawn = {FIT_FILE: json_text(result.to_dict()).encode()}, []
        for number, own in enumerate(parts.values() if self.drawing is not None else ()):
            try:
                if own and self.may_sketch and result.valid and not is_poor(result.p_value):
                    options = PlotOptions(**options_for(own[0], self.drawing or {}))
                    files[picture_file(number, SKETCH)] = sketch(own, options)
                elif own:
                    files[picture_file(number)] = self._picture(result, [part.name for part in own])
                not_drawn.append("")
            except Exception as error:
                not_drawn.append(f"it could not be drawn: {reason(error)}")
        return JobOutput(files, refusals, not_drawn)

    def _picture(self, result: FitResult, channels: list[str]) -> bytes:
        first = result.channels[channels[0]]
        options = options_for(first, self.drawing or {})
        if self.shared is not None and len(channels) > 1:
            options["channels"] = channels
        with tempfile.TemporaryDirectory() as folder:
            subject = first if self.shared is not None and len(channels) == 1 else result
            plot(subject, path := Path(folder) / "fit.png", **options)
            return path.read_bytes()


def options_for(channel: ChannelResult, drawing: Mapping[str, Any]) -> dict[str, Any]:
    """Return those options of `plot` that suit a channel, since the slices' models may differ."""
    options = {key: own for key, own in drawing.items() if key != "window" or channel.model.dimensions == 3}
    if "parameters" in options:
        known = channel.prepared.own_names
        options["parameters"] = [
            name for name in options["parameters"] if name in known or by_role(channel.model, name)
        ]
    return options


def _fault(member: Member) -> str | None:
    try:
        member.problem()
    except InputError as error:
        return str(error)
    return None
