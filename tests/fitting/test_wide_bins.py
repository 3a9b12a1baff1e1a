"""`integrate` weights a ratio's model by the entries within each bin, and a fit without it warns."""

import itertools
import re

import numpy as np
import pytest
from pytest import approx

import pyroot_fits as pf

TRUTH = {"norm": 0.2, "strength": 0.8, "radius": 6, "alpha": 1.2}


def codes(result):
    return [found.code for found in result.diagnostics]


@pytest.fixture(scope="module")
def pions():
    edges = np.linspace(0, 0.3, 301)
    q, random, model = edges[1:] - 0.0005, np.random.default_rng(1), pf.make_model("levy-coulomb")
    mixed = 2e7 * (q / 0.1) ** 2
    same = pf.Histogram(random.poisson(mixed * model(q, **TRUTH)), edges)
    return {"data": same, "model": model, "reference": pf.Histogram(random.poisson(mixed), edges)}


def test_wide_bins_of_pions(pions):
    centres = pf.fit(**pions, rebin=20, range=(0.02, 0.3))
    means = pf.fit(**pions, rebin=20, range=(0.02, 0.3), integrate=True)
    merged = {role: pions[role].rebinned([20]) for role in ("data", "reference")}
    alone = pf.fit(**pions | merged, range=(0.02, 0.3), integrate=True)
    assert centres.values["strength"] == approx(0.699, abs=0.001) and codes(centres) == ["wide-bins"]
    for result in (means, alone):
        assert not result.warnings
        assert (result.values["strength"], result.errors["strength"]) == approx((0.8, 0.008), abs=0.002)
        assert (result.values["radius"], result.errors["radius"]) == approx((6, 0.05), abs=0.012)
    shift = (centres.values["radius"] - means.values["radius"]) / centres.errors["radius"]
    assert float(re.search(r"radius by (\S+) σ", centres.warnings[0])[1]) == approx(shift, rel=0.2)


def test_a_misfit_of_wide_bins_is_not_blamed_on_the_axis(pions):
    assert codes(pf.fit(**pions, rebin=10)) == ["wide-bins", "poor-fit"]
    assert not pf.fit(**pions, rebin=10, integrate=True).warnings


def test_points_that_are_means_over_bins():
    edges = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 16, 24])
    means = -250 * np.diff((1 + edges) ** -4) / np.diff(edges)
    points = pf.Points((edges[1:] + edges[:-1]) / 2, means, 0.03 * means, widths=np.diff(edges))
    assert "wide-bins" in codes(pf.fit(points, "[a]*(1+x)^(-[n])"))
    assert pf.fit(points, "[a]*(1+x)^(-[n])", integrate=True).values["n"] == approx(5, abs=1e-3)


DENSITIES = {
    "rising": lambda x: x**2,
    "falling": lambda x: 1e3 * np.exp(-9 * x),
    "peaked": lambda x: np.exp(-8 * (x - 0.4) ** 2),
    "cut": lambda x: 1.0 * (x > 0.25),
}


