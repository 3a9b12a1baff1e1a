"""Unbiased fits of histograms and correlation functions, with ROOT's TMinuit.

`__all__` is the public interface. Names are imported on first use, and ROOT only when it is needed.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from . import femtoscopy  # noqa: F401 (it registers its models)
from ._version import __version__
from .errors import InputError, RootUnavailableError

if TYPE_CHECKING:
    from .analysis.analyse import analyse
    from .analysis.analysis import Analysis
    from .api.channel import Channel
    from .api.comparison import Comparison, compare
    from .api.fcn import FCN
    from .api.fit import fit, fit_together
    from .api.load import load_result
    from .api.result import FitResult
    from .data.histogram import Histogram
    from .data.points import Points
    from .estimators.catalogue import Estimator, register_estimator
    from .paper import expectations
    from .paper.study import Study
    from .plots.dispatch import plot
    from .reading.listing import list_histograms
    from .reading.models import make_model
    from .reading.sources import read_histogram, read_points
    from .toys.bootstrap import toy_p_value
    from .toys.ensemble import Ensemble
    from .toys.expected_bias import expected_bias
    from .toys.run_toys import run_toys
    from .toys.truth import Truth

__all__ = [
    "FCN",
    "Analysis",
    "Channel",
    "Comparison",
    "Ensemble",
    "Estimator",
    "FitResult",
    "Histogram",
    "InputError",
    "Points",
    "RootUnavailableError",
    "Study",
    "Truth",
    "__version__",
    "analyse",
    "compare",
    "expectations",
    "expected_bias",
    "fit",
    "fit_together",
    "list_histograms",
    "load_result",
    "make_model",
    "plot",
    "read_histogram",
    "read_points",
    "register_estimator",
    "run_toys",
    "toy_p_value",
]

_HOMES = {
    "Analysis": "analysis.analysis",
    "Channel": "api.channel",
    "Comparison": "api.comparison",
    "Ensemble": "toys.ensemble",
    "Estimator": "estimators.catalogue",
    "FCN": "api.fcn",
    "FitResult": "api.result",
    "Histogram": "data.histogram",
    "Points": "data.points",
    "Study": "paper.study",
    "Truth": "toys.truth",
    "analyse": "analysis.analyse",
    "compare": "api.comparison",
    "expectations": "paper",
    "expected_bias": "toys.expected_bias",
    "fit": "api.fit",
    "fit_together": "api.fit",
    "list_histograms": "reading.listing",
    "load_result": "api.load",
    "make_model": "reading.models",
    "plot": "plots.dispatch",
    "read_histogram": "reading.sources",
    "read_points": "reading.sources",
    "register_estimator": "estimators.catalogue",
    "run_toys": "toys.run_toys",
    "toy_p_value": "toys.bootstrap",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
