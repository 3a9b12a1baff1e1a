"""A p-value from toys, for any estimator."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._support.checks import DEFAULT_SEED, checked_seed
from ..errors import InputError
from ..estimators.catalogue import is_exact_likelihood
from ..fitting.fit_path import run_fit
from ..fitting.result import FitResult
from .executors import check_executor
from .experiment import CHI2, FIRST_VALUE, Experiment
from .run import checked_toys, fit_toys
from .truth import Truth

_TIE = 1e-6
_TOYS_PER_COEFFICIENT = 10


class ToyPValue(NamedTuple):
    """`failed` of the `toys` could not be fitted, and do not count."""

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
    scheduler: str | None = None,
    progress: bool = False,
) -> ToyPValue:
    """The share of toys whose χ² is at least the fit's. It is never below 1 / (toys + 1).

    The toys are drawn from the likelihood fit of the same data, since another estimator's is biased.

    result: a valid fit, by any estimator.
    toys, seed, jobs, scheduler, progress: as in `run_toys`.

    Returns `p_value`, its `error`, and the numbers of `toys` and of those that `failed`.

    >>> from pyroot_fits import fit
    >>> toy_p_value(fit([12, 15, 10, 17, 0], "constant"), toys=99, jobs=1).p_value
    0.01
    """
    toys, seed = checked_toys(toys), checked_seed(seed)
    check_executor(jobs, scheduler)
    if not result.valid or result.ndf < 1:
        raise InputError("a p-value needs a valid fit with a degree of freedom")
    own = result._problem
    likelihood = own.with_estimators(None, empty_bins="keep")
    unbiased = run_fit(likelihood, result._estimate.working)
    if not unbiased.valid:
        raise InputError(
            f"toys need the likelihood fit of these data, which is not valid: {unbiased.warnings[0]}"
        )
    is_same = all(is_exact_likelihood(each.estimator) and each.empty_bins == "keep" for each in own.channels)
    experiment = Experiment(Truth.from_fit(unbiased), [likelihood] if is_same else [likelihood, own], seed)
    rows = fit_toys(experiment, toys, jobs, scheduler, None, progress)
    rows = rows[np.isfinite(rows[:, :, CHI2]).all(axis=1)]
    free = own.parameters.free_names
    if len(rows) < (needed := _TOYS_PER_COEFFICIENT * (len(free) + 1)):
        raise InputError(f"a p-value needs {needed} fitted toys here, but got {len(rows)} of {toys}")
    # At low counts χ² moves with the fitted values. The data's are the truth by construction, so each
    # toy's χ² is carried to where its own would be: without this, the test hardly ever rejects.
    shifts = rows[:, 0, FIRST_VALUE : FIRST_VALUE + len(free)] - [unbiased.values[name] for name in free]
    shifts /= [unbiased.errors[name] for name in free]
    chi2 = rows[:, -1, CHI2]
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(rows)), shifts]), chi2, rcond=None)[0][1:]
    p_value = (1 + int((chi2 - shifts @ slopes >= result.chi2 - _TIE).sum())) / (1 + len(rows))
    return ToyPValue(p_value, math.sqrt(p_value * (1 - p_value) / len(rows)), toys, toys - len(rows))
