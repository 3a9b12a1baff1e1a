"""`Channel`, one data set with its model. Its fields declare the options of a fit."""

from __future__ import annotations

import dataclasses
import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

import numpy as np

from .._support.options import Form, Option, described, option_field
from ..errors import InputError, unknown_name
from ..estimators.catalogue import EMPTY_BIN_RULES, NOUNS, Estimator, estimator_names
from ..reading.grid import HalfOpen
from ..reading.layout import ROLES

_DATA_AND_MODEL = """\
data: a histogram as `read_histogram` takes it, a list of such to be added, or points: `Points`, a TGraph,
    a TMultiGraph, a TProfile or a HEPData table.
model: anything that `make_model` takes or returns. It gives the expected count at a bin's centre, the
    expected A/B, the efficiency, or the value at a point.
"""
_ESTIMATORS = "by default the exact likelihood; " + "; ".join(
    f"for {NOUNS[kind]} {', '.join(estimator_names(kind))}" for kind in NOUNS
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One data set with its model, for `fit_together`.

    It takes the arguments of `fit`, and these two.

    {options}
    constants: numbers that describe this channel, such as its mT, by the names that ties use.
    labels: the groups that it belongs to, as {"pair": "LK+", "centrality": "0-10"}.

    >>> Channel([12, 15, 10], "constant", range=(0, 2)).range
    (0, 2)
    """

    data: Any
    model: Any
    _: KW_ONLY
    reference: Any = option_field(
        None,
        Form.SOURCES,
        "data",
        "the denominator B of a ratio A/B, in raw counts, such as mixed-event pairs",
        "DATA",
    )
    total: Any = option_field(
        None,
        Form.SOURCES,
        "data",
        "for an efficiency: a histogram of all entries, or their number in each bin; the data are those that "
        "passed",
        "DATA",
    )
    same_pairs: bool = option_field(
        False, Form.SWITCH, "data", "the data are the reference's own pairs with weights, as in a simulation"
    )
    independent: bool = option_field(
        False, Form.SWITCH, "data", "do not look for entries that were filled more than once"
    )
    points: bool = option_field(False, Form.SWITCH, "data", "the table or histogram holds measured values")
    errors: Any = option_field(
        None,
        Form.TEXTS,
        "data",
        "which of the points' errors to use; by default the statistical ones",
        "LABEL",
    )
    columns: Mapping[str, str | int] | None = option_field(
        None,
        Form.NAMES,
        "data",
        "which column of a table is which, by its name or its number from 1; the roles are "
        f"{', '.join(ROLES)}",
        "ROLE=COLUMN",
        in_python='as {"x": "adc", "y": "energy", "error": "sigma"}',
    )
    full_errors: bool = option_field(
        False,
        Form.SWITCH,
        "data",
        "use the points' errors in x, and of asymmetric errors the one that faces the curve, "
        "as TGraph::Fit does",
    )
    select: Mapping[Any, Any] | None = option_field(
        None,
        Form.SELECTION,
        "data",
        "sum only the bins whose centres lie within an interval, or take one bin by a value or a label",
        "AXIS=LOW:HIGH",
        in_python='as {"y": (low, high)}',
    )
    project: Any = option_field(
        None, Form.TEXT, "data", "the axes to fit, such as x, xy or 0,2; the others are summed", "AXES"
    )
    rebin: Any = option_field(
        None,
        Form.WHOLE_NUMBERS,
        "data",
        "merge this many bins before the fit, on every axis or on each; bins that are left over at the upper "
        "end are dropped",
        "N",
    )
    range: Any = option_field(
        None,
        Form.REGION,
        "data",
        "fit the bins whose centres lie from low to high; give it once for each axis, where -inf and inf "
        "take the whole axis",
        ("LO", "HI"),
    )
    exclude: Any = option_field(
        None,
        Form.REGIONS,
        "data",
        "leave out regions, each from low to high on each axis; or the bins whose centres meet a condition, "
        "such as 'x^2+y^2+z^2 < 0.01^2'",
        "LO HI",
        in_python="as [(3.0, 3.2)]",
    )
    density: bool = option_field(
        False, Form.SWITCH, "model", "the model is counts per unit x, and is integrated over each bin"
    )
    integrate: bool = option_field(
        False,
        Form.SWITCH,
        "model",
        "take the model's mean over each bin, in place of its value at the centre; for a ratio or an "
        "efficiency, that mean is weighted by the entries",
    )
    estimator: str | Estimator | None = option_field(None, Form.TEXT, "method", _ESTIMATORS, "NAME")
    shift: float | None = option_field(
        None, Form.NUMBER, "method", "the shift of the estimator 'shifted', by default 0.5"
    )
    empty_bins: str = option_field(
        "keep",
        Form.TEXT,
        "method",
        "'keep', the default, fits empty bins wherever the estimator can; 'paper' leaves them out as the "
        "paper's macros do",
        choices=EMPTY_BIN_RULES,
    )
    start: Mapping[str, float] | None = option_field(
        None,
        Form.VALUES,
        "model",
        "start values, by the parameters' names; by default they come from the data",
        "NAME=VALUE",
    )
    fix: Mapping[str, float] | None = option_field(
        None, Form.VALUES, "model", "hold parameters at these values", "NAME=VALUE"
    )
    limits: Mapping[str, tuple[float | None, float | None]] | None = option_field(
        None,
        Form.PAIRS,
        "model",
        "limits of parameters, of which one end may be left open",
        "NAME=LOW:HIGH",
        flag="--limit",
        in_python='as {"alpha": (0, None)}',
    )
    constraints: Mapping[str, tuple[float, float]] | None = option_field(
        None,
        Form.PAIRS,
        "model",
        "Gaussian constraints on parameters; each adds ((value − centre)/width)² to χ², and one to the NDF",
        "NAME=CENTRE:WIDTH",
        flag="--constrain",
        in_python='as {"alpha": (centre, width)}',
    )
    tie: Mapping[str, str | Callable[..., float]] | None = option_field(
        None,
        Form.NAMES,
        "model",
        "make parameters functions of others; an unknown name in a tie becomes a new parameter",
        "NAME=EXPRESSION",
        in_python='as {"sigma_2": "2*sigma_1"}, or as Python functions',
    )
    constants: Mapping[str, float] | None = None
    labels: Mapping[str, str] | None = None

    def split(self, axis: str | int, edges: Sequence[float]) -> dict[str, Channel]:
        """Return a channel for each interval between `edges`, on an axis that is not fitted.

        The channels have names such as "y=4:8", as `fit_together` takes them. A bin whose centre lies on an
        edge belongs to the channel that begins there.

        >>> list(Channel("pairs.root:same", "gaus", project="x").split("y", [4, 8, 20]))
        ['y=4:8', 'y=8:20']
        """
        if np.ndim(edges) != 1 or len(edges) < 2 or np.asarray(edges).dtype.kind not in "iuf":
            raise InputError(f"splitting needs a list of two or more edges, not {edges!r}")
        if not (np.diff(edges) > 0).all():
            raise InputError(f"the edges of a split must increase, but are {edges!r}")
        return {
            f"{axis}={low:.10g}:{high:.10g}": dataclasses.replace(
                self,
                select={
                    **(self.select or {}),
                    axis: (low, high) if high == edges[-1] else HalfOpen((low, high)),
                },
            )
            for low, high in itertools.pairwise(map(float, edges))
        }


FIT_OPTIONS: dict[str, Option] = {
    field.name: field.metadata["option"] for field in dataclasses.fields(Channel) if field.metadata
}

Decorated = TypeVar("Decorated", bound=Callable[..., Any])


def with_options_described(docstring: str | None, *left_out: str) -> str:
    """Put the description of the data, the model and the options in the place of "{options}"."""
    options = {name: option for name, option in FIT_OPTIONS.items() if name not in left_out}
    return described(docstring, options, _DATA_AND_MODEL)


Channel.__doc__ = with_options_described(Channel.__doc__)


def with_fit_options(*left_out: str) -> Callable[[Decorated], Decorated]:
    """Show the options that a function takes as `**options` in its signature and its help."""

    def show(function: Any) -> Any:
        own, shared = inspect.signature(function), inspect.signature(Channel).parameters
        positional, keywords = (
            [parameter for parameter in own.parameters.values() if parameter.kind == kind]
            for kind in (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        )
        options = [shared[name] for name in FIT_OPTIONS if name not in left_out]
        function.__signature__ = own.replace(parameters=[*positional, *options, *keywords])
        function.__doc__ = with_options_described(function.__doc__, *left_out)
        return function

    return show


def channel_from(data: Any, model: Any, options: Mapping[str, Any], *left_out: str) -> Channel:
    known = [option for option in FIT_OPTIONS if option not in left_out]
    for name in options:
        if name not in known:
            raise TypeError(str(unknown_name("keyword", name, known)))
    return Channel(data, model, **options)
