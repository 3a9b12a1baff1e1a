"""Judges the unaided fit of a case against the fit from the truth, and both against the exact errors."""

import time
from dataclasses import dataclass

import numpy as np

import pyroot_fits as pf

REACHED, FLAGGED, UNFLAGGED = "reached", "missed, flagged", "MISSED, NOT FLAGGED"
NO_MINIMUM = "no valid fit from the truth"
_SAME_CHI2 = 0.01


@dataclass
class Outcome:
    case: object
    verdict: str
    fits: tuple  # unaided, and from the truth
    error_deviations: list  # the largest relative one of each valid fit
    seconds: float

    @property
    def has_exact_errors(self):
        return all(deviation <= 0.01 for deviation in self.error_deviations)

    def __str__(self):
        lines = [f"{self.case}: {self.verdict}; errors off by {np.round(self.error_deviations, 4)}"]
        for start, fit in zip(("unaided", "from the truth"), self.fits, strict=True):
            values = " ".join(f"{value:.4g}" for value in fit.values.values())
            lines.append(f"    {start}: valid {fit.valid}, χ² {fit.chi2:.2f}, {values} {fit.warnings[:1]}")
        return "\n".join(lines)


def _error_deviation(case, fit):
    exact = case.exact_errors(list(fit.values.values()))
    return float(np.nan_to_num(np.abs(np.array(list(fit.errors.values())) / exact - 1), nan=np.inf).max())


def judge(case):
    pf.make_model(case.model)  # ROOT compiles a formula once, which is no part of the search
    informed = case.fit(from_truth=True)
    start = time.process_time()
    unaided = case.fit()
    seconds = time.process_time() - start
    if not informed.valid:
        verdict = NO_MINIMUM
    elif unaided.valid and unaided.chi2 <= informed.chi2 + _SAME_CHI2:
        verdict = REACHED
    else:
        is_flagged = not unaided.valid or any("poor" in warning for warning in unaided.warnings)
        verdict = FLAGGED if is_flagged else UNFLAGGED
    # At a limit, an error is the distance inwards, and not the Hessian's.
    deviations = [
        _error_deviation(case, fit) for fit in (unaided, informed) if fit.valid and not fit.at_limit
    ]
    return Outcome(case, verdict, (unaided, informed), deviations, seconds)
