"""Print each step of the minimisation as MINUIT prints its own, for `verbose`.

TMinuit itself stays silent. It works on linear combinations of the parameters, and on χ² less a constant,
so its own numbers would mean nothing to the user.
"""

from __future__ import annotations

import numpy as np

from .._support.tables import Table
from ..minimiser.minimum import Monitor, Stage
from .estimate import Estimate
from .problem import Problem


def printing_monitor(problem: Problem) -> Monitor:
    """Return a function that prints a step in the problem's own parameters, with their χ²."""

    def show(stage: Stage) -> None:
        heading = f" FCN={stage.chi2:.6f} FROM {stage.name}    STATUS={stage.status}"
        heading += "" if stage.calls is None else f"    {stage.calls} CALLS"
        heading += "" if stage.edm is None else f"    EDM={stage.edm:.3g}"
        factor = np.zeros((len(stage.x), 1)) if stage.covariance_factor is None else stage.covariance_factor
        estimate = Estimate(problem, problem.parameters.with_fixed(stage.x), factor)
        errors = {name: f"{error:.5e}" if error else "" for name, error in estimate.errors.items()}
        errors |= dict.fromkeys(problem.parameters.fixed, "fixed")
        rows = [
            [f"{number:5}", name, f"{value: .5e}", errors[name]]
            for number, (name, value) in enumerate(estimate.values.items(), 1)
        ]
        print(Table(["  NO.", "NAME", " VALUE", "ERROR"], rows, [heading]).text(), end="\n\n", flush=True)

    return show
