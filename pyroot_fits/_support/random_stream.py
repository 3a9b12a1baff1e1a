"""A random stream of its own for each toy."""

from __future__ import annotations

import functools
import hashlib

import numpy as np

from .root import load_header, load_root
from .types import Array

_PRIME = 4_294_967_291  # the largest below 2³²; TRandom3 reads 32 bits of a seed


def toy_seed(seed: int, index: int) -> int:
    """Return the TRandom3 seed of one toy: never 0, and different for every index of one ensemble.

    The map is affine modulo a prime, hence one to one. Its coefficients are a hash of `seed`, so that
    ensembles with neighbouring seeds are not shifted copies of each other.
    """
    digest = int.from_bytes(hashlib.sha256(str(seed).encode()).digest(), "big")
    stride, offset = 1 + digest % (_PRIME - 1), (digest >> 128) % _PRIME
    return 1 + (offset + stride * index) % _PRIME


class RandomStream:
    """One toy's own TRandom3, which draws its counts."""

    def __init__(self, seed: int, index: int) -> None:
        self._seed = toy_seed(seed, index)
        self._random = load_root().TRandom3(self._seed)

    @functools.cached_property
    def for_weights(self) -> np.random.RandomState:
        """Return a second stream, from NumPy's frozen generator. It has distributions that TRandom3 lacks."""
        return np.random.RandomState([self._seed, 1])

    def poisson(self, means: Array) -> Array:
        counts = np.empty(means.size)
        load_header("draw_counts").poisson(self._random, means.size, means.flatten(), counts)
        return counts.reshape(means.shape)

    def gaussian(self, means: Array, deviations: Array) -> Array:
        pulls = np.empty(len(means))
        load_header("draw_counts").standard_normal(self._random, len(means), pulls)
        return means + deviations * pulls

    def binomial(self, trials: Array, odds: Array) -> Array:
        counts = np.empty(len(trials))
        load_header("draw_counts").binomial(
            self._random, len(trials), trials.flatten(), odds.flatten(), counts
        )
        return counts
