"""A model that is integrated over each bin gets as many Gauss–Legendre nodes as it needs."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._support.types import Array
from ...models.model import Values
from .problem import PreparedChannel, Problem

_MOST_NODES_IN_A_BIN = 512
_NEGLIGIBLE_CHI2 = 1e-4  # a change of the predictions by this moves no parameter by more than 0.01 σ
_BINS_COMPARED = 20_000


@np.errstate(all="ignore")
def with_enough_nodes(problem: Problem, working: Array) -> Problem:
    """Return the problem with as many nodes in each bin as its integrals need at these values."""
    if all(each.integration.nodes == 1 for each in problem.channels):
        return problem
    channels, unconverged = [], []
    for channel in problem.channels:
        while (finer := _with_twice_the_nodes(channel, problem.named(working))) is not None:
            if finer.integration.nodes**channel.dataset.dimensions > _MOST_NODES_IN_A_BIN:
                message = "the integral over each bin did not converge: the model varies sharply within a bin"
                unconverged.append(channel.diagnostic("bin-integral", message))
                break
            channel = finer
        channels.append(channel)
    return dataclasses.replace(problem, channels=tuple(channels)).with_diagnostics(*unconverged)


def _with_twice_the_nodes(channel: PreparedChannel, values: Values) -> PreparedChannel | None:
    """Return None if more nodes would not move the predictions noticeably."""
    if channel.integration.nodes == 1:
        return None
    finer = dataclasses.replace(
        channel, integration=dataclasses.replace(channel.integration, nodes=2 * channel.integration.nodes)
    )
    bins = channel.dataset.fit_bins.thinned(_BINS_COMPARED)
    shift = bins.total(
        bins.own_information() * (finer.predict(values, bins) - channel.predict(values, bins)) ** 2
    )
    return finer if shift > _NEGLIGIBLE_CHI2 else None
