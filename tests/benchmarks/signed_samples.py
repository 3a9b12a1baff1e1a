"""Signed data made entry by entry, without the package's own toys."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import pyroot_fits as pf


class Sample(NamedTuple):
    draw: Callable  # from a generator to the keywords of `fit` that hold data
    model: str
    true: dict
    options: dict = {}  # noqa: RUF012


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def filled(x, weights, edges):
    sums, squares = (np.histogram(x, edges, weights=each)[0] for each in (weights, weights**2))
    return pf.Histogram(sums, edges, variances=squares)


def sideband(level=1.0):
    edges = np.linspace(0, 10, 51)

    def draw(random):
        means = (40 * np.exp(-middles(edges) / 2) + 3, np.full(50, 6))
        signal, band = (pf.Histogram(random.poisson(level * each), edges) for each in means)
        return {"data": signal - 0.5 * band}

    return Sample(draw, "[N]*exp(-x/[tau])", {"N": 40 * level, "tau": 2})


def s_weights(entries=300):
    """The weights come from a mass peak on a flat background, whose decay times are shorter."""
    grid = middles(np.linspace(-5, 5, 2001))

    def shapes(mass):
        return np.array([np.exp(-0.5 * mass**2) / np.sqrt(2 * np.pi), np.full(len(mass), 0.1)])

    row = np.linalg.inv(shapes(grid) / shapes(grid).sum(axis=0) @ shapes(grid).T * 0.005)[0]

    def draw(random):
        signal, background = random.poisson(entries, 2)
        densities = shapes(np.r_[random.normal(size=signal), random.uniform(-5, 5, background)])
        times = np.r_[random.exponential(1.5, signal), random.exponential(0.7, background)]
        return {"data": filled(times, row @ densities / densities.sum(axis=0), np.linspace(0, 8, 41))}

    return Sample(draw, "[N]/[tau]*exp(-x/[tau])", {"N": entries, "tau": 1.5}, {"density": True})


def signs(random, size):
    return np.where(random.random(size) < 0.25, -1.0, 1.0)


def negative_quarter(entries=6000, high=8):
    def draw(random):
        x = random.exponential(size=random.poisson(entries))
        return {"data": filled(x, signs(random, len(x)), np.linspace(0, high, 41))}

    return Sample(draw, "[N]/[tau]*exp(-x/[tau])", {"N": entries / 2, "tau": 1}, {"density": True})


def steep_spectrum(entries=400):
    """A generator fills x evenly, with weights that fall by seven orders of magnitude."""

    def draw(random):
        x = random.uniform(0, 1, random.poisson(entries))
        weights = signs(random, len(x)) * random.uniform(0.5, 1.5, len(x)) * np.exp(-16 * x)
        return {"data": filled(x, weights, np.linspace(0, 1, 41))}

    return Sample(draw, "expo", {"Constant": np.log(entries / 2), "Slope": -16}, {"density": True})


def like_sign(height=25, level=5, width=0.8):
    edges = np.linspace(0, 10, 51)
    peak = height * np.exp(-0.5 * ((middles(edges) - 5) / width) ** 2)

    def draw(random):
        unlike, like = (pf.Histogram(random.poisson(level + each), edges) for each in (peak, 0 * peak))
        return {"data": unlike - like}

    return Sample(draw, "gaus", {"Constant": height, "Mean": 5, "Sigma": width})


def dip_in_2d(level=1.5):
    edges = [np.linspace(-3, 3, 21)] * 2
    x, y = np.meshgrid(*map(middles, edges), indexing="ij")
    curve = level * (2 * np.exp(-(x**2 + y**2) / 2) + 0.2 * x)

    def draw(random):
        first, second = (pf.Histogram(random.poisson(level + each), edges) for each in (curve, 0 * curve))
        return {"data": first - second}

    return Sample(draw, "[a]*exp(-(x*x+y*y)/2/[s]^2)+[b]*x", {"a": 2 * level, "b": 0.2 * level, "s": 1})


def efficiency(entries=6000):
    def draw(random):
        x = random.exponential(size=random.poisson(entries))
        weights, passes, edges = (
            signs(random, len(x)),
            random.random(len(x)) < 0.8 - 0.08 * x,
            np.linspace(0, 6, 41),
        )
        return {"data": filled(x[passes], weights[passes], edges), "total": filled(x, weights, edges)}

    return Sample(draw, "pol1", {"p0": 0.8, "p1": -0.08})


def subtracted_efficiency(level=3):
    """The background passes more rarely than the signal, so that a weight's sign depends on passing."""
    edges = np.linspace(0, 1, 101)
    true = 0.6 + 0.3 * middles(edges)

    def draw(random):
        passed, failed = (
            pf.Histogram(random.poisson(level * (signal + background)), edges)
            - pf.Histogram(random.poisson(level * background, 100), edges)
            for signal, background in ((true, 0.1), (1 - true, 0.4))
        )
        return {"data": passed, "total": passed + failed}

    return Sample(draw, "pol1", {"p0": 0.6, "p1": 0.3})


def subtracted_pairs(level=30):
    """Both A and B rise as q², and have a side band taken off."""
    edges = np.linspace(0, 0.2, 101)
    q = middles(edges)
    mixed = level * 3 * (q / 0.2) ** 2
    same = mixed * (1 + 0.8 * np.exp(-((q * 2 / 0.1973269804) ** 2)))

    def draw(random):
        a, b = (
            pf.Histogram(random.poisson(each + mixed / 2), edges)
            - pf.Histogram(random.poisson(mixed / 2), edges)
            for each in (same, mixed)
        )
        return {"data": a, "reference": b}

    return Sample(draw, "gauss-cf", {"norm": 1, "strength": 0.8}, {"fix": {"radius": 2}})


SAMPLES = {
    "side band, 50 bins": sideband(),
    "the same, a quarter of the entries": sideband(0.25),
    "the same, ten times the entries": sideband(10),
    "sWeights, 300 + 300 entries": s_weights(),
    "6000 entries, a quarter negative": negative_quarter(),
    "600 entries, a quarter negative": negative_quarter(600, 4),
    "weights falling by 10⁷, 10 in a bin": steep_spectrum(),
    "like sign, a peak of 25 on 5": like_sign(),
    "like sign, a peak of 12 on 1.5": like_sign(12, 1.5),
    "like sign, a narrow peak of 3000 on 5": like_sign(3000, 5, 0.2),
    "2D, partly negative, 3 in a bin": dip_in_2d(),
    "efficiency, a quarter negative": efficiency(),
    "efficiency, subtracted, 6 in a bin": subtracted_efficiency(),
    "A/B, both subtracted, rising as q²": subtracted_pairs(),
}


def fits(sample, toys, seed=1, **options):
    random = np.random.default_rng(seed)
    return [
        pf.fit(**sample.draw(random), model=sample.model, start=sample.true, **sample.options, **options)
        for _ in range(toys)
    ]


def statistics(sample, results):
    """The pull means and coverages of the parameters, the share rejected at 5%, and the failed fits."""
    valid = [each for each in results if each.valid]
    pulls = np.array(
        [[(each.values[n] - v) / each.errors[n] for n, v in sample.true.items()] for each in valid]
    )
    rejected = np.mean([each.p_value < 0.05 for each in valid])
    return (
        pulls.mean(axis=0),
        100 * np.mean(abs(pulls) < 1, axis=0),
        100 * rejected,
        len(results) - len(valid),
    )
