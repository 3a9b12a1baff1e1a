"""Hand a finished canvas to the user, who then owns it and sees it."""

from __future__ import annotations

import collections
import sys

from .._support.root import load_root
from .._support.types import RootObject
from .png import png_bytes

# A script that drops the canvas still expects its window to stay open, and `gPad` to be that canvas.
_windows: collections.deque[RootObject] = collections.deque(maxlen=10)
_latest: collections.deque[RootObject] = collections.deque(maxlen=1)


def hand_over(canvas: RootObject) -> RootObject:
    """Leave the canvas to Python, which deletes it once it is neither held nor among the latest."""
    load_root().SetOwnership(canvas, True)
    (_latest if canvas.IsBatch() else _windows).append(canvas)
    return canvas


def show(canvas: RootObject) -> None:
    """Paint the canvas in its window, or below the cell of a notebook. Call it within `drawing`."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        # ROOT shows canvases only when the cell ends, and by then a dropped one is gone.
        ipython.display.display(ipython.display.Image(png_bytes(canvas)))
    else:
        canvas.Update()
