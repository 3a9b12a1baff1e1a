import numpy as np
import pytest

import pyroot_fits as pf


@pytest.mark.parametrize("stem", ["p", "a_name_that_is_rather_long_", "x" * 70])
def test_five_parameters_fit_120_columns(peak, stem):
    a, b, c, d, e = names = [f"{stem}{index}" for index in range(5)]
    model = f"[{a}]*exp(-0.5*((x-[{b}])/[{c}])^2)+[{d}]+[{e}]*x"
    comparison = pf.compare(peak, model, start=dict(zip(names, [40, 4.5, 0.6, 12, -0.6], strict=True)))
    text = str(comparison)
    assert max(map(len, text.splitlines())) <= 120
    assert comparison.verdict in " ".join(text.split())
    assert all(f"{shift:+.2f} σ" in text for name, shift in comparison.shifts["neyman"].items())
    assert (text.count("\nneyman") == 1) == (stem == "p")


def test_huge_values_and_a_ratios_long_estimators_fit_in_one_table():
    edges = 1.7e9 + np.linspace(0, 3600, 41)
    a, b = np.random.default_rng(2).poisson(1e4, (2, 40))
    text = str(pf.compare((a, edges), "pol4", reference=(b, edges)))
    assert max(map(len, text.splitlines())) <= 120 and text.count("\nknown-reference") == 1
