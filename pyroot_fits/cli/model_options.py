"""The flags that choose a model."""

from __future__ import annotations

import argparse
from typing import Any

from .parsing import Parser, add_assignments, add_intervals

_MODEL_OPTIONS = (
    "unit",
    "axis",
    "coulomb",
    "mass",
    "baseline",
    "cross_terms",
    "q_inv",
    "mt",
    "pair",
    "spin_states",
    "p_waves",
    "resolution",
    "resolution_unit",
)


def _mass(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def add_model_options(parser: Parser, required: bool) -> Any:
    """Returns the group, for further options."""
    group = parser.add_argument_group("model")
    group.add_argument(
        "--model",
        required=required,
        help="a TFormula, such as 'gaus+pol1' or '[a]*x^[b]'; or constant, gauss-cf, exp-cf, levy, "
        "gauss-coulomb, exp-coulomb, levy-coulomb, gauss-3d, levy-3d, lednicky, proton-proton",
    )
    add_assignments(group, "--fix", "hold parameters at these values")
    add_intervals(group, "--limit", "NAME=LOW:HIGH", "limits; leave one end empty for a one-sided limit")
    group.add_argument(
        "--density", action="store_true", help="the model is counts per unit x, integrated over bins"
    )
    group.add_argument("--integrate", action="store_true", help="take the model's mean over each bin")

    femtoscopy = parser.add_argument_group("femtoscopic models")
    femtoscopy.add_argument("--unit", choices=["GeV", "MeV"], help="the axis is in GeV/c (default) or MeV/c")
    femtoscopy.add_argument(
        "--momentum",
        dest="model_axis",
        choices=["q", "kstar"],
        help="the axis is q or k* = q/2; the default is q, but k* for lednicky and proton-proton",
    )
    femtoscopy.add_argument(
        "--coulomb", choices=["full", "gamow"], help="integrated over the source, or point-like"
    )
    femtoscopy.add_argument("--mass", type=_mass, help="pion (default), kaon, or a number in GeV")
    femtoscopy.add_argument(
        "--mt", type=float, metavar="GEV", help="Coulomb: the axes are in the LCMS, at this transverse mass"
    )
    femtoscopy.add_argument("--baseline", type=int, metavar="DEGREE", help="multiply by a polynomial in q")
    femtoscopy.add_argument(
        "--cross-terms",
        nargs="*",
        metavar="TERM",
        help="3D: out-side, out-long, side-long; all if none is named",
    )
    femtoscopy.add_argument(
        "--q-inv", metavar="DATA", help="3D: each bin's mean Q_inv, for the Coulomb correction"
    )
    femtoscopy.add_argument("--pair", nargs=2, metavar="PARTICLE", help="lednicky: such as K- p, or p Lambda")
    femtoscopy.add_argument(
        "--spin-states", action="store_const", const=True, help="lednicky: f0 and d0 for each total spin"
    )
    femtoscopy.add_argument(
        "--no-p-waves",
        dest="p_waves",
        action="store_const",
        const=False,
        help="proton-proton: the s wave alone",
    )
    femtoscopy.add_argument(
        "--resolution",
        metavar="DATA",
        help="1D: fold with this matrix of true (x) against measured (y) momentum",
    )
    femtoscopy.add_argument(
        "--resolution-unit", choices=["GeV", "MeV"], help="the matrix's unit, if it is not that of the axis"
    )
    return group


def model_inputs(options: argparse.Namespace) -> list[str | None]:
    """The data that the model's own flags name."""
    return [options.q_inv, options.resolution]


def model_from(options: argparse.Namespace) -> Any:
    from ..models.catalogue import make_model

    chosen = {name: getattr(options, "model_axis" if name == "axis" else name) for name in _MODEL_OPTIONS}
    if chosen["cross_terms"] == []:
        chosen["cross_terms"] = True
    given = {name: value for name, value in chosen.items() if value is not None}
    return make_model(options.model, **given) if given else options.model
