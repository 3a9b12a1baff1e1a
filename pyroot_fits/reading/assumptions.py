"""What a fit assumes about its data, and how the user overrules each guess.

A doubtful guess is a `Note`, and so a warning too. An evident one is only listed.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from ..data.bins import PointBins
from ..data.dataset import Dataset
from ..data.signed import SignedBins
from ..diagnostic import Assumption

_COLUMNS = "columns= (--columns)"
_ARRAYS = "pass Histogram(counts, edges, variances=...)"
_RAW = "pass the raw counts, or points=True (--points)"
_SIGNED = 'estimator="least-squares"'

# By the code of a note. The other notes tell facts, such as that a bin is full.
OVERRIDES = {
    **dict.fromkeys(
        (
            *("axis-in-doubt", "counts-like-axis", "edges-of-equal-bins", "error-column-unused"),
            *("errors-by-position", "listed-settings", "points-at-edges", "relative-errors", "row-numbers"),
            *("unit-bins", "values-like-edges", "absolute-errors"),
        ),
        _COLUMNS,
    ),
    **dict.fromkeys(("array-as-2d", "array-as-table", "categories", "unknown-variances"), _ARRAYS),
    **dict.fromkeys(("scaled", "scaled-by-bin", "weighted", "errors-equal-contents"), _RAW),
    **dict.fromkeys(("values-as-counts", "exported-values-as-counts"), "pass Points(x, y, errors)"),
    **dict.fromkeys(("other-errors-unused", "systematic-errors", "total-errors"), "errors= (--errors)"),
    **dict.fromkeys(
        ("asymmetric-errors", "x-errors-unused", "summed-errors-unused"), "full_errors=True (--full-errors)"
    ),
    **dict.fromkeys(("common-factor", "mirrored"), "independent=True (--independent)"),
    **dict.fromkeys(
        ("errors-from-scatter", "profile-without-spread", "relative-label"), "pass Points(x, y, errors)"
    ),
    "negative-weights": "points=True (--points)",
    "first-column": "name the variable after the file, as in table.yaml:2",
    "zoom-ignored": "range= (--range)",
    "blank-line": "write 0 in the line",
    "decimal-point": "write the numbers without thousands separators",
    "header-as-title": f"give one name for each column, or {_COLUMNS} by their numbers",
    "last-row-like-total": "begin the last line with #",
    "rounded-axis": "give columns of low and high edges",
    "transposed": "write one bin in each row, under a header",
}


def assumptions_about(dataset: Dataset, channel: str) -> list[Assumption]:
    of_notes = (
        Assumption(note.code, str(note), OVERRIDES[note.code])
        for note in dataset.notes
        if note.code in OVERRIDES
    )
    every = [
        *(found for source in dataset.sources for found in source.assumptions),
        *of_notes,
        *_evident(dataset),
    ]
    return [dataclasses.replace(found, channel=channel) for found in dict.fromkeys(every)]


def _evident(dataset: Dataset) -> Iterator[Assumption]:
    """Yield what no data can confirm."""
    bins = dataset.fit_bins
    if isinstance(bins, PointBins):
        yield Assumption(
            "independent-points", "the points' errors are Gaussian and independent", "fit the raw counts"
        )
        return
    if dataset.independent:
        text = "each entry was filled once, independently of the others"
        yield Assumption(
            "filled-once", text, "fill each entry once, or multiply the variances by the number of fills"
        )
    if all(source.variances is None for source in dataset.sources):  # type: ignore[union-attr]
        yield Assumption("raw-counts", "the contents are raw counts", f"{_ARRAYS}, or points=True (--points)")
    elif not isinstance(bins, SignedBins):
        yield Assumption("positive-weights", "no weight is negative, and nothing was subtracted", _SIGNED)
