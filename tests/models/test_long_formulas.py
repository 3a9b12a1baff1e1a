"""A formula with many parameters has exact derivatives."""

import numpy as np
import pytest

import pyroot_fits as pf

TERMS = [
    "[a]*cos(3*x+[b])",
    "-[a]/(1+((x-[b])/0.3)^2)",
    "[a]*x^[b]",
    "sqrt([a]+x)*log([b]+x)",
    "TMath::Erf([a]*x)/[b]",
    "tanh([a]-x)*atan(x*[b])",
    "[a]*TMath::BesselJ0(x)+[b]*(x>1?2:x)",
    "exp(-[a]*x)*sin([b]*[a])",
    "1/2*([a]+[b])^3",
]


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_against_differences_of_roots_own_values(seed):
    random = np.random.default_rng(seed)
    terms = [*TERMS, *random.choice(TERMS, 3)]
    model = pf.make_model(
        "+".join(
            f"({term})".replace("[a]", f"[a{i}]").replace("[b]", f"[b{i}]") for i, term in enumerate(terms)
        )
    )
    x, values = (np.linspace(0, 2, 15),), random.uniform(0.5, 2, 24)
    curve, (value, slopes) = model.bind(x), np.errstate(all="ignore")(model.bind_derivatives(x))(values)
    differences = [(curve(values + step).copy() - curve(values - step)) / 2e-6 for step in 1e-6 * np.eye(24)]
    assert value == pytest.approx(curve(values), rel=1e-12) and not model.is_linear
    assert slopes == pytest.approx(np.array(differences), abs=1e-6)


def test_a_series_against_linear_least_squares():
    x = np.linspace(0, np.pi, 200)
    basis, y = np.cos(np.outer(x, np.arange(30))), np.random.default_rng(1).normal(0, 1, 200)
    result = pf.fit(pf.Points(x, y, 1.0), "+".join(f"[{k}]*cos({k}*x)" for k in range(30)))
    assert result.model.is_linear and result.valid
    assert result.value_array == pytest.approx(np.linalg.lstsq(basis, y, rcond=None)[0], abs=1e-6)
    assert result.covariance == pytest.approx(np.linalg.inv(basis.T @ basis), abs=1e-7)
