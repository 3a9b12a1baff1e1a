"""Write arrays, histograms and points into JSON documents, and read them back."""

from __future__ import annotations

import base64
import math
import zlib
from typing import Any

import numpy as np

from .._support.types import Array
from .histogram import Histogram, check_size
from .points import Points

_LONGEST_AS_LIST = 2000


def array_to_json(array: Array) -> Any:
    """Return a short array as a list; a long one as little-endian doubles, deflated, in Base64.

    Both are exact.
    """
    if array.size <= _LONGEST_AS_LIST and np.isfinite(array).all():
        return array.tolist()
    packed = zlib.compress(np.ascontiguousarray(array, "<f8").tobytes(), 1)
    return {"shape": list(array.shape), "zlib_base64": base64.b64encode(packed).decode("ascii")}


def array_from_json(stored: Any) -> Array:
    if isinstance(stored, list):
        return np.array(stored, dtype=float)
    check_size([math.prod(stored["shape"]) - 1])  # edges are one more than bins
    raw = zlib.decompressobj().decompress(
        base64.b64decode(stored["zlib_base64"]), 8 * math.prod(stored["shape"])
    )
    return np.frombuffer(raw, "<f8").reshape(stored["shape"])


def histogram_to_json(histogram: Histogram) -> dict[str, Any]:
    return {
        "name": histogram.name,
        "axis_titles": list(histogram.axis_titles),
        "titles_are_markup": histogram.titles_are_markup,
        "edges": [array_to_json(axis) for axis in histogram.edges],
        "counts": array_to_json(histogram.counts),
        "variances": None if histogram.variances is None else array_to_json(histogram.variances),
    } | ({} if histogram.settings is None else {"settings": array_to_json(histogram.settings)})


def histogram_from_json(stored: dict[str, Any]) -> Histogram:
    histogram = Histogram(
        array_from_json(stored["counts"]),
        [array_from_json(axis) for axis in stored["edges"]],
        variances=None if stored["variances"] is None else array_from_json(stored["variances"]),
        name=stored["name"],
        axis_titles=stored["axis_titles"],
    )
    histogram.titles_are_markup = stored["titles_are_markup"]
    if "settings" in stored:
        histogram.settings = array_from_json(stored["settings"]).reshape(histogram.shape)
    return histogram


def data_to_json(data: Histogram | Points) -> dict[str, Any]:
    if isinstance(data, Histogram):
        return histogram_to_json(data)
    return (
        {
            "name": data.name,
            "axis_titles": list(data.axis_titles),
            "value_title": data.value_title,
            "titles_are_markup": data.titles_are_markup,
            "coordinates": [array_to_json(axis) for axis in data.coordinates],
            "widths": None if data.widths is None else [array_to_json(axis) for axis in data.widths],
            "values": array_to_json(data.values),
            "errors": array_to_json(data.errors),
        }
        | (_full_errors_to_json(data) if data.has_full_errors else {})
        | ({"offsets": [*map(array_to_json, data.offsets)]} if data.offsets else {})
    )


def _full_errors_to_json(points: Points) -> dict[str, Any]:
    x_errors = points.x_errors and [array_to_json(axis) for axis in points.x_errors]
    return {"sides": array_to_json(points.sides), "x_errors": x_errors}


def data_from_json(stored: dict[str, Any]) -> Histogram | Points:
    if "counts" in stored:
        return histogram_from_json(stored)
    points = Points(
        [array_from_json(axis) for axis in stored["coordinates"]],
        array_from_json(stored["values"]),
        array_from_json(stored["errors"]),
        widths=None if stored["widths"] is None else [array_from_json(axis) for axis in stored["widths"]],
        x_errors=stored.get("x_errors") and [array_from_json(axis) for axis in stored["x_errors"]],
        name=stored["name"],
        axis_titles=stored["axis_titles"],
        value_title=stored["value_title"],
    )
    points.titles_are_markup = stored["titles_are_markup"]
    if "offsets" in stored:
        points.offsets = tuple(map(array_from_json, stored["offsets"]))
    if "sides" in stored:
        points.sides = array_from_json(stored["sides"])
    return points