@pytest.mark.parametrize("has_finer_bins", [False, True])
@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("density", DENSITIES)
def test_the_weighted_mean_against_a_fine_sum(density, dimensions, has_finer_bins):
    fine = 8 * (64, 32, 16)[dimensions - 1]
    grid = np.meshgrid(*[(np.arange(fine) + 0.5) / fine] * dimensions, indexing="ij")
    total = 1e9 * DENSITIES[density](grid[0]) * np.prod([1 + axis for axis in grid[1:]], axis=0)
    passed, size = total * 0.9 * np.exp(-2 * sum(grid)), 16 if has_finer_bins else 8
    data, total = (
        pf.Histogram(np.rint(counts), [np.linspace(0, 1, fine + 1)] * dimensions).rebinned(
            [fine // size] * dimensions
        )
        for counts in (passed, total)
    )
    given = {"total": total, "rebin": size // 8, "fix": {"b": 2}}
    model = f"[a]*exp(-[b]*({'+'.join('xyz'[:dimensions])}))"
    means, centres = (pf.fit(data, model, **given, integrate=choice) for choice in (True, False))
    assert abs(means.values["a"] - 0.9) < abs(centres.values["a"] - 0.9) / 15


def test_finer_bins_show_what_the_shape_cannot(tmp_path):
    edges = np.linspace(0, 8, 81)
    total = np.where(np.arange(80) % 10 == 8, 10**6, 0)  # a scan that stops near the end of each wide bin
    passed = np.rint(total * (0.1 + 0.1 * (edges[1:] - 0.05)))
    result = pf.fit((passed, edges), "pol1", total=(total, edges), rebin=10, integrate=True)
    assert result.value_array == approx([0.1, 0.1], abs=3e-4)
    result.save(tmp_path / "r.json")
    assert pf.load_result(tmp_path / "r.json").expected() == approx(result.expected(), rel=1e-12)


def test_a_result_from_before_keeps_its_plain_mean(pions):
    from pyroot_fits.api.load import result_from_document

    stored = pf.fit(**pions, rebin=20, range=(0.02, 0.3), integrate=True).to_dict()
    assert stored["settings"]["integration"].pop("weighted")
    loaded, q = result_from_document(stored, "old"), 0.02 + 0.02 * (np.arange(1000) + 0.5) / 1000
    assert loaded.expected()[1] == approx(loaded.model(q, **loaded.values).mean(), rel=1e-5)


@pytest.mark.parametrize(("height", "is_warned"), [(30, False), (3e5, True)])
def test_the_warning_follows_sheppards_correction(height, is_warned):
    from scipy.special import ndtr

    edges = np.linspace(-6, 6, 25)
    result = pf.fit((np.rint(height * 5 * np.diff(ndtr(edges))), edges), "gaus")
    assert ("wide-bins" in codes(result)) == is_warned
    if is_warned:
        shift = float(re.search(r"Sigma by (\S+) σ", result.warnings[0])[1])
        assert shift == approx(0.5**2 / 24 / result.errors["Sigma"], rel=0.05)


def test_many_bins_are_sampled():
    edges = [np.linspace(-0.2, 0.2, 41)] * 3
    truth = {"norm": 1.0, "strength": 0.7, "r_out": 6.0, "r_side": 5.0, "r_long": 7.0}
    x = np.linspace(-0.2, 0.2, 801)[1::2]
    peaks = [np.exp(-((x * truth[r] / 0.1973269804) ** 2)).reshape(40, 10).mean(1) for r in [*truth][2:]]
    same = pf.Histogram(np.rint(1e5 * (1 + 0.7 * np.einsum("i,j,k", *peaks))), edges)
    result = pf.fit(same, "gauss-3d", reference=pf.Histogram(np.full((40,) * 3, 1e5), edges))
    shift = float(re.search(r"strength by (\S+) σ", result.warnings[0])[1])
    assert shift == approx((result.values["strength"] - 0.7) / result.errors["strength"], rel=0.1)


@pytest.mark.parametrize("top", [100, 1000])
@pytest.mark.parametrize("density", [lambda x: 2e8 * x**-3, lambda x: 4e5 * np.exp(-x / 8)])
def test_a_last_bin_that_takes_the_whole_tail(density, top):
    from scipy.integrate import quad

    edges = [10, 15, 18, 20, 22, 25, top]
    passed, total = (
        pf.Histogram([round(quad(curve, *ends, limit=200)[0]) for ends in itertools.pairwise(edges)], edges)
        for curve in (lambda x: density(x) * 0.95 / (1 + np.exp((20 - x) / 3)), density)
    )
    given = {"data": passed, "model": "[e]/(1+exp(([m]-x)/[w]))", "total": total}
    result = pf.fit(**given, integrate=True)
    assert result.values["e"] == approx(0.95, abs=0.2 * result.errors["e"])
    assert re.search(r"e by -(\d\d|9)", pf.fit(**given).warnings[0])
