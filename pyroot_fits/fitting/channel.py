"""`Channel`: one data set with its model, and the one place where the options of a fit are declared."""

from __future__ import annotations

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError, unknown_name
from ..estimators.catalogue import Estimator

_OPTIONS = """data: a histogram as `read_histogram` takes it, a list of such to be added, or points: `Points`,
        a TGraph, a TProfile or a HEPData table.
    model: anything that `make_model` takes or returns. It gives the expected count at a bin's centre, the
        expected A/B, the efficiency, or the value at a point.
    reference: the denominator B of a ratio A/B, in raw counts.
    total: all entries, of which the data are those that passed. The model is then the efficiency.
    same_pairs: the data are the reference's own pairs with weights, as in a simulation.
    points, errors: the table or histogram holds values with errors; the label of the errors to use.
    select, project: the bins to sum on other axes, as {"y": (low, high)}; the axes to keep, as "x".
    rebin: how many bins to merge, on every axis or on each.
    range, exclude: (low, high), or one for each axis, selects bins by their centre; a list of such regions.
    density, integrate: the model is counts per unit x, integrated over each bin; it is averaged over each.
    estimator, shift, empty_bins: by default the exact likelihood; the shift of `shifted`; "keep", or "paper"
        for the rule of the published macros.
    start, fix, limits: by the parameters' names. None, or an infinity, leaves one side of a limit open.
    constraints: Gaussian ones, as {"alpha": (centre, width)}."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One data set with its model, for `fit_together`. Its arguments are those of `fit`, and `constants`.

    {options}
    constants: numbers that describe this channel, such as its mT, by the names that ties use.

    >>> Channel([12, 15, 10], "constant", range=(0, 2)).range
    (0, 2)
    """

    data: Any
    model: Any
    _: KW_ONLY
    reference: Any = None
    total: Any = None
    same_pairs: bool = False
    points: bool = False
    errors: Any = None
    select: Mapping[Any, Any] | None = None
    project: Any = None
    rebin: Any = None
    range: Any = None
    exclude: Any = None
    density: bool = False
    integrate: bool = False
    estimator: str | Estimator | None = None
    shift: float | None = None
    empty_bins: str = "keep"
    start: Mapping[str, float] | None = None
    fix: Mapping[str, float] | None = None
    limits: Mapping[str, tuple[float | None, float | None]] | None = None
    constraints: Mapping[str, tuple[float, float]] | None = None
    constants: Mapping[str, float] | None = None

    def split(self, axis: str | int, edges: Sequence[float]) -> dict[str, Channel]:
        """A channel for each interval between `edges` on an axis that is not fitted, such as multiplicity.

        Returns the channels by names such as "y=4:8", as `fit_together` takes them.

        >>> list(Channel("pairs.root:same", "gauss-cf", project="x").split("y", [4, 8, 20]))
        ['y=4:8', 'y=8:20']
        """
        if np.ndim(edges) != 1 or len(edges) < 2 or np.asarray(edges).dtype.kind not in "iuf":
            raise InputError(f"splitting needs a list of two or more edges, not {edges!r}")
        if not (np.diff(edges) > 0).all():
            raise InputError(f"the edges of a split must increase, but are {edges!r}")
        return {
            f"{axis}={low:.10g}:{high:.10g}": dataclasses.replace(
                self, select={**(self.select or {}), axis: (low, high)}
            )
            for low, high in itertools.pairwise(map(float, edges))
        }


Channel.__doc__ = (Channel.__doc__ or "").replace("{options}", _OPTIONS)
FIT_OPTIONS = tuple(
    each.name for each in dataclasses.fields(Channel) if each.kw_only and each.name != "constants"
)

Function = TypeVar("Function", bound=Callable[..., Any])


def with_fit_options(*left_out: str) -> Callable[[Function], Function]:
    """Shows the options that a function takes as `**options` in its signature and its help."""

    def show(function: Any) -> Any:
        own, shared = inspect.signature(function), inspect.signature(Channel).parameters
        data, model, *rest, _ = own.parameters.values()
        options = [shared[name] for name in FIT_OPTIONS if name not in left_out]
        function.__signature__ = own.replace(parameters=[data, model, *options, *rest])
        function.__doc__ = (function.__doc__ or "").replace("{options}", _OPTIONS)
        return function

    return show


def channel_from(data: Any, model: Any, options: Mapping[str, Any], *left_out: str) -> Channel:
    known = [name for name in FIT_OPTIONS if name not in left_out]
    for name in options:
        if name not in known:
            raise TypeError(str(unknown_name("keyword", name, known)))
    return Channel(data, model, **options)
