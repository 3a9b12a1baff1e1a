"""These flags shape a figure."""

from __future__ import annotations

import argparse
from typing import Any

from ..errors import InputError

_KEYWORDS = (
    "x_title",
    "y_title",
    "x_range",
    "y_range",
    "log_x",
    "log_y",
    "label",
    "tlatex",
    "compact",
    "residuals",
)
_PREFIX = "figure_"  # keeps them apart from the options of a fit


def add_plot_options(parser: argparse.ArgumentParser, with_axes: bool) -> None:
    """`with_axes` is for a figure whose axes are those of the data."""
    group = parser.add_argument_group("figure (with --plot)")

    def add(flag: str, explanation: str, keyword: str = "", **settings: Any) -> None:
        name = _PREFIX + (keyword or flag[2:].replace("-", "_"))
        group.add_argument(flag, dest=name, default=None, help=explanation, **settings)

    add("--label", "your own line of text; repeat it for more lines", action="append", metavar="TEXT")
    add("--tlatex", "read the label and the titles as ROOT's TLatex", action="store_true")
    add("--compact", "the form for one column of a journal, 8.6 cm wide", action="store_true")
    if not with_axes:
        return
    add(
        "--x-title",
        "the title of the x axis; once for each axis of the data",
        action="append",
        metavar="TEXT",
    )
    add("--y-title", "the title of the y axis", metavar="TEXT")
    for letter in "xy":
        explanation = f"what the {letter} axis shows; -inf or inf leaves an end to the figure"
        add(f"--{letter}-range", explanation, type=float, nargs=2, metavar=("LO", "HI"))
        add(f"--log-{letter}", f"a logarithmic {letter} axis", action="store_true")
    add("--no-residuals", "leave out the residuals", "residuals", action="store_false")


def plot_keywords(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `plot` that were asked for, checked."""
    from ..plots.plot_options import PlotOptions

    given = {name: getattr(options, _PREFIX + name, None) for name in _KEYWORDS}
    keywords: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if keywords and options.plot is None:
        flag = next(iter(keywords)).replace("_", "-").replace("residuals", "no-residuals")
        raise InputError(f"--{flag} shapes a figure, but none is drawn: add --plot FILE")
    if "label" in keywords:
        keywords["label"] = "\n".join(keywords["label"])
    PlotOptions(**keywords)
    return keywords
