"""Python functions in the styles that people write them in, and those that need all bins at once."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.data.bins import PointBins
from pyroot_fits.data.points import Points

X = np.arange(30) + 0.5
COUNTS = np.random.default_rng(0).poisson(np.where(X > 20, 8, 90 * np.exp(-X / 9)))


def with_a_branch(x, a, b, c):
    if x > 20:
        return c
    return a * math.exp(-x / b)


def as_for_root(x, par):
    if x[0] > 20:
        return par[2]
    return par[0] * math.exp(-x[0] / par[1])


def unpacking(x, values):
    a, b, c = values
    return np.where(x > 20, c, a * np.exp(-x / b))


class Functor:
    def __call__(self, x, w):
        return (x[0] > 20) * w[2] + (x[0] <= 20) * w[0] * np.exp(-x[0] / w[1])


@pytest.mark.parametrize(
    "function",
    [
        with_a_branch,
        as_for_root,
        unpacking,
        Functor(),
        lambda x, a, b, c: (x > 20) * c + (x <= 20) * a * math.exp(-x / b),
        lambda x, p: np.where(x > 20, p[2], p[0] * np.exp(-(x - x[0] * 0) / p[1])),
        lambda x, p: with_a_branch(x, *p),
    ],
)
def test_every_style_gives_the_same_fit(function):
    start = {"p0": 50, "p1": 5, "p2": 5}
    assert len(pf.make_model(function).parameters) == 3
    best, result = (pf.fit(COUNTS, each, start=start) for each in ("x>20?[2]:[0]*exp(-x/[1])", function))
    assert result.valid
    assert_allclose(list(result.values.values()), list(best.values.values()), rtol=1e-3)
    assert result.to_tf1().Eval(2.5) == pytest.approx(result.expected()[2])


def test_a_function_may_call_root(root):
    result = pf.fit([20, 60, 20], lambda x, n, s: n * root.TMath.Gaus(x, 1.5, s), start={"n": 50, "s": 1})
    assert (result.values["n"], abs(result.values["s"])) == pytest.approx((60, np.log(9) ** -0.5), rel=1e-3)


def test_a_function_that_rejects_points_needs_them_excluded(root):
    def sidebands(x, p):
        if 1 < x[0] < 2:
            root.TF1.RejectPoint()
        return p[0]

    with pytest.raises(pf.InputError, match="`exclude`"):
        pf.fit([3, 90, 5], sidebands)
    assert pf.fit([3, 90, 5], sidebands, exclude=(1, 2)).values["p0"] == pytest.approx(4, rel=1e-3)


def test_roots_style_in_two_dimensions():
    x, y = np.indices((3, 4)) + 0.5
    result = pf.fit(20 * x + 6 * y, lambda x, p: p[0] * x[0] + p[1] * x[1])
    assert result.values == pytest.approx({"p0": 20, "p1": 6}, rel=1e-3)
    with pytest.raises(pf.InputError, match="2 coordinate"):
        pf.fit(COUNTS, lambda x, p: p[0] * x[0] + p[1] * x[1])


def test_a_sequence_takes_its_length_from_the_start():
    line = 6 * X + 10
    counted = pf.fit(line, lambda x, p: np.polyval(p, x), start={"p0": 1, "p1": 1})
    assert counted.values == pytest.approx({"p0": 6, "p1": 10}, rel=1e-2)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x, p: np.polyval(p, x), {}, "any number of parameters"),
        (lambda x, p: p[0] + p[1] * x, {"start": {"slope": 1}}, "the choices are: p0, p1"),
        (lambda x, p: p[1] if 5.4 < x[0] < 5.6 else p[0], {}, "more than 1 parameters"),
        (lambda x, p: p["level"], {}, r"write it as f\(x, a, b\)"),
    ],
)
def test_a_sequence_that_cannot_be_read_says_what_to_change(function, options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.fit(COUNTS, function, **options)


def test_math_gives_nan_where_numpy_would():
    model = pf.make_model(lambda x, a: math.sqrt(x) + math.exp(a * x))
    assert_allclose(model([-1, 0, 4, 1e9], a=1), [np.nan, 1, 2 + np.exp(4), np.nan])


def test_a_fault_in_a_scalar_function_reaches_the_caller():
    with pytest.raises(KeyError, match="typo"):
        pf.fit(COUNTS, lambda x, a: a if x < 5 else {}["typo"])


@pytest.mark.parametrize("selection", [{"range": (5, 20)}, {"exclude": [(0, 5), (20, 30)]}])
def test_a_template_for_all_bins_works_on_some(selection, tmp_path):
    template = np.exp(-X / 9)
    for function in (lambda x, n: n * template, lambda x, n: n * template + 0 * x):
        result = pf.fit(COUNTS, function, **selection)
        assert result.values["n"] == pytest.approx(COUNTS[5:20].sum() / template[5:20].sum(), rel=1e-3)
        result.save(tmp_path / "template.json")
        assert_allclose(
            pf.load_result(tmp_path / "template.json", model=function).expected(), result.expected()
        )
    with pytest.raises(pf.InputError, match="each of the 15 points"):
        pf.fit(COUNTS, lambda x, n: n * template[1:], **selection)


def suited_to_points(x, template, chosen):
    points = Points(x, np.ones(len(template)), 0.1)
    fit_bins = PointBins(points, np.array(chosen), (points.values[chosen], points.errors[chosen]))
    return pf.make_model(lambda x, n: n * np.array(template)).suited_to(fit_bins, np.ones(1))


def test_a_template_for_points_in_any_order():
    model = suited_to_points([4, 1, 9, 2.5, 1], [10, 20, 30, 40, 20], [0, 1, 3, 4])
    assert_allclose(model([2.5, 4, 1, 9], n=2), [80, 20, 40, 60])
    with pytest.raises(pf.InputError, match="same coordinates"):
        suited_to_points([4, 1, 1], [10, 20, 30], [0, 1, 2])(1, n=1)


def test_a_function_for_other_bins_is_not_taken_for_one_of_numbers():
    def normalised(x, n, life):
        shape = np.exp(-x / life)
        return n * shape / (shape * np.ones(30)).sum()  # it would work on a number, and give a constant

    result, best = (pf.fit(COUNTS, model, range=(0, 20)) for model in (normalised, "[n]*exp(-x/[tau])"))
    assert result.values["life"] == pytest.approx(best.values["tau"], rel=1e-3)


@pytest.mark.parametrize(
    "level", [lambda x: 1 / np.size(x), lambda x: np.exp(-x / 40) / np.exp(-x / 40).sum()]
)
def test_leaving_the_domain_does_not_make_an_array_function_one_of_numbers(level):
    def with_root(sqrt):
        return lambda x, n, square, b: n * np.exp(-x / sqrt(square)) + b * level(x)

    by_math, by_numpy = (pf.fit(COUNTS, with_root(sqrt)) for sqrt in (math.sqrt, np.sqrt))
    assert by_math.values == pytest.approx(by_numpy.values, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, a: math.exp(x) * float("a"), "convert string"),
        (lambda x, a: float("a") if x > 1.5 else a, "convert string"),
        (lambda x, a: math.exp(x) * sum(b for b, _ in [(a,)]), "unpack"),
        (lambda x, a: np.eye(3) @ (a * x), "size 2"),
    ],
)
def test_a_value_error_of_the_code_is_not_taken_for_a_domain(function, cause):
    with pytest.raises(ValueError, match=cause):
        pf.make_model(function)([1, 2], a=1)


def test_a_domain_is_told_beside_code_that_takes_no_nan():
    model = pf.make_model(lambda x, a: a * math.log(x - 1) + X[int(x)])
    assert_allclose(model([0, 2], a=1), [np.nan, 2.5])
