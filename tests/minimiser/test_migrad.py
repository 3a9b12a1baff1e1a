"""What TMinuit is given in a fit, and what `verbose` says of it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

import pyroot_fits as pf
from pyroot_fits.minimiser import minuit


def peak_on_line(x, height, mean, sigma, level, slope):
    return height * np.exp(-0.5 * ((x - mean) / sigma) ** 2) + level + slope * x


@pytest.mark.parametrize("model", ["gaus+pol1", peak_on_line])
def test_migrad_gets_the_true_chi2_and_its_true_gradient(monkeypatch, peak, model):
    counts, edges = peak
    x, asked = (edges[1:] + edges[:-1]) / 2, []

    def true_chi2(values):
        means = peak_on_line(x, *values)
        return 2 * (means - counts + xlogy(counts, counts / means)).sum()

    unwatched = minuit.Fitter

    def watched(function, size, start, with_gradient):
        variables = function.__self__

        def noting(u):
            value, gradient = with_gradient(u)
            asked.append((np.array(u), value + variables.offset, gradient, variables.parameters))
            return value, gradient

        return unwatched(function, size, start, noting)

    monkeypatch.setattr(minuit, "Fitter", watched)
    result = pf.fit(peak, model)
    assert result.valid and len(asked) >= 2
    assert asked[0][1] - result.chi2 > 5e-4 > 1e-4 > asked[-1][1] - result.chi2  # it has had work to do
    for u, value, gradient, parameters in asked:
        steps = 1e-4 * np.eye(len(u))
        slopes = [
            (true_chi2(parameters(u + each)) - true_chi2(parameters(u - each))) / 2e-4 for each in steps
        ]
        assert value == pytest.approx(true_chi2(parameters(u)), abs=1e-8)
        assert_allclose(gradient, slopes, atol=1e-5)


def test_no_fit_is_valid_unless_migrad_converges(monkeypatch, peak):
    monkeypatch.setattr(minuit.Fitter, "migrad", lambda *_: False)
    result = pf.fit(peak, "gaus+pol1")
    assert not result.valid and np.isnan([*result.errors.values()]).all()


def test_verbose_prints_the_users_parameters_and_chi2(capfd):
    edges = 5000 + np.arange(41.0)  # the fit works in other parameters on such an axis
    counts = np.random.default_rng(1).poisson(100 + 0.1 * (edges[1:] - 5020) ** 2)
    result = pf.fit((counts, edges), "[a]+[b]*x+[c]*x^2", verbose=True)
    printed = capfd.readouterr().out
    steps = re.findall(r"FCN=(\S+) FROM ([A-Z ]+?) +STATUS", printed)
    assert [name for _, name in steps] == ["DESCENT", "MIGRAD", "HESSE", "EXACT HESSIAN"]
    assert float(steps[-1][0]) == pytest.approx(result.chi2, abs=1e-5)
    for name, value, error in (line.split()[1:] for line in printed.strip().splitlines()[-3:]):
        assert (float(value), float(error)) == pytest.approx(
            (result.values[name], result.errors[name]), rel=1e-5
        )
