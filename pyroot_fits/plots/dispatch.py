"""`plot`: the canvas of any result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._support.aliases import RootObject
from .._support.files import PathLike
from ..errors import InputError
from ..fitting.comparison import Comparison
from ..fitting.intervals import Contour, Profile
from ..fitting.result import FitResult
from ..toys.ensemble import Ensemble
from . import diagnostics
from .canvas import check_plot_file, drawing, save_canvas
from .fit import fit_canvas

_CANVASES: dict[type, Callable[[Any], RootObject]] = {
    FitResult: fit_canvas,
    Comparison: diagnostics.comparison_canvas,
    Ensemble: diagnostics.ensemble_canvas,
    Profile: diagnostics.profile_canvas,
    Contour: diagnostics.contour_canvas,
}


def plot(
    subject: FitResult | Comparison | Ensemble | Profile | Contour, path: PathLike | None = None
) -> RootObject:
    """A TCanvas of a fit, comparison, ensemble, profile or contour. It lives as long as you hold it.

    With a `path` (.png, .pdf, .svg or .root) the canvas is saved, and no window opens.
    """
    if type(subject) not in _CANVASES:
        raise InputError(
            f"cannot plot a {type(subject).__name__}; only: {', '.join(t.__name__ for t in _CANVASES)}"
        )
    if path is not None:
        source = getattr(subject, "baseline", None) or getattr(subject, "truth", subject)
        check_plot_file(path, source._problem.input_files if hasattr(source, "_problem") else ())
    with drawing(batch=path is not None):
        canvas = _CANVASES[type(subject)](subject)
        if path is None:
            canvas.Update()
        else:
            save_canvas(canvas, path)
    return canvas
