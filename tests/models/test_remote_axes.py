"""Moving the axis changes no physical parameter, error or χ²."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf


def drawn(curve, bins, low, high):
    edges = np.linspace(low, high, bins + 1)
    return np.random.default_rng(0).poisson(curve((edges[1:] + edges[:-1]) / 2)), edges


DECAY = drawn(lambda t: 500 * np.exp(-t / 900) + 10, 60, 0, 3600)
PEAK = drawn(lambda t: 100 * np.exp(-0.5 * (t / 8) ** 2) + 200 - t / 3, 60, -100, 100)
PARABOLA = drawn(lambda t: 770 + 2.5 * t - 0.0067 * t**2, 150, 0, 300)


@pytest.mark.parametrize(
    ("data", "formula", "offset", "physical", "options"),
    [
        (DECAY, "expo+pol0", 1.7e9, ["p1", "p2"], {}),
        (DECAY, "expo+pol0", 1.7e9, ["p1", "p2"], {"limits": {"p1": (-0.01, 0)}}),
        (DECAY, "expo+pol0", 1.7e9, ["p1", "p2"], {"constraints": {"p1": (-1.1e-3, 2e-5)}}),
        (DECAY, "expo+pol0", 1.7e9, ["p2"], {"fix": {"p1": -1.1e-3}}),
        (DECAY, "exp([a]+[b]*x)+[c]", 1.7e9, ["b", "c"], {"density": True}),
        (PEAK, "gausn+pol4", 5280, ["p0", "p2", "p7"], {}),
        (PEAK, "gausn+cheb3", 5280, ["p0", "p2", "p6"], {}),
        (PEAK, "gausn+pol4", 5280, ["p0", "p2", "p6"], {"fix": {"p7": 0}}),
        (PEAK, "landau+pol2", 1e6, ["p0", "p2", "p5"], {}),
        (PARABOLA, "pol2", 6e8, ["p2"], {}),
        (PARABOLA, "sqrt(pol2)", 6e8, ["p2"], {}),
        (PARABOLA, "exp(pol3)", 6e8, ["p3"], {}),
    ],
)
def test_a_moved_axis_gives_the_same_fit(data, formula, offset, physical, options, tmp_path):
    counts, edges = data
    near, far = (pf.fit((counts, edges + shift), formula, **options) for shift in (0, offset))
    assert near.valid and far.valid and far.chi2 == pytest.approx(near.chi2, abs=0.01)
    for name in physical:
        assert far.values[name] == pytest.approx(near.values[name], abs=0.02 * near.errors[name])
        assert far.errors[name] == pytest.approx(near.errors[name], rel=0.01)
    far.save(tmp_path / "far.json")
    for result in (far, pf.load_result(tmp_path / "far.json")):
        curves = result.to_tf1().Clone(), near.to_tf1()
        assert_allclose([curves[0].Eval(x + offset) for x in edges], [*map(curves[1].Eval, edges)], rtol=2e-3)
        assert_allclose(result.expected(), near.expected(), rtol=2e-3)


def test_the_known_answers_on_remote_axes(root):
    for model in ("expo+pol0", root.TF1("unix_time", "expo(0)+pol0(2)")):
        decay = pf.fit((DECAY[0], DECAY[1] + 1.7e9), model)
        assert (decay.errors["p1"], decay.errors["p2"]) == pytest.approx((3.32e-5, 2.18), rel=0.01)
    peak = pf.fit((PEAK[0], PEAK[1] + 5280), "gausn+pol4")
    assert (peak.values["p0"], peak.errors["p0"]) == pytest.approx((2125, 379), abs=3.8)
    assert peak.chi2 == pytest.approx(48.13, abs=0.01)
    parabola = pf.fit((PARABOLA[0], PARABOLA[1] + 6e8), "pol2")
    assert (parabola.values["p2"], parabola.errors["p2"]) == pytest.approx((-0.00681, 0.00037), abs=7e-6)
