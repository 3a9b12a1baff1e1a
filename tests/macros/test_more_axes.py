"""`poisson_fit` of TH2 and TH3, and of strongly correlated parameters, against `pf.fit`."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.reading.root_histograms import to_root

MACRO = Path(__file__).resolve().parents[2] / "macros" / "poisson_fit.C"
SOURCE = "[0]*(1+[1]*exp(-([2]*[2]*x*x+[3]*[3]*y*y+[4]*[4]*z*z)/0.0389))"


@pytest.fixture(scope="module")
def poisson_fit(root):
    assert root.gInterpreter.Declare(f"#include {json.dumps(str(MACRO))}")
    return root.poisson_fit


def drawn(formula, truth, edges, level=1.0, seed=0):
    centres = np.meshgrid(*((axis[1:] + axis[:-1]) / 2 for axis in edges), indexing="ij")
    curve = pf.make_model(formula)(*centres, **{f"p{index}": value for index, value in enumerate(truth)})
    return pf.Histogram(np.random.default_rng(seed).poisson(level * curve), edges)


def function(root, formula, start, spans):
    made = getattr(root, f"TF{len(spans)}")("of_the_macro", formula, *np.ravel(spans).astype(float).tolist())
    made.SetParameters(np.array(start, float))
    return made


def assert_agree(theirs, ours):
    assert theirs.valid and ours.valid and theirs.ndf == ours.ndf, theirs.problem
    errors = np.array([*ours.errors.values()])
    shifts = [parameter.value for parameter in theirs.parameters] - ours.value_array
    assert (np.abs(shifts) <= 0.02 * errors).all() and theirs.chi2 == pytest.approx(ours.chi2, abs=0.02)
    assert_allclose([parameter.error for parameter in theirs.parameters], errors, rtol=0.01)


@pytest.mark.parametrize("estimator", ["likelihood", "neyman"])
def test_a_th2_within_the_models_range(root, poisson_fit, estimator):
    truth, spans = [30, 0.2, 1, -0.3, 0.7], [(-2.5, 3), (-2, 1.5)]
    counts = drawn("xygaus", truth, [np.linspace(-4, 4, 31), np.linspace(-3, 3, 25)])
    theirs = poisson_fit(to_root(counts), function(root, "xygaus", truth, spans), estimator)
    assert_agree(theirs, pf.fit(counts, "xygaus", range=spans, estimator=estimator))


def test_a_correlation_function_in_three_dimensions(root, poisson_fit):
    edges, spans = [np.linspace(0, 0.12, 13 + 2 * axis) for axis in range(3)], [(0, 0.1)] * 3
    same, mixed = (
        drawn(SOURCE, [1, peak, 5, 4, 6], edges, level, level) for peak, level in ((0.6, 30), (0, 150))
    )
    theirs = poisson_fit(to_root(same), to_root(mixed), function(root, SOURCE, [0.3, 0.5, 4, 4, 4], spans))
    assert_agree(theirs, pf.fit(same, SOURCE, reference=mixed, range=spans))


def test_pairs_that_are_filled_at_q_and_at_minus_q(root, poisson_fit):
    edges, truth = [np.linspace(-0.1, 0.1, 15)] * 3, [40, 0.6, 5, 4, 6]
    half = drawn(SOURCE, truth, edges, 0.5).counts
    counts = pf.Histogram(half + half[::-1, ::-1, ::-1], edges)
    whole = poisson_fit(to_root(counts), function(root, SOURCE, truth, [(-1, 1)] * 3))
    assert not whole.valid and "range in x at 0" in str(whole.problem)
    advised = poisson_fit(to_root(counts), function(root, SOURCE, truth, [(0, 1), (-1, 1), (-1, 1)]))
    assert_agree(advised, pf.fit(counts, SOURCE))


def test_what_does_not_match_is_refused(root, poisson_fit):
    plane, other, line = (to_root(pf.Histogram(np.full(shape, 5))) for shape in ((3, 3), (3, 4), 3))
    model = function(root, "[0]+0*x*y", [1], [(0, 3)] * 2)
    for arguments, cause in (
        ((plane, other, model), "different binning in y"),
        ((plane, line, model), "the reference a TH1D"),
        ((plane, function(root, "[0]+0*x*y*z", [1], [(0, 3)] * 3)), "pass a TF2"),
        ((root.TProfile2D("means_2d", "", 3, 0, 3, 3, 0, 3), model), "is a TProfile2D"),
        ((root.TH2Poly(), model), "is a TH2Poly"),
    ):
        assert cause in str(poisson_fit(*arguments).problem)


def test_the_strongly_correlated_background_of_the_real_j_psi(root, poisson_fit, public):
    counts = pf.read_histogram(public("cms_jpsi_dimuon.root:Dimuon_mass"))
    model = function(root, "crystalball(0)+expo(5)", [3000, 3.09, 0.03, 1.2, 5, 8, -1], [(0, 10)])
    model.FixParameter(4, 5)
    assert_agree(poisson_fit(to_root(counts), model), pf.fit(counts, "crystalball+expo", fix={"p4": 5}))


def test_a_zoom_is_ignored_with_a_warning(root, poisson_fit):
    plane = to_root(pf.Histogram(np.full((3, 3), 5)))
    plane.GetYaxis().SetRange(1, 2)
    with pytest.warns(RuntimeWarning, match="zoom of the histogram in y"):
        assert poisson_fit(plane, function(root, "[0]+0*x*y", [4], [(0, 3)] * 2)).ndf == 8
