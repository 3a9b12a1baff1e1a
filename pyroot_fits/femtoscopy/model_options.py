"""The options of the femtoscopic models, and the checks of those that are plain values."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.options import Form, Option
from .._support.types import Array
from ..data.histogram import Histogram, centres
from ..data.points import Points
from ..errors import InputError, unknown_name
from ..reading.models import MODEL_OPTIONS
from .coulomb import KAON_MASS, PION_MASS

UNITS = {"GeV": 1.0, "MeV": 1e-3}
HIGHEST_MOMENTUM = 20.0  # GeV/c; a number above it is taken for one of MeV/c
OTHER_PAIRS = "for other pairs, use the models lednicky, with `pair` (--pair), and proton-proton"
AXES = {"q": 1.0, "kstar": 2.0}
SOURCE_FORMS = ("density", "distances")
_MASSES = {"pion": PION_MASS, "kaon": KAON_MASS}
_COULOMB = ("full", "gamow")
_HIGHEST_BASELINE = 6
_FEWEST_POINTS = 4
_KEY = r"(?:[\d.]+|[spdfg]|\d[A-Za-z][\d/]+)=(?!=)"  # a radius or a partial wave
_LIKE_A_FILE = re.compile(r"^(\.{0,2}/|~)|\.(?![eE]\d|[fFlL]$)[A-Za-z]\w*(:(?!:)|$)")


def _option(form: Form, help_text: str, *spelling: Any, **details: Any) -> Option:
    return Option(form, "femtoscopic models", help_text, *spelling, **details)


OPTIONS = {
    "unit": _option(
        Form.TEXT, "the axis is in GeV/c, which is the default, or in MeV/c", choices=tuple(UNITS)
    ),
    "axis": _option(
        Form.TEXT,
        "the axis is q, or kstar = q/2; the default is kstar for lednicky, proton-proton, potential "
        "and tabulated, and q for the others",
        choices=tuple(AXES),
        flag="--momentum",
    ),
    "baseline": _option(
        Form.WHOLE_NUMBER,
        "multiply by a polynomial of this degree, 1 + baseline_1·q + …, with q in GeV/c",
        "DEGREE",
    ),
    "coulomb": _option(
        Form.TEXT,
        "for bosons, the Coulomb correction: 'full' integrates over the source, "
        "and 'gamow' takes it as a point",
        choices=_COULOMB,
    ),
    "mass": _option(
        Form.TEXT_OR_NUMBER,
        "the particles' mass in the Coulomb correction: pion (the default), kaon, or a number in GeV",
    ),
    "mt": _option(
        Form.NUMBER,
        "the pairs' transverse mass in GeV, for the Coulomb correction of data in the longitudinally "
        "comoving system; in 3D it switches Coulomb on",
        "GEV",
    ),
    "resolution": _option(
        Form.SOURCE, "in 1D, fold with this matrix of true (x) against measured (y) momentum", "DATA"
    ),
    "resolution_unit": _option(
        Form.TEXT, "that matrix's unit, if it is not that of the axis", choices=tuple(UNITS)
    ),
    "cross_terms": _option(
        Form.ALL_OR_SOME,
        "in 3D, add the parameters r2_out_side and so on, in fm², "
        "for some of out-side, out-long and side-long",
        "TERM",
        in_python="True stands for all",
    ),
    "q_inv": _option(
        Form.SOURCE,
        "in 3D, a TH3 or TProfile3D of each bin's mean Q_inv, with the data's bins and unit; it switches "
        "Coulomb on",
        "DATA",
    ),
    "pair": _option(
        Form.TWO_TEXTS,
        "for lednicky, potential and tabulated, the two particles, such as K- and p, or p and Lambda",
        "PARTICLE",
    ),
    "spin_states": _option(Form.SWITCH, "for lednicky, an f0 and a d0 for each total spin"),
    "p_waves": _option(
        Form.SWITCH,
        "the waves of proton-proton beyond the s wave",
        in_python="False leaves them out",
        flag="--no-p-waves",
    ),
    "potential": _option(
        Form.TEXTS,
        "reid (the default of proton-proton), av18 or usmani; or V(r) in MeV and fm, as a formula with "
        "parameters in brackets: one for the s wave, or WAVE=FORMULA for each",
        "NAME|FORMULA",
        in_python="it may also be a function, or a dictionary by wave",
    ),
    "source": _option(
        Form.TEXT,
        "for lednicky, proton-proton and potential: gauss (the default), levy or double-gauss; a formula "
        "S(r) with parameters in brackets; or points of S(r), or a histogram of distances in fm",
        "NAME|FORMULA|DATA",
        in_python="it may also be a function",
    ),
    "source_form": _option(
        Form.TEXT, "the source's data hold the density S(r), or the number of pairs", choices=SOURCE_FORMS
    ),
    "table": _option(
        Form.TEXTS,
        "for tabulated, a curve C(k*); or RADIUS=DATA for each of several, to fit the radius",
        "DATA",
        in_python="those are a dictionary, and it may also be a function",
    ),
    "table_unit": _option(
        Form.TEXT, "that table's unit, if it is not that of the axis", choices=tuple(UNITS)
    ),
    "table_axis": _option(Form.TEXT, "that table's variable, if it is not k*", choices=tuple(AXES)),
    "feed_down": _option(
        Form.NAMED_OPTIONS,
        "in 1D, parents whose decays give a share of the pairs; each has a name, its pair, and maybe a model "
        "with its options, own_radius, matrix and matrix_unit; lambda.xi is a parent of the parent lambda",
        ("NAME", "KEY=VALUE"),
        in_python="as in {'lambda': {'pair': ('p', 'Lambda')}}",
    ),
    "background": _option(
        Form.TEXT,
        "multiply by a formula in the data's x, by a histogram or points from a simulation, or by the curve "
        "of an earlier result, held fixed",
        "FORMULA|DATA",
        in_python="it may also be a function",
    ),
}


def names_a_file(background: Any) -> bool:
    """Tell a file from a formula, by its ending or by the folder that it begins with."""
    return isinstance(background, os.PathLike) or (
        isinstance(background, str) and bool(_LIKE_A_FILE.search(background))
    )


def holds_data(source: Any) -> bool:
    """Tell a source's table from its name, its formula and its function."""
    return names_a_file(source) or not (source is None or isinstance(source, str) or callable(source))


