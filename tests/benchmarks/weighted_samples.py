"""Weighted data made entry by entry, without the package's own toys, and what fits make of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import pyroot_fits as pf

WEIGHTS = {  # each has the mean 1
    "no": lambda random, size: np.ones(size),
    "uniform": lambda random, size: random.uniform(0.5, 1.5, size),
    "exponential": lambda random, size: random.exponential(size=size),
    "log-normal": lambda random, size: random.lognormal(-0.5, 1, size),
}
SCALES = {  # of the weights, along an axis from 0 to 1
    "even": lambda x: np.ones_like(x),
    "rising": lambda x: 10.0**x,
    "step": lambda x: np.where(x > 0.4, 10.0, 1.0),
    "wavy": lambda x: 1 + 0.7 * np.sin(12 * x),
    "jagged": lambda x: np.exp(np.sin(1e4 * x**2)),
    "falling": lambda x: np.exp(-8 * x),
}


def spectrum(x, level, slope):
    return level * np.exp(-slope * x)


def peak(x, level, strength, width):
    return level * (1 + strength * np.exp(-0.5 * ((x - 0.5) / width) ** 2))


def correlation(x, level, strength, radius):
    return level * (1 + strength * np.exp(-((x * radius) ** 2)))


def blob(x, y, z, level, strength):
    return level * (1 + strength * np.exp(-4 * (x**2 + y**2 + z**2)))


MODELS = {
    "constant": (lambda x, level: level + 0 * x, {}),
    "stairs": (lambda x, level, rise: level * np.where(x > 0.4, rise, 1.0), {"rise": 10}),
    "spectrum": (spectrum, {"slope": 8}),
    "peak": (peak, {"strength": 4, "width": 0.1}),
    "correlation": (correlation, {"strength": 2, "radius": 2.5}),
    "3D": (blob, {"strength": 2}),
}


def filled(random, entries, weights, scale=1.0):
    """A histogram on axes from 0 to 1, with a Poisson number of `entries` in each bin."""
    owner = np.repeat(np.arange(entries.size), random.poisson(entries).ravel())
    each = WEIGHTS[weights](random, len(owner)) * np.broadcast_to(scale, entries.shape).ravel()[owner]
    return histogram(entries.shape, owner, each)


def histogram(shape, owner, weights):
    sums, squares = (np.bincount(owner, w, np.prod(shape)).reshape(shape) for w in (weights, weights**2))
    return pf.Histogram(sums, [np.linspace(0, 1, size + 1) for size in shape], variances=squares)


class Summary(NamedTuple):
    """The first three have an element for each parameter. Shares are in %."""

    pull_mean: np.ndarray
    pull_width: np.ndarray
    coverage: np.ndarray
    rejected: float
    failed: int


def summarise(results, true):
    valid = [each for each in results if each.valid]
    pulls = np.array(
        [[(r.values[name] - value) / r.errors[name] for name, value in true.items()] for r in valid]
    )
    p_values = np.array([r.p_value for r in valid], float)
    coverage, rejected = 100 * np.mean(np.abs(pulls) < 1, axis=0), 100 * np.mean(p_values < 0.05)
    return Summary(pulls.mean(axis=0), pulls.std(axis=0), coverage, rejected, len(results) - len(valid))


@dataclass(frozen=True)
class Case:
    """`entries` is their mean number per bin. With `reference` weights, a ratio; B then has `factor` times
    as many entries, and a rising weight has a falling counterpart there."""

    model: str
    bins: int
    entries: float
    weights: str
    scale: str = "even"
    reference: str | None = None
    factor: float = 3
    ripple: float = 0.0  # of the data, which the model lacks

    def __str__(self):
        sides = f"{self.weights} over {self.reference}" if self.reference else self.weights
        return f"{self.model}, {self.bins}{'³' * (self.model == '3D')} bins; {sides}, {self.scale}"

    def summary(self, toys, seed=0, **options):
        random, (model, shape) = np.random.default_rng(seed), MODELS[self.model]
        axes = np.meshgrid(
            *[(np.arange(self.bins) + 0.5) / self.bins] * (3 if self.model == "3D" else 1), indexing="ij"
        )
        x, scale = axes[0], SCALES[self.scale](axes[0])
        if self.reference:
            scale_of_b = 1.0 if self.reference == "no" else np.sqrt(SCALES[self.scale](1 - x))
            scale = 1.0 if self.weights == "no" else scale
            entries_of_b = self.factor * self.entries * (0.5 + 1.5 * x**2)
        entries = model(*axes, 1, **shape) / scale * (entries_of_b * scale_of_b if self.reference else 1)
        true = {"level": self.entries / entries.mean(), **shape}
        entries *= true["level"] * (1 + self.ripple * np.sin(25 * x))

        def fit():
            reference = self.reference and filled(random, entries_of_b, self.reference, scale_of_b)
            return pf.fit(
                filled(random, entries, self.weights, scale),
                model,
                reference=reference,
                start=true,
                **options,
            )

        return summarise([fit() for _ in range(toys)], true)


def same_pairs(random, pairs, radius=3.0):
    """So many `pairs` in each bin, with and without the weight 1 + cos(q Δx) of a Gaussian source."""
    owner = np.repeat(np.arange(len(pairs)), random.poisson(pairs))
    weights = 1 + np.cos((owner + 0.5) / len(pairs) * random.normal(0, 2**0.5 * radius, len(owner)))
    return histogram(pairs.shape, owner, weights), histogram(pairs.shape, owner, np.ones(len(owner)))


def same_pairs_summary(pairs, toys, seed=0):
    random, true = np.random.default_rng(seed), {"level": 1, "strength": 1, "radius": 3}
    samples = (same_pairs(random, pairs) for _ in range(toys))
    return summarise(
        [pf.fit(a, correlation, reference=b, same_pairs=True, start=true) for a, b in samples], true
    )
