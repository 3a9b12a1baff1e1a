"""A model is evaluated here at many trial values of its parameters."""

from __future__ import annotations

import functools

import numpy as np

from ..._support.trial_calls import is_outside_domain
from ..._support.types import Array
from ..model import Coordinates, Derivatives, Model


class Trials:
    """This calls a model for each row of values, kept within `bounds` (lows, highs), and counts the calls."""

    def __init__(self, model: Model, coordinates: Coordinates, bounds: Array) -> None:
        self.low, self.high = bounds
        self._model, self._coordinates = model, coordinates
        self._curve = model.bind(coordinates)
        self._size = len(coordinates[0])
        self._names = model.parameters
        self.count = 0

    def __call__(self, values: Array) -> Array:
        """Return the curves, with the last axis of `values` replaced by one over the places."""
        rows = np.minimum(np.maximum(values, self.low), self.high).reshape(-1, values.shape[-1])
        curves, curve = np.empty((len(rows), self._size)), self._curve
        self.count += len(rows)
        for index, row in enumerate(rows):
            try:
                curves[index] = curve(row)
            except Exception as error:
                if not is_outside_domain(error, functools.partial(curve, row * np.nan)):
                    self._explain(error, row)
                    raise
                curves[index] = np.nan
        return curves.reshape(*values.shape[:-1], self._size)

    @functools.cached_property
    def derivatives(self) -> Derivatives | None:
        return self._model.bind_derivatives(self._coordinates)

    def _explain(self, error: Exception, row: Array) -> None:
        if hasattr(error, "add_note"):  # from Python 3.11
            values = ", ".join(f"{name} = {value:g}" for name, value in zip(self._names, row, strict=True))
            error.add_note(
                f"The search for start values tried {values}. "
                "If the model cannot take those, give `limits` or `start`, or let it return NaN."
            )
