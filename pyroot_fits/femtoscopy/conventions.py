"""Tell whether an axis is q or k* = q/2: from its names, and by trying both on the data."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..data.histogram import Histogram
from ..data.points import Points
from ..models.model import FittedValues, Model, Values
from ..starts.priors import CoarseData
from ..starts.projection import VariableProjection, polish

_KSTAR = r"(?P<kstar>k\s*\^?\{?\*|k_?star)"
_IN_AN_AXIS_TITLE = re.compile(rf"{_KSTAR}|(?P<q>(?<![a-z])q(?:inv|(?![a-z])))", re.IGNORECASE)
_IN_A_NAME = re.compile(rf"{_KSTAR}|(?P<q>q_?\{{?inv)", re.IGNORECASE)
_GROUPS, _STEPS = 400, 40
_POOR_FROM = 3.0  # standard deviations of χ²
_MUCH_BETTER = 16.0  # in χ²


def named_variable(data: Histogram | Points) -> tuple[str, str | None]:
    """Return what names the axis's variable, and "q" or "kstar". The first counts, as in `q = 2k*`."""
    for where, text, pattern in (
        ("the axis title", " ".join(data.axis_titles), _IN_AN_AXIS_TITLE),
        ("the histogram's title", data.title, _IN_A_NAME),
        ("the histogram's name", re.split("[:/]", data.name)[-1], _IN_A_NAME),
    ):
        if found := pattern.search(text):
            return where, found.lastgroup
    return "", None


@np.errstate(all="ignore")
def gain_of_other_axis(
    model: Model, other: Model, rivals: Sequence[Model], fitted: FittedValues
) -> float | None:
    """Return by how much χ² falls in the `other` convention, if the fit is poor and that one far better.

    It must also beat the `rivals`, which are other explanations.
    """
    coarse, best = CoarseData.of(fitted.rates, _GROUPS), model.ordered(fitted.values)
    if not coarse.excess(VariableProjection.of_all_parameters(model, coarse).trials(best)) > _POOR_FROM:
        return None
    fixed = {name: value for name, value in fitted.values.items() if fitted.errors[name] == 0}

    def lowest_chi2(tried: Model, start: Values) -> float:
        free = [index for index, name in enumerate(tried.parameters) if name not in fixed]
        projection = VariableProjection.of_all_parameters(tried, coarse)
        return float(
            polish(projection, free, np.array([[start[n] for n in tried.parameters]]), _STEPS).chi2[0]
        )

    own = lowest_chi2(model, fitted.values)
    chi2, *others = (
        lowest_chi2(model, {**model.guess(fitted.rates, fixed), **fixed}) for model in (other, *rivals)
    )
    # It must remove most of what the fit leaves unexplained.
    is_far_better = own - chi2 > max(_MUCH_BETTER, 0.7 * (own - len(coarse)))
    return own - chi2 if is_far_better and all(chi2 < rival_chi2 for rival_chi2 in others) else None