def keyed(given: Any) -> Any:
    """Return words KEY=TEXT, in a list or joined by commas, as a dictionary; anything else as it is."""
    words = re.split(rf",(?={_KEY})", given) if isinstance(given, str) else given
    if (
        isinstance(words, list)
        and words
        and all(isinstance(own, str) and re.match(_KEY, own) for own in words)
    ):
        if len(found := dict(word.split("=", 1) for word in words)) < len(words):
            raise InputError(f"a radius or a wave is given twice in {' '.join(words)}")
        return found
    return given


def curve_of(data: Histogram | Points, what: str) -> tuple[Array, Array]:
    """Return the rising x and the values of a table of one variable."""
    if data.dimensions != 1:
        raise InputError(f"{what} has one axis, and not {data.dimensions}")
    x, values = (
        (data.coordinates[0], data.values)
        if isinstance(data, Points)
        else (centres(data.edges[0]), data.counts)
    )
    order = np.argsort(x)
    x, values = x[order], values[order]
    if len(x) < _FEWEST_POINTS or x[0] < 0 or not np.diff(x).all():
        raise InputError(
            f"{what} needs at least {_FEWEST_POINTS} points, each at its own x, and none below 0"
        )
    for index in np.flatnonzero(~np.isfinite(values))[:1]:
        raise InputError(f"{what} holds {values[index]:g} at {x[index]:g}")
    return x, values


def with_option_sources(options: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    """Return a model's options, with `change` applied to each that holds data. It also gets their name."""
    changed = dict(options)
    for name, value in options.items():
        is_a_source = name in MODEL_OPTIONS and MODEL_OPTIONS[name].form.names_files
        # A parent has a `matrix` beside the options of a model.
        may_be_data = {
            "matrix": True,
            "background": names_a_file(value),
            "source": holds_data(value),
            "table": not callable(value),
        }
        if name == "table" and isinstance(by_radius := keyed(value), Mapping):
            changed[name] = {radius: change(own, name) for radius, own in by_radius.items()}
        elif may_be_data.get(name, is_a_source):
            changed[name] = change(value, name)
        elif name == "feed_down" and isinstance(value, Mapping):
            changed[name] = {
                parent: with_option_sources(own, change) if isinstance(own, Mapping) else own
                for parent, own in value.items()
            }
    return changed


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise unknown_name(what, str(value), choices)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that all femtoscopic models share."""

    unit: str = "GeV"
    axis: str = "q"
    baseline: int = 0

    def __post_init__(self) -> None:
        check_choice("unit", self.unit, UNITS)
        check_choice("axis", self.axis, AXES)
        if not (isinstance(self.baseline, numbers.Integral) and 0 <= self.baseline <= _HIGHEST_BASELINE):
            raise InputError(f"the baseline is a degree from 0 to {_HIGHEST_BASELINE}, not {self.baseline!r}")

    @property
    def to_q(self) -> float:
        """Return the factor from the axis to q in GeV/c."""
        return UNITS[self.unit] * AXES[self.axis]


@dataclass(frozen=True, kw_only=True)
class BosonOptions(Options):
    """The options of the models for identical bosons.

    With `mt`, momenta and radii are those of the LCMS.
    """

    coulomb: str | None = None
    mass: str | float = "pion"
    mt: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.coulomb is not None:
            check_choice("Coulomb correction", self.coulomb, _COULOMB)
        if not (self.mass in tuple(_MASSES) or _is_between(self.mass, math.ulp(0), 10)):
            raise InputError(
                f"the mass must be pion, kaon or a number of GeV up to 10, not {self.mass!r}; {OTHER_PAIRS}"
            )
        if self.coulomb is None and (self.mass != "pion" or self.mt is not None):
            what = "the mass" if self.mt is None else "mt"
            raise InputError(
                f"{what} matters only to the Coulomb correction, which this model lacks: leave it out, or "
                f"take a model with Coulomb; {OTHER_PAIRS}"
            )
        if self.mt is not None and not _is_between(self.mt, self.mass_in_gev, HIGHEST_MOMENTUM):
            raise InputError(
                f"mt is the transverse mass √(mass² + kT²) in GeV, whatever the axis's unit, from the "
                f"particle's mass {self.mass_in_gev:g} to {HIGHEST_MOMENTUM:g}, not {self.mt!r}"
            )

    @property
    def mass_in_gev(self) -> float:
        return _MASSES[self.mass] if isinstance(self.mass, str) else self.mass

    @property
    def beta_squared(self) -> float:
        """Return the square of the pair's velocity along "out"."""
        return 0.0 if self.mt is None else 1 - (self.mass_in_gev / self.mt) ** 2


def _is_between(value: object, low: float, high: float) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= float(value) <= high
