"""Draw the canvas of any result."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._support.files import PathLike
from .._support.options import described
from .._support.root import one_thread_at_a_time
from .._support.types import RootObject
from ..api.comparison import Comparison
from ..api.result import ChannelResult, FitResult
from ..api.scans import Contour, Profile
from ..errors import InputError
from ..toys.ensemble import Ensemble
from .canvas import check_plot_file, drawing, save_canvas
from .display import hand_over, show
from .estimator_figures import comparison_canvas, ensemble_canvas
from .fit_figure import channel_canvas, fit_canvas
from .plot_options import PLOT_OPTIONS, PlotOptions
from .profile_figures import contour_canvas, profile_canvas

Ends = tuple[float | None, float | None]
_ONE_COLUMN, _TWO_COLUMNS = 8.6, 17.8  # cm


@one_thread_at_a_time()
def plot(
    subject: FitResult | ChannelResult | Comparison | Ensemble | Profile | Contour | Sequence[Contour],
    path: PathLike | None = None,
    *,
    x_title: str | Sequence[str] | None = None,
    y_title: str | None = None,
    x_range: Ends | None = None,
    y_range: Ends | None = None,
    log_x: bool = False,
    log_y: bool = False,
    label: str | None = None,
    tlatex: bool = False,
    compact: bool = False,
    residuals: bool = True,
    channels: Sequence[str] | None = None,
    parameters: Sequence[str] | None = None,
    window: float | Sequence[float] | None = None,
) -> RootObject:
    """Draw a fit, one of its channels, a comparison, an ensemble, a profile, or one or several contours.

    subject: what is drawn.
    path: a .png, .pdf, .svg or .root file to save to. No window opens then.
    {options}

    Returns the TCanvas. It lives as long as you hold it; of those that you drop, the last ten windows stay
    open. A figure has room for 12 channels, or 3 in the compact form, and for 36 that you name.

    >>> from pyroot_fits import fit
    >>> result = fit([3, 4, 3], "constant")
    >>> canvas = plot(result, "fit.pdf", x_title="t (s)", label="Run 7", compact=True)  # doctest: +SKIP
    """
    of_any_figure = x_title, y_title, x_range, y_range, log_x, log_y, label, tlatex, compact
    options = PlotOptions(*of_any_figure, residuals, channels, parameters, window)
    drawn = [subject] if isinstance(subject, Contour) else subject
    draw, inputs = _recognise(drawn)
    if path is not None:
        check_plot_file(path, inputs)
    with drawing(batch=path is not None):
        canvas = draw(drawn, options)
        try:
            if path is None:
                show(canvas)
            else:
                save_canvas(canvas, path, _ONE_COLUMN if compact else _TWO_COLUMNS)
        finally:
            hand_over(canvas)  # last, since before ROOT 6.40 passing it to C++ takes it from Python
    return canvas


plot.__doc__ = described(plot.__doc__, PLOT_OPTIONS)


def _recognise(subject: Any) -> tuple[Callable[[Any, PlotOptions], RootObject], list[Path]]:
    """Return what draws the subject, and the files that it came from."""
    match subject:
        case FitResult():
            return fit_canvas, subject.problem.input_files
        case ChannelResult():
            return channel_canvas, subject.whole.problem.input_files
        case Comparison():
            return comparison_canvas, subject.baseline.problem.input_files
        case Ensemble():
            return ensemble_canvas, subject.truth.problem.input_files
        case Profile():
            return profile_canvas, subject.origin.input_files if subject.origin else []
        case [Contour() as first, *others] if all(isinstance(other, Contour) for other in others):
            return contour_canvas, first.origin.input_files if first.origin else []
    raise InputError(
        f"cannot plot a {type(subject).__name__}; only: FitResult, one of its channels, Comparison, "
        "Ensemble, Profile, Contour, or a list of contours"
    )
