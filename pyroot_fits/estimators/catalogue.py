"""The estimators by name, each with its term and its rule for empty bins."""

from __future__ import annotations

import dataclasses
import functools
import math
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from .._support.types import Array, Mask
from ..errors import InputError, unknown_name
from . import efficiency, fast_sums, histogram, points, ratio, signed

# Each kind of data has estimators of its own, registered under one of these names.
HISTOGRAM, RATIO, EFFICIENCY, POINTS = "histogram", "ratio", "efficiency", "points"

SIGNED, SIGNED_QUOTIENT = "signed", "signed-quotient"
DEFAULTS = {HISTOGRAM: "likelihood", RATIO: "cf-likelihood", EFFICIENCY: "binomial", POINTS: "least-squares"}
DEFAULTS |= dict.fromkeys((SIGNED, SIGNED_QUOTIENT), "least-squares")
NOUNS = {HISTOGRAM: "a histogram", RATIO: "a ratio", EFFICIENCY: "an efficiency", POINTS: "points"}
# Whether data turn out to be signed may be chance, so the names of all the defaults serve for those too.
_ALIASES = {
    EFFICIENCY: ("likelihood", "cf-likelihood"),
    **dict.fromkeys((SIGNED, SIGNED_QUOTIENT), tuple(DEFAULTS.values())),
}
_ARGUMENTS = {RATIO: "a reference", EFFICIENCY: "the total", POINTS: "points=True (--points)"}
EMPTY_BIN_RULES = ("keep", "paper")


@dataclass(frozen=True)
class Estimator:
    """A statistic to minimise: a sum over bins, on the χ² scale (one σ raises it by 1).

    name: what results call it.
    term: a function of arrays that gives each bin's contribution. It never sees a count or a ratio that is
        predicted to be zero or below, since the fit adds a penalty there.
    kind: the data that it is for, which decides the term's arguments. These are (observed, expected) for
        "histogram", (signal, reference, ratio) for "ratio", (passed, failed, efficiency) for "efficiency",
        and (value, error, expected) for "points".
    defined: a function of those arguments but the last, which is true in the bins where the term exists.
        By default it exists in all.

    >>> Estimator("hellinger", lambda observed, expected: 4 * (observed**0.5 - expected**0.5) ** 2).kind
    'histogram'
    """

    name: str
    term: Callable[..., Array]
    _: KW_ONLY
    kind: str = HISTOGRAM
    defined: Callable[..., Mask] | None = None

    def __post_init__(self) -> None:
        if self.kind not in DEFAULTS:
            raise unknown_name("kind of estimator", self.kind, DEFAULTS)
        if not callable(self.term):
            raise InputError(f"the term of estimator {self.name!r} must be a function, not {self.term!r}")


def _filled(observed: Array) -> Mask:
    return observed > 0


def _reference_filled(signal: Array, reference: Array) -> Mask:
    return reference > 0


def _both_filled(signal: Array, reference: Array) -> Mask:
    return (signal > 0) & (reference > 0)


_BUILT_IN = (
    Estimator("neyman", histogram.neyman, defined=_filled),
    Estimator("pearson", histogram.pearson),
    Estimator("yates", histogram.yates, defined=_filled),
    Estimator("yates-pearson", histogram.yates_pearson),
    Estimator("shifted", histogram.shifted),
    Estimator("likelihood", histogram.likelihood),
    Estimator("mighell", histogram.mighell),
    Estimator("cnp", histogram.cnp),
    Estimator("neyman", ratio.neyman, kind=RATIO, defined=_both_filled),
    Estimator("pearson", ratio.pearson, kind=RATIO, defined=_reference_filled),
    Estimator("yates", ratio.yates, kind=RATIO, defined=_both_filled),
    Estimator("yates-pearson", ratio.yates_pearson, kind=RATIO, defined=_reference_filled),
    Estimator("shifted", ratio.shifted, kind=RATIO, defined=_reference_filled),
    Estimator("likelihood", ratio.likelihood, kind=RATIO, defined=_reference_filled),
    Estimator("cf-likelihood", ratio.cf_likelihood, kind=RATIO),
    Estimator("known-reference", ratio.known_reference, kind=RATIO, defined=_reference_filled),
    Estimator("binomial", efficiency.binomial, kind=EFFICIENCY),
    Estimator("neyman", efficiency.neyman, kind=EFFICIENCY, defined=_both_filled),
    Estimator("pearson", efficiency.pearson, kind=EFFICIENCY),
    Estimator("least-squares", points.least_squares, kind=POINTS),
    Estimator("least-squares", points.least_squares, kind=SIGNED),
    Estimator("least-squares", signed.least_squares, kind=SIGNED_QUOTIENT),
)
_registry = {(estimator.kind, estimator.name): estimator for estimator in _BUILT_IN}

