"""Make and save canvases, without a trace in ROOT's global state."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._support.files import PathLike, check_output_file, new_root_file, replacing, replacing_from_root
from .._support.root import load_header, load_root, outside_directories
from .._support.types import RootObject
from ..errors import InputError
from ..reading.root_files import holds_more_than_a_canvas
from .png import png_bytes

PLOT_FORMATS = (".png", ".pdf", ".svg", ".root")
_PIXEL_LINES = (
    1.4 * 4 * 72 / 2.54
)  # ROOT's unit is ¼ pt; in print, lines are a little wider than their pixels


@functools.cache
def _style() -> RootObject:
    root = load_root()
    style = root.TStyle(root.gROOT.GetStyle("Modern"))
    root.SetOwnership(style, False)
    style.SetOptStat(0)
    style.SetOptTitle(0)
    style.SetEndErrorSize(0)
    style.SetLineScalePS(1.0)
    return style


@contextlib.contextmanager
def drawing(batch: bool = False) -> Iterator[None]:
    """Put the package's style in place of the user's. With `batch`, no window opens and `gPad` is kept."""
    scope = load_header("graphics").Scope(_style(), batch)
    try:
        with outside_directories():
            yield
    finally:
        scope.__destruct__()


def new_canvas(name: str, width: int, height: int) -> RootObject:
    """Return a canvas with exactly this drawing area, or in a window as much as the screen has room for.

    It takes a free name, since ROOT would delete a namesake.
    """
    root = load_root()
    names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
    free = next(name for name in names if not root.gROOT.GetListOfCanvases().FindObject(name))
    return load_header("graphics").NewCanvas(free, name, width, height, bool(os.environ.get("DISPLAY")))


def check_plot_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    if Path(path).suffix.lower() not in PLOT_FORMATS:
        raise InputError(f"cannot write the plot {path}: its name must end in {', '.join(PLOT_FORMATS)}")
    check_output_file(path, inputs)
    if Path(path).suffix.lower() == ".root" and Path(path).exists() and holds_more_than_a_canvas(Path(path)):
        raise InputError(f"will not write the plot {path}: that file holds other things than one canvas")


def save_canvas(canvas: RootObject, path: PathLike, centimetres: float | None = None) -> None:
    """Call it within `drawing`. A PDF or SVG can be given its width in `centimetres`."""
    suffix = Path(path).suffix.lower()
    if suffix == ".root":
        with new_root_file(Path(path)) as file:
            file.WriteTObject(canvas, canvas.GetTitle())
    elif suffix == ".png":
        with replacing(path) as partial:
            partial.write_bytes(png_bytes(canvas))
    else:
        with replacing_from_root(path) as name:
            if centimetres is None:
                canvas.Print(name)
            else:
                load_header("graphics").Print(
                    canvas, name, centimetres, _PIXEL_LINES * centimetres / canvas.GetWw()
                )
                if suffix == ".pdf":
                    _trim_page(Path(name))


def _trim_page(path: Path) -> None:
    """Trim the page, since many programs ignore ROOT's crop. The file's offsets must stay as they are."""

    def trimmed(boxes: re.Match[bytes]) -> bytes:
        return (b"/MediaBox " + boxes[1]).ljust(len(boxes[0]))

    path.write_bytes(
        re.sub(rb"/MediaBox \[[^]]*\]\s*/CropBox (\[[^]]*\])", trimmed, path.read_bytes(), count=1)
    )
