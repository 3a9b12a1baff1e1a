"""The labels of slices: settings that address a group, and which slices one fit must hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..api.groups import Labels, addressed, members_of
from ..errors import InputError
from .settings import PARAMETER_KEYS, Settings

SLICE, SERIES = "slice", "series"  # the labels that the slices have by themselves
_ADDRESSING = (*PARAMETER_KEYS, "tie")


class Address(NamedTuple):
    """A `name` such as "0-10.radius", which means one `parameter` of the slices at the places `members`."""

    name: str
    members: set[int]
    parameter: str


class Groups:
    """The `labels` of all slices, in their order."""

    def __init__(self, labels: Sequence[Labels]) -> None:
        self.labels = labels
        self._addresses: dict[str, Address] = {}

    def members(self, group: str) -> set[int]:
        if not (found := members_of(group, self.labels)):
            raise InputError(no_such_group(group, self.labels))
        return found

    def address(self, name: str) -> Address:
        if name not in self._addresses:
            self._addresses[name] = Address(name, *addressed(str(name), self.labels))
        return self._addresses[name]

    def addresses_in(self, settings: Settings) -> list[Address]:
        every = (self.address(name) for key in _ADDRESSING for name in _flat(settings.get(key, {})))
        return [address for address in every if address.members]

    def for_slice(self, settings: Settings, place: int) -> Settings:
        """Return the settings as one slice has them. A smaller group wins against a larger one.

        >>> Groups([{"pair": "K+"}, {"pair": "K-"}]).for_slice({"fix": {"K-.d0": 2, "K+.d0": 3, "d0": 1}}, 1)
        {'fix': {'d0': 2}}
        """
        own = dict(settings)
        for key in (key for key in _ADDRESSING if settings.get(key)):
            entries = [(self.address(name), value) for name, value in _flat(settings[key]).items()]
            entries.sort(key=lambda entry: -(len(entry[0].members) or len(self.labels) + 1))
            kept = {at.parameter: value for at, value in entries if place in at.members or not at.members}
            own[key] = kept
            if not kept:  # an empty table would take the setting away
                del own[key]
        return own


def _flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """Join the keys that TOML has split: without quotes, it reads low.radius = 5 as low = { radius = 5 }."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_split = isinstance(value, Mapping) and value
        flat |= {f"{name}.{key}": entry for key, entry in _flat(value).items()} if is_split else {name: value}
    return flat


def no_such_group(group: str, labels: Sequence[Labels]) -> str:
    values: dict[str, dict[str, None]] = {}
    for own in labels:
        for label, value in own.items():
            values.setdefault(label, {})[value] = None
    known = (f"{label} ({', '.join([*own][:3])}{', …' * (len(own) > 3)})" for label, own in values.items())
    return f"no slice has the label {group!r}; they have {'; '.join(known)}"


def company_of(labels: Labels, sharing: Sequence[Sequence[str]], together: Any) -> tuple[str, ...]:
    """Return what all slices of one fit have in common, if some parameters are shared by these labels.

    >>> company_of({"pair": "K+", "series": "0-10"}, [["pair", "series"], ["series"]], "all")
    ('0-10',)
    """
    return tuple(
        value
        for label, value in labels.items()
        if all(label in by for by in sharing) or label == together == SERIES
    )
