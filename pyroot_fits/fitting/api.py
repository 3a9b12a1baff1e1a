"""`fit` and `fit_together`: from a user's arguments to a result."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any

from .._support.root import one_thread_at_a_time
from ..data.dataset import EmptyDataError
from ..errors import InputError, unknown_name
from .channel import Channel, channel_from, with_fit_options
from .fit_path import run_fit
from .results.fit_result import FitResult
from .setup.preparation import joint_problem, prepare, read_dataset, single_problem


@with_fit_options()
@one_thread_at_a_time()
def fit(
    data: Any, model: Any, *, minos: bool | Collection[str] = False, verbose: bool = False, **options: Any
) -> FitResult:
    """Fit a histogram, a ratio of two, an efficiency or measured points, with TMinuit.

    {options}
    minos: also find the intervals at which the profiled χ² rises by 1: for all parameters, or those named.
    verbose: show MINUIT's own output.

    Returns a `FitResult`; look at its `valid` and `warnings`. Bad input raises `InputError`.

    >>> fit([12, 15, 10, 17, 0], "constant").ndf
    4
    """
    channel = channel_from(data, model, options)
    problem = single_problem(channel)
    _check_shift(channel, problem.estimator_name)
    return run_fit(problem, minos=minos, verbose=verbose)


def _check_shift(channel: Channel, estimator: str) -> None:
    if channel.shift is not None and estimator != "shifted":
        raise InputError(f"a shift belongs to the estimator 'shifted', not to {estimator!r}")


@one_thread_at_a_time()
def fit_together(
    channels: Mapping[str, Channel],
    *,
    shared: Collection[str] | None = None,
    separate: Collection[str] | None = None,
    tie: Mapping[str, str | Callable[..., float]] | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: Mapping[str, tuple[float, float]] | None = None,
    minos: bool | Collection[str] = False,
    verbose: bool = False,
) -> FitResult:
    """Fit several data sets at once, as one FCN in TMinuit.

    channels: a `Channel` for each name. A channel's own parameters are called "name.parameter".
    shared: the parameters that all channels have in common; or `separate`, those that they do not.
    tie: parameters that are functions of others, as {"radius": "1/sqrt(A*mt + B)"} or as Python functions.
        A name in a tie is one of the channel's `constants`, or a parameter; an unknown one becomes a new one.
    start, fix, limits, constraints: as in `fit`. "radius" means every channel's, and "low.radius" one.
    minos, verbose: as in `fit`.

    Returns a `FitResult`, whose `channels` hold each channel's χ² and curve.

    >>> both = {"a": Channel([3, 4, 3], "constant"), "b": Channel([5, 5], "constant")}
    >>> round(fit_together(both, shared=["constant"]).values["constant"], 3)
    4.0
    """
    if not (isinstance(channels, Mapping) and channels):
        raise InputError(f"fit_together takes a dictionary of channels by their names, not {channels!r:.80}")
    prepared, empty = [], []
    for name, channel in channels.items():
        if not isinstance(channel, Channel) or str(name) == "":
            raise InputError(f"each channel must be a Channel with a name, but {name!r} is {channel!r:.80}")
        try:
            prepared.append((channel, prepare(channel, read_dataset(channel), str(name))))
            _check_shift(channel, prepared[-1][1].estimator.name)
        except EmptyDataError as error:
            empty.append((str(name), channel, error))
        except InputError as error:
            raise InputError(f"channel {name!r}: {error}") from error
    names = dict.fromkeys(name for _, each in prepared for name in each.model.parameters)
    common = _shared_names(names, shared, separate)
    for name, channel, cause in empty:
        # With a free level of its own, an empty ratio says nothing about the rest. Any other does.
        if not (prepared and channel.reference is not None and {"norm", "constant"} & {*names} - {*common}):
            raise InputError(f"channel {name!r}: {cause}")
    problem = joint_problem(prepared, common, tie, (start, fix, limits, constraints))
    left_out = tuple(
        f"{name}: this channel is empty in its data or its reference, and was left out"
        for name, _, _ in empty
    )
    return run_fit(
        dataclasses.replace(problem, advice=left_out + problem.advice), minos=minos, verbose=verbose
    )


def _shared_names(names: Collection[str], shared: Any, separate: Any) -> list[str]:
    if shared is not None and separate is not None:
        raise InputError("give the parameters that are `shared`, or those that are `separate`, not both")
    given = separate if shared is None else shared
    if not isinstance(given, Collection | None):
        raise InputError(f"`shared` and `separate` are lists of parameters' names, not {given!r}")
    listed = [given] if isinstance(given, str) else list(given or ())
    for name in listed:
        if name not in names and names:
            raise unknown_name("parameter of these channels:", str(name), names)
    return listed if separate is None else [name for name in names if name not in listed]
