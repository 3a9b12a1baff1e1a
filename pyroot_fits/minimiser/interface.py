"""What the minimiser needs to know of its task."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from .._support.aliases import Array


class Objective(Protocol):
    def __call__(self, values: Array) -> float: ...
    @property
    def has_slopes(self) -> bool: ...
    def changes(self, values: Array, nearby: Array) -> tuple[float, list[float]]: ...


class Parameters(Protocol):
    @property
    def free(self) -> Any: ...
    @property
    def free_names(self) -> list[str]: ...
    @property
    def limits(self) -> Mapping[str, tuple[float, float]]: ...
    def bounds(self, name: str) -> tuple[float, float]: ...