_EXACT_TERMS = tuple(_registry[kind, name].term for kind, name in DEFAULTS.items())


# The published macros leave out more bins than these formulas require.
_PAPER_RULES: dict[Callable[..., Array], Callable[..., Mask]] = {
    ratio.likelihood: _both_filled,
    ratio.cf_likelihood: _both_filled,
}
FAST_SUMS: dict[Callable[..., Array], Callable[..., fast_sums.FastSum | None]] = {
    histogram.likelihood: fast_sums.likelihood,
    ratio.cf_likelihood: fast_sums.cf_likelihood,
}


def register_estimator(estimator: Estimator) -> None:
    """Make an estimator known by its name, also to `compare` and `run_toys`. Returns nothing.

    estimator: an `Estimator`. A built-in name is refused, and one of your own is replaced.

    >>> register_estimator(Estimator("plain", lambda n, mean: (n - mean) ** 2))  # doctest: +SKIP
    """
    key = (estimator.kind, estimator.name)
    if _registry.get(key) in _BUILT_IN:
        raise InputError(f"{estimator.name!r} is a built-in estimator: choose another name")
    _registry[key] = estimator


def asks_for_signed_data(choice: str | Estimator | None) -> bool | None:
    """Tell whether weighted data are to be read as signed ones; None leaves that to the data."""
    if choice == DEFAULTS[SIGNED]:
        return True
    return None if choice is None or choice in _ALIASES[SIGNED] else False


def is_built_in(name: str) -> bool:
    return all(estimator in _BUILT_IN for (_, its_name), estimator in _registry.items() if its_name == name)


def estimator_names(kind: str) -> list[str]:
    return [name for its_kind, name in _registry if its_kind == kind]


def find_estimator(choice: str | Estimator | None, kind: str, shift: float | None = None) -> Estimator:
    """Return the estimator that a user means for this kind of data. `shift` acts on `shifted` alone."""
    estimator = choice if isinstance(choice, Estimator) else _by_name(choice or DEFAULTS[kind], kind)
    if estimator.kind != kind and kind not in NOUNS:
        raise InputError(
            f"{estimator.name!r} needs counts, but these data have negative weights: leave out the estimator"
        )
    if estimator.kind != kind:
        advice = f"give {_ARGUMENTS[estimator.kind]}" if kind == HISTOGRAM else "give the data in that form"
        advice = "leave out the reference" if (kind, estimator.kind) == (RATIO, HISTOGRAM) else advice
        raise InputError(
            f"{estimator.name!r} is an estimator for {NOUNS[estimator.kind]}: "
            f"for {NOUNS[kind]} use {DEFAULTS[kind]!r}, or {advice}"
        )
    if shift is None or estimator.name != "shifted":
        return estimator
    if not (isinstance(shift, numbers.Real) and 0 <= float(shift) < math.inf):
        raise InputError(f"the shift must be a finite number, zero or above, not {shift!r}")
    return dataclasses.replace(
        estimator,
        term=functools.partial(estimator.term, shift=shift),
        defined=estimator.defined if shift > 0 else _registry[kind, "neyman"].defined,
    )


def find_estimators(
    choices: Any, kind: str, shift: float | None = None, first: str | None = None
) -> list[Estimator]:
    """Return several estimators, each once; None stands for all."""
    if choices is None:
        choices = estimator_names(kind)
    elif isinstance(choices, str | Estimator):
        choices = [choices]
    found = [find_estimator(choice, kind, shift) for choice in ([first] if first else []) + list(choices)]
    if not found:
        raise InputError("the list of estimators is empty")
    return list({estimator.name: estimator for estimator in found}.values())


def _by_name(name: str, kind: str) -> Estimator:
    if name in _ALIASES.get(kind, ()):
        name = DEFAULTS[kind]
    for candidate in (kind, *DEFAULTS):
        if (candidate, str(name)) in _registry:
            return _registry[candidate, name]
    raise unknown_name(f"{kind} estimator", name, estimator_names(kind))


def bin_rule(estimator: Estimator, empty_bins: str) -> Callable[..., Mask] | None:
    """Return the function that picks the bins of the sum; None stands for all."""
    if empty_bins not in EMPTY_BIN_RULES:
        raise unknown_name("empty-bin rule", empty_bins, EMPTY_BIN_RULES)
    return _PAPER_RULES.get(estimator.term, estimator.defined) if empty_bins == "paper" else estimator.defined


def is_exact_likelihood(estimator: Estimator) -> bool:
    """Tell whether this is the true likelihood of some kind of data, whose distribution can be calibrated."""
    return estimator.term in _EXACT_TERMS
