"""The work of an analysis: one fit of one or more slices, and its JSON and pictures. It reads no input."""

from __future__ import annotations

import dataclasses
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._support.files import json_text
from ..data.json_form import array_to_json
from ..errors import InputError
from ..fitting.channel import FIT_OPTIONS, Channel
from ..fitting.fit import fit, fit_together
from ..fitting.results.fit_result import FitResult
from ..fitting.setup.preparation import problem_of
from ..models.catalogue import make_model
from ..plots.dispatch import plot
from .settings import PARAMETER_KEYS, tie_names

# A fit's values, covariance and goodness, with an entry of `members` for each slice. If there was no fit, it
# has only those entries, each with its `error`.
Summary = dict[str, Any]


class Member(NamedTuple):
    """A slice's one channel; or, if it is split, its several and the parameters that they keep `separate`."""

    channels: dict[str, Channel]
    separate: list[str] | None
    notes: list[str]

    @property
    def channel(self) -> Channel:
        return next(iter(self.channels.values()))


class Outcome(NamedTuple):
    """`summary` is plain data. `parts` holds the "fit" as JSON, and a "picture<n>" for the nth slice."""

    summary: Summary
    parts: dict[str, bytes]


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True)
class Job:
    """Its `members` are by their slices' names."""

    members: dict[str, Member]
    shared: list[str]
    tie: Mapping[str, Any]
    minos: bool
    with_pictures: bool

    @property
    def _is_joint(self) -> bool:
        return bool(self.shared or self.tie)

    def run(self) -> Outcome:
        """Whatever goes wrong in one fit, the others go on."""
        try:
            return self._attempt()
        except Exception as error:
            return Outcome({"members": [{"error": _reason(error)}] * len(self.members)}, {})

    def _attempt(self) -> Outcome:
        if not self._is_joint:
            (member,) = self.members.values()
            return self._outcome(self._fit_alone(member), {})
        refused: dict[str, str] = {}
        try:
            result = self._fit_together(refused)
        except InputError:
            # One slice that cannot be fitted must not take the others with it.
            refused = {name: why for name, member in self.members.items() if (why := self._fault(member))}
            if len(refused) in (0, len(self.members)):
                raise
            result = self._fit_together(refused)
        return self._outcome(
            result, {n: refused.get(n, "it is empty") for n in self.members if n not in result.channels}
        )

    def _fit_alone(self, member: Member) -> FitResult:
        if member.separate is not None:
            return fit_together(member.channels, separate=member.separate, minos=self.minos)
        options = {name: getattr(member.channel, name) for name in FIT_OPTIONS}
        return fit(member.channel.data, member.channel.model, minos=self.minos, **options)

    def _new_names(self, channel: Channel) -> set[str]:
        """The parameters that the ties bring in."""
        return set(tie_names(self.tie)) - set(make_model(channel.model).parameters) if self.tie else set()

    def _own(self, channel: Channel) -> Channel:
        """Without the choices that concern the ties' parameters."""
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

    def _outcome(self, result: FitResult, refused: Mapping[str, str]) -> Outcome:
        notes = [
            f"{name}: " * self._is_joint + note for name, each in self.members.items() for note in each.notes
        ]
        warnings = list(dict.fromkeys([*result.warnings, *notes]))
        indices = {name: index for index, name in enumerate(result.values)}
        parts = {"fit": json_text(result.to_dict() | {"warnings": warnings}).encode()}
        entries: list[dict[str, Any]] = []
        for number, name in enumerate(self.members):
            if name in refused:
                entries.append({"error": refused[name]})
                continue
            channel = result.channels[name] if self._is_joint else next(iter(result.channels.values()))
            own = self._concerning(name, warnings) if self._is_joint and result.valid else list(warnings)
            try:
                if self.with_pictures:
                    parts[f"picture{number}"] = _picture(channel if self._is_joint else result)
            except Exception as error:
                own.append(f"it could not be drawn: {_reason(error)}")
            entries.append(
                {
                    "parameters": self._places(name, channel.values, indices),
                    "warnings": own,
                    "share": (channel.chi2, channel.bins_used) if self._is_joint else None,
                    "has_picture": f"picture{number}" in parts,
                }
            )
        models = [each.model for each in result.channels.values()]
        summary = {
            **{key: getattr(result, key) for key in ("valid", "chi2", "ndf", "p_value")},
            "values": list(result.values.values()),
            "minos": [result.minos.get(name) for name in result.values],
            "covariance": array_to_json(result.covariance),
            "symbols": dict(item for model in models for item in getattr(model, "symbols", {}).items()),
            "members": entries,
            "with_pictures": self.with_pictures,
        }
        return Outcome(summary, parts)

    def _places(self, name: str, parameters: Iterable[str], indices: Mapping[str, int]) -> dict[str, int]:
        """Where a slice's parameters are among the fit's. A split one has only those that its parts share."""
        in_fit = {
            own: f"{name}.{own}" if self._is_joint and own not in self.shared else own for own in parameters
        }
        in_fit |= {own: own for own in tie_names(self.tie) if own not in in_fit}
        return {own: indices[full] for own, full in in_fit.items() if full in indices}

    def _concerning(self, name: str, warnings: list[str]) -> list[str]:
        """The warnings of a simultaneous fit, but for those that begin with another slice's name."""

        def subject(warning: str) -> str:
            named = (each for each in self.members if warning.startswith((f"{each}: ", f"{each}.")))
            return max(named, key=len, default=name)

        return [each.removeprefix(f"{name}: ") for each in warnings if subject(each) == name]


def _choices(channel: Channel, is_wanted: Callable[[str], bool]) -> dict[str, Any]:
    """The channel's start, fix, limits and constraints, for some parameters."""
    given = {key: getattr(channel, key) or {} for key in PARAMETER_KEYS}
    return {key: {name: own[name] for name in own if is_wanted(name)} for key, own in given.items()}


def _picture(subject: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        plot(subject, path := Path(folder) / "fit.png")
        return path.read_bytes()
