"""A correlation function from elsewhere: one curve, one for each of some radii, or a function."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._support.types import Array
from ..data.dataset import Dataset
from ..data.histogram import Histogram
from ..data.json_form import data_to_json
from ..data.points import Points
from ..diagnostic import Assumption, Diagnostic
from ..errors import InputError, within
from ..models.model import Coordinates, Rates, Values
from .correlation_function import Enhancement, Femtoscopic, named_variable
from .functions import GivenFunction, with_slopes
from .minima import GridMinima
from .model_options import AXES, HIGHEST_MOMENTUM, UNITS, Options, check_choice, curve_of
from .resolution import Resolution

Table = Histogram | Points
_GAP = 4.5  # times the steps beside it
_NOTABLE = 2e-3  # a change of C
_NOTABLE_SHIFT = 0.3  # of the radius, in its errors
# For baryons, C is nearly linear in (radius + 2 fm)⁻⁴. Other powers show how far off a spline may be.
_OFFSET, _POWER, _OTHER_POWERS = 2.0, -4.0, (-5.0, -3.0)


class _Curve:
    """C − 1 against k* in GeV/c: a cubic spline through a table, which keeps its end values beyond that.

    An outer point stands for half the way to its neighbour, as a bin's centre does.
    """

    def __init__(self, table: Table, unit: str, axis: str) -> None:
        from scipy.interpolate import CubicSpline

        x, values = curve_of(table, "the table")
        if (x[-1] > HIGHEST_MOMENTUM) != (unit == "MeV"):
            other = "GeV" if unit == "MeV" else "MeV"
            raise InputError(
                f"the table is read in {unit}/c, but ends at {x[-1]:g}, which looks like {other}/c: "
                f"use table_unit='{other}' (--table-unit {other})"
            )
        if (lowest := values.min()) < 0:
            raise InputError(f"the table holds {lowest:g}, but C(k*) cannot be negative: is it C − 1?")
        for index in np.flatnonzero((values == 0) & ((values[-1] == 0) | (np.cumsum(values) > 0)))[-1:]:
            raise InputError(
                f"the table holds 0 at {x[index]:g}, which is no C(k*): leave out its empty bins"
            )
        steps = np.r_[0, np.diff(x), 0]
        for index in np.flatnonzero(steps[1:-1] > _GAP * np.maximum(steps[:-2], steps[2:]))[:1]:
            raise InputError(
                f"the table has a gap from {x[index]:g} to {x[index + 1]:g}: fill it, or end it there"
            )
        kstar = x * (UNITS[unit] * AXES[axis] / 2)
        self._spline = CubicSpline(kstar, values)
        self.span = max(1.5 * kstar[0] - 0.5 * kstar[1], 0.0), 1.5 * kstar[-1] - 0.5 * kstar[-2]
        self._far = float(np.abs(values[kstar >= 0.8 * kstar[-1]] - 1).max())

    def __call__(self, kstar: Array) -> Array:
        return np.maximum(self._spline(kstar.clip(*self._spline.x[[0, -1]])), 0) - 1

    def doubt(self, kstar: Array) -> Array:
        """Return roughly how far off it may be. That is zero within the table."""
        return (kstar < self.span[0] * (1 - 1e-6)) + self._far * (kstar > self.span[1] * (1 + 1e-6))


class Tabulated(Femtoscopic):
    """The curve of a `table`, of tables by their radius in fm, or of a function.

    They are in `unit`, and in the variable `axis`. If that is None, their titles tell, or else it is k*.
    """

    tells_q_from_kstar = True

    def __init__(
        self,
        table: Table | Mapping[float, Table] | Callable[..., Any],
        unit: str,
        axis: str | None,
        names: tuple[str, str] | None,
        options: Options,
        resolution: Resolution | None,
    ) -> None:
        check_choice("table_unit", unit, UNITS)
        self._function = GivenFunction(table, "the table's function", "kstar") if callable(table) else None
        tables = dict(sorted(table.items())) if isinstance(table, Mapping) else {}
        self._tables: list[Table] = [table] if isinstance(table, Table) else [*tables.values()]
        stated = axis or next(filter(None, (named_variable(own)[1] for own in self._tables)), None)
        self._unit, self._axis, self._names = unit, stated or "kstar", names
        check_choice("table_axis", self._axis, AXES)
        self._radii, self._curves = np.array([*tables]), []
        for index, own in enumerate(self._tables):
            with within(f"the radius {self._radii[index]:g}" if tables else own.name or "tabulated"):
                self._curves.append(_Curve(own, unit, self._axis))
        shape = {"radius": ("r_{0}", "fm")} if tables else {}
        shape |= self._function.symbols if self._function else {}
        super().__init__("tabulated", options, shape, resolution)
        self.even_parameters, self.shows_doubt = (), False
        self.source_parameters = self.lengths = ("radius",) * ("radius" in shape)
        self.input_files += tuple(path for own in self._tables for path in own.files)
        if self._function:
            self.trials, self.start = self._function.trials() | self.trials, self._function.start
        elif tables:
            ends = float(self._radii[0]), float(self._radii[-1])
            self.domains, self.trials = {"radius": ends}, {"radius": tuple(np.geomspace(*ends, 11)[1:-1])}

    def particles(self) -> list[tuple[str, str]]:
        return [self._names] if self._names else []

    @property
    def assumptions(self) -> list[Assumption]:
        text = f"the table is against {'q' if self._axis == 'q' else 'k*'} in {self._unit}/c"
        text += ", and keeps its end values beyond its ends" * bool(self._curves)
        override = "table_unit= and table_axis= (--table-unit, --table-axis)"
        return [*super().assumptions, Assumption("table-axis", text, override)]

    def _bind_enhancement(self, coordinates: Coordinates) -> Enhancement:
        kstar = self.momentum(coordinates) / 2
        found: Callable[[Array, int], Array]
        if self._function:
            found = self._of_function(self._function, kstar / (UNITS[self._unit] * AXES[self._axis] / 2))
        elif self.shows_doubt or len(self._curves) == 1:
            doubt = np.max([curve.doubt(kstar) for curve in self._curves], axis=0)
            row = doubt if self.shows_doubt else self._curves[0](kstar)
            found = lambda shape, rows: row  # noqa: E731
        else:
            found = self._between_radii(kstar, _POWER)

        def enhancement(shape: Array, rows: Array) -> None:
            rows[:] = found(shape, len(rows))

        return enhancement

    def _of_function(self, function: GivenFunction, x: Array) -> Callable[[Array, int], Array]:
        def at(shape: tuple[float, ...]) -> Array:
            return function(x, dict(zip(self.shape_parameters, shape, strict=True))) - 1

        return lambda shape, rows: with_slopes(at, shape.tolist(), rows)

    def _between_radii(self, kstar: Array, power: float) -> Callable[[Array, int], Array]:
        """Interpolate by a cubic spline in a `power` of the radius plus an offset."""
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(
            (self._radii[::-1] + _OFFSET) ** power, [curve(kstar) for curve in self._curves[::-1]]
        )
        low, high = self._radii[[0, -1]] * [0.999, 1.001]  # differences at a limit reach a little beyond it

        def found(shape: Array, rows: int) -> Array:
            size = shape[0] + _OFFSET if low <= shape[0] <= high else math.nan
            slope = [spline(size**power, 1) * power * size ** (power - 1)] if rows > 1 else []
            return np.array([spline(size**power), *slope])

        return found

    def guess(self, rates: Rates, known: Values) -> Values:
        return self.guesses(rates, known)[0]

    def guesses(self, rates: Rates, known: Values) -> list[Values]:
        return GridMinima(self, rates, known).best_first()

    def check_values(self, values: Values) -> None:
        if len(self._radii) and not self._radii[0] <= values.get("radius", self._radii[0]) <= self._radii[-1]:
            raise InputError(
                f"radius = {values['radius']:g} fm is outside the tables, which reach from "
                f"{self._radii[0]:g} to {self._radii[-1]:g} fm"
            )

    def doubtful(self) -> Femtoscopic | None:
        if not self._curves:
            return None
        model = copy.copy(self)
        model.shows_doubt = True
        return model

    def check(self, dataset: Dataset) -> list[Diagnostic]:
        kstar = self.momentum(dataset.fit_bins.centres()) / 2
        for low, high in (curve.span for curve in self._curves):
            if kstar.min() < low * (1 - 1e-6) or kstar.max() > high * (1 + 1e-6):
                advice = "narrow the fit with `range` (--range), or extend the table"
                if kstar.max() > HIGHEST_MOMENTUM:
                    advice = "if their axis is in MeV/c, use unit='MeV' (--unit MeV)"
                raise InputError(
                    f"the table covers k* from {low:g} to {high:g} GeV/c, but the data in the fit range run "
                    f"from {kstar.min():g} to {kstar.max():g}: {advice}"
                )
        found = [*super().check(dataset), *beyond_the_table(self, dataset)]
        sizes = [np.abs(curve(kstar)).sum() for curve in self._curves]
        for index in np.flatnonzero(np.diff(sizes) >= 0)[:1]:
            message = (
                f"the table of {self._radii[index + 1]:g} fm is no less correlated than that of "
                f"{self._radii[index]:g} fm: is each curve given under its own radius?"
            )
            found.append(Diagnostic("unordered-tables", message))
        return found

    def about_parameters(self, values: Values, errors: Values, kstar: Array) -> list[Diagnostic]:
        if not (len(self._radii) and errors["radius"] > 0):
            return []
        shape = np.array([values["radius"]])
        curve, slope = self._between_radii(kstar, _POWER)(shape, 2)
        others = np.vstack([self._between_radii(kstar, power)(shape, 1) for power in _OTHER_POWERS])
        shift = np.abs((others - curve) @ slope).max() / (slope @ slope or 1)
        message = (
            f"the tables' radii are too far apart for these data: interpolating may move the radius by "
            f"{shift:.2g} fm, so add a table near {values['radius']:.3g} fm"
        )
        return [Diagnostic("coarse-tables", message)] * bool(shift > _NOTABLE_SHIFT * errors["radius"])

    def _own_options(self) -> dict[str, Any] | None:
        if self._function:
            return None
        stored = [{"stored": data_to_json(table)} for table in self._tables]
        table = dict(zip(map(repr, self._radii.tolist()), stored, strict=False)) or stored[0]
        pair = {"pair": list(self._names)} if self._names else {}
        return {"table": table, "table_unit": self._unit, "table_axis": self._axis, **pair}


def beyond_the_table(model: Femtoscopic, dataset: Dataset) -> list[Diagnostic]:
    """Warn if the resolution or the decays bring pairs into the fit from where a table has no values."""
    if (doubtful := model.doubtful()) is None:
        return []
    (x,) = centres = dataset.fit_bins.centres()
    doubtful.bind_measured(centres)(np.ones(len(model.shape_parameters)), doubt := np.empty((1, len(x))))
    message = (
        f"pairs at {x[doubt.argmax()]:g} come from beyond the ends of the table, where its end values are "
        f"kept, so its C may be off by about {doubt.max():.1g} there: extend the table, or narrow the range"
    )
    return [Diagnostic("extrapolated-table", message)] * bool(doubt.max() > _NOTABLE)
