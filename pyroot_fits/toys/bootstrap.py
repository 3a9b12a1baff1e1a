"""A p-value from toys, for any estimator."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.checks import DEFAULT_SEED, checked_seed
from .._support.executors import Scheduler, check_executor
from .._support.types import Array
from ..api.fit import run_fit
from ..api.result import FitResult
from ..errors import InputError
from ..estimators.catalogue import is_exact_likelihood
from ..review.p_value import NO_P_VALUE
from .experiment import CHI2, FIRST_VALUE, P_VALUE, Experiment
from .run_toys import checked_toys, fit_toys
from .truth import Truth

_TIE = 1e-6
_TOYS_PER_COEFFICIENT = 10


class ToyPValue(NamedTuple):
    """A p-value from `toys`, of which `failed` could not be fitted and do not count."""

    p_value: float
    error: float
    toys: int
    failed: int

    def __str__(self) -> str:
        return f"p-value, from {self.toys} toys ({self.failed} failed): {self.p_value:.3g} ± {self.error:.1g}"


def toy_p_value(
    result: FitResult,
    *,
    toys: int = 1000,
    seed: int = DEFAULT_SEED,
    jobs: int | None = None,
    scheduler: Scheduler = None,
    progress: bool = False,
) -> ToyPValue:
    """Return the share of toys whose χ² is at least the fit's. It is never below 1 / (toys + 1).

    The toys are drawn from the likelihood fit of the same data, since another estimator's is biased.
    With weighted data, it is the share whose calibrated p-value is at most that fit's.

    result: a valid fit, by any estimator.
    toys, seed, jobs, scheduler, progress: as in `run_toys`.

    Returns `p_value`, its `error`, and the numbers of `toys` and of those that `failed`.

    >>> from pyroot_fits import fit
    >>> toy_p_value(fit([12, 15, 10, 17, 0], "constant"), toys=99, jobs=1).p_value
    0.01
    """
    toys, seed = checked_toys(toys), checked_seed(seed)
    check_executor(jobs, scheduler)
    if not isinstance(result, FitResult):
        raise InputError(f"a p-value needs a FitResult, as from `fit` or `load_result`, not {result!r:.80}")
    if not result.valid or result.ndf < 1:
        raise InputError("a p-value needs a valid fit with a degree of freedom")
    own = result.problem
    if own.needs_scatter:
        raise InputError(f"toys give no p-value either: {NO_P_VALUE}")
    likelihood = own.with_estimators(None, empty_bins="keep")
    unbiased = run_fit(likelihood, result.estimate.working)
    if not unbiased.valid:
        raise InputError(
            f"toys need the likelihood fit of these data, which is not valid: {unbiased.warnings[0]}"
        )
    is_same = all(
        is_exact_likelihood(channel.estimator) and channel.empty_bins == "keep" for channel in own.channels
    )
    is_weighted = any(channel.dataset.fit_bins.weights for channel in own.channels)
    if is_weighted and unbiased.p_value is None:
        raise InputError(f"toys cannot test these weighted data either: {unbiased.p_value_note}")
    problems = [likelihood] if is_same or is_weighted else [likelihood, own]
    rows = fit_toys(
        Experiment(Truth.from_fit(unbiased), problems, seed), toys, jobs, scheduler, None, progress
    )
    rows = rows[np.isfinite(rows[:, :, P_VALUE if is_weighted else CHI2]).all(axis=1)]
    free = own.parameters.free_names
    if len(rows) < (needed := _TOYS_PER_COEFFICIENT * (len(free) + 1)):
        raise InputError(f"a p-value needs {needed} fitted toys here, but got {len(rows)} of {toys}")
    # The χ² of weighted data depends on how their weights are distributed, which toys know only roughly.
    worse = (
        rows[:, 0, P_VALUE] <= unbiased.p_value
        if is_weighted
        else _carried(rows, unbiased) >= result.chi2 - _TIE
    )
    p_value = (1 + int(worse.sum())) / (1 + len(rows))
    return ToyPValue(p_value, math.sqrt(p_value * (1 - p_value) / len(rows)), toys, toys - len(rows))


def _carried(rows: Array, unbiased: FitResult) -> Array:
    """Return each toy's χ², carried to where it would be if the toy's fitted values were the data's.

    At low counts χ² moves with them, and the data's are the truth by construction: without this step, the
    test would hardly ever reject.
    """
    free = unbiased.problem.parameters.free_names
    shifts = rows[:, 0, FIRST_VALUE : FIRST_VALUE + len(free)] - [unbiased.values[name] for name in free]
    shifts = np.nan_to_num(shifts / [unbiased.errors[name] for name in free])  # an empty channel has none
    chi2 = rows[:, -1, CHI2]
    return (
        chi2
        - shifts @ np.linalg.lstsq(np.column_stack([np.ones(len(rows)), shifts]), chi2, rcond=None)[0][1:]
    )
