"""A killed ensemble resumes from its folder, which has its settings and a file for each finished chunk."""

from __future__ import annotations

import io
import json
from typing import Any

import numpy as np

from .._support.files import (
    PathLike,
    document,
    json_text,
    prepare_folder,
    read_document,
    write_text,
)
from .._support.store import Store
from .._support.types import Array
from ..errors import InputError

_KIND = "toy settings"
RESULT_FILES = ("toys.json", "toys.md", "toys.csv", "toys.png", "toys.pdf", "toys.root")


class Checkpoints:
    """An ensemble's output folder. The name of each stored chunk says which toys it holds."""

    def __init__(self, output: PathLike, settings: dict[str, Any]) -> None:
        self.folder = prepare_folder(output)
        current, record = document(_KIND, settings), self.folder / "settings.json"
        if record.exists():
            self._check_same(read_document(record, _KIND), json.loads(json_text(current)))
        elif foreign := [name for name in ("chunks", *RESULT_FILES) if (self.folder / name).exists()]:
            raise InputError(f"{output} holds {foreign[0]}, but no settings.json: choose another folder")
        else:
            write_text(record, json_text(current))
        self.chunks = Store(self.folder / "chunks")

    def _check_same(self, stored: dict[str, Any], current: dict[str, Any]) -> None:
        # Another ROOT may draw other numbers from the same seed.
        before, now = (
            {**saved.get("settings", {}), "ROOT": saved.get("root_version")} for saved in (stored, current)
        )
        for key in sorted(now, key="digest".__eq__):
            if before.get(key) != now[key]:
                what = (
                    "the model or its bins"
                    if key == "digest"
                    else f"{key}: {before.get(key)} then, {now[key]} now"
                )
                raise InputError(
                    f"{self.folder} holds toys with different settings ({what}): choose another folder"
                )

    def load(self, chunk: range, shape: tuple[int, ...]) -> Array | None:
        rows: Array | None = self.chunks.load(_name(chunk), lambda content: np.load(io.BytesIO(content)))
        return rows if rows is not None and rows.shape == shape else None

    def save(self, chunk: range, rows: Array) -> None:
        np.save(content := io.BytesIO(), rows)
        self.chunks.save(_name(chunk), content.getvalue())


def _name(chunk: range) -> str:
    return f"{chunk.start:09d}-{chunk.stop:09d}.npy"
