"""What the picture of each kind of fit holds, read back from its canvas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.plots.fit_panel import DATA, FIT, LEFT_OUT, TERMS
from pyroot_fits.plots.projection import project

CURVE, BAND, POINTS, GREY = ("L", FIT.colour), ("F", FIT.band), ("PZ0", DATA.colour), ("PZ0", LEFT_OUT.colour)


def along(result, axis=0):
    return project(result.channels[""], result.expected(), axis)


def test_symbols_units_and_minos_intervals(drawn, correlation):
    picture, (down, up) = drawn(correlation), correlation.minos["radius"]
    assert f"R = {correlation.values['radius']:.2f}^{{ +{up:.2f}}}_{{ #minus{-down:.2f}}} fm" in picture.text
    assert "#lambda = 0.80" in picture.text and "#alpha = 1.20" in picture.text and "MINOS" in picture.text
    assert picture.frame().GetYaxis().GetTitle() == "C(q)"


def test_a_k_star_axis(drawn, samples):
    same, mixed = (pf.read_histogram(f"{samples}/pairs.root:{name}") for name in ("same", "mixed"))
    model = pf.make_model("gauss-cf", axis="kstar")
    picture = drawn(pf.fit((same.counts, same.edges[0]), model, reference=(mixed.counts, mixed.edges[0])))
    assert picture.frame().GetYaxis().GetTitle() == "C(k*)"
    assert picture.frame(1).GetXaxis().GetTitle() == "k* (GeV/c)"


def test_points_in_any_order_with_the_band_of_a_straight_line(drawn):
    x, y = np.array([5.0, 1, 9, 2, 2, 30]), np.array([2.1, -1, 5, 0, 0.4, 20])
    picture = drawn(pf.fit(pf.Points(x, y, 0.5), "pol1"))
    assert_allclose(picture.xy(*POINTS), [[1, 2, 2, 5, 9, 30], [-1, 0, 0.4, 2.1, 5, 20]])
    places, edges = picture.xy(*BAND)
    error = 0.5 * np.sqrt(1 / 6 + (places - x.mean()) ** 2 / (6 * x.var()))
    assert_allclose(np.abs(edges - np.polyval(np.polyfit(x, y, 1), places)), error, rtol=1e-3)


def test_an_efficiency_has_clopper_pearson_intervals(root):
    passed, total = [0, 3, 10, 0, 7], [6, 9, 10, 0, 20]
    result = pf.fit(passed, "constant", total=total)
    shown = along(result)
    for ends, upper in ((shown.low, False), (shown.high, True)):
        exact = [
            root.TEfficiency.ClopperPearson(n, k, 0.682689, upper) if n else np.nan
            for k, n in zip(passed, total, strict=True)
        ]
        assert_allclose(ends, exact, atol=1e-5)
    assert np.nansum(shown.residual**2) == pytest.approx(result.chi2)


def test_weighted_data_and_the_same_pairs_show_what_was_fitted():
    rng = np.random.default_rng(3)
    x, weights, edges = rng.uniform(0, 1, 600), rng.exponential(2, 600), np.linspace(0, 1, 31)
    sums, squares, pairs = (np.histogram(x, edges, weights=each)[0] for each in (weights, weights**2, None))
    weighted = pf.Histogram(sums, edges, variances=squares)
    shown = along(pf.fit(weighted, "pol1", range=(0.2, 1)))
    assert_allclose(shown.value, sums)
    assert np.median((shown.high - shown.low) / 2 / np.sqrt(squares)) == pytest.approx(1.15, abs=0.15)
    result = pf.fit(weighted, "pol1", reference=(pairs, edges), same_pairs=True, range=(0.2, 1))
    assert_allclose(along(result).value, sums / pairs)
    assert np.nansum(along(result).residual ** 2) == pytest.approx(result.chi2)


def test_points_in_two_dimensions_are_averaged_by_their_precision():
    rng = np.random.default_rng(4)
    x, y = np.meshgrid(np.arange(4.0), np.arange(3.0), indexing="ij")
    errors = rng.uniform(0.1, 0.5, x.shape)
    values = rng.normal(x + 2 * y, errors)
    result = pf.fit(pf.Points([x.ravel(), y.ravel()], values.ravel(), errors.ravel()), "[a]*x+[b]*y")
    for axis in (0, 1):
        shown, weights = along(result, axis), errors**-2
        assert_allclose(shown.value, np.average(values, 1 - axis, weights))
        assert_allclose(shown.model, np.average(result.band(x, y)[0], 1 - axis, weights))
        assert_allclose(shown.high - shown.value, weights.sum(1 - axis) ** -0.5)


def test_the_band_of_a_projection_is_the_error_of_the_sum(drawn):
    counts = np.random.default_rng(5).poisson(20, (5, 8))
    _, edges = drawn(pf.fit(counts, "constant")).xy(*BAND)
    assert_allclose(np.abs(edges - counts.sum() / 5), np.sqrt(counts.sum()) / 5, rtol=1e-3)


def test_terms_yields_and_the_data_that_were_not_fitted(drawn, peak):
    result = pf.fit(peak, "gaus+pol1", range=(1, 9), exclude=(7, 7.5))
    picture = drawn(result)
    x, line = picture.xy("L", TERMS[1].colour)
    assert_allclose(line, result.values["p3"] + result.values["p4"] * x)
    assert picture.xy("L", TERMS[0].colour)[1].max() == pytest.approx(result.values["p0"], rel=0.01)
    assert "gaus {:.0f} #pm {:.0f} counts".format(*result.yields["gaus"]) in picture.text
    assert_allclose(picture.xy(*GREY, marker=24)[1], peak[0][np.isnan(result.expected())])
    assert len(picture.xy(*POINTS)[0]) == result.bins_used


def test_points_that_leave_the_frame_are_marked(drawn):
    picture = drawn(pf.fit([50, 2, 48, 90, 51], "constant"), y_range=(30, 70))
    assert [picture.xy(*POINTS, marker=each)[0].tolist() for each in (20, 22, 23)] == [
        [0.5, 2.5, 4.5],
        [3.5],
        [1.5],
    ]
    assert drawn(pf.fit([5, 0, 4], "constant"), log_y=True).xy(*POINTS, marker=23)[0].tolist() == [1.5]
    no_reference = pf.fit([30, 4, 20], "constant", reference=[30, 0, 25])
    assert drawn(no_reference).xy(*POINTS, marker=22)[0].tolist() == [1.5]


def test_a_remote_axis_keeps_its_digits(drawn):
    counts, edges = np.random.default_rng(6).poisson(1000 + np.arange(40) ** 2), np.linspace(0, 400, 41)
    near, far = (
        drawn(pf.fit(pf.Histogram(counts, edges + t, axis_titles=["t (s)"]), "pol3")) for t in (0, 1.7e9)
    )
    assert far.frame(1).GetXaxis().GetTitle() == "t #minus 1700000000 (s)"
    x, y = far.xy(*CURVE)
    assert_allclose(y, np.interp(x, *near.xy(*CURVE)), rtol=1e-4)


def test_a_narrow_peak_among_many_bins_keeps_its_height(drawn):
    x = np.arange(20_000) + 0.5
    counts = np.random.default_rng(7).poisson(5 + 900 * np.exp(-0.5 * ((x - 7013.5) / 2) ** 2))
    result = pf.fit(counts, "gaus+pol0", start={"p0": 900, "p1": 7013, "p2": 2, "p3": 5})
    assert drawn(result).xy(*CURVE)[1].max() == pytest.approx(result.expected().max())


def test_loaded_code_and_failed_fits_have_no_band(drawn, peak, tmp_path):
    result = pf.fit(peak, lambda x, a=10, b=0: a + b * x, constraints={"b": (0, 1)})
    assert drawn(result).graphs(*BAND) and "(constrained)" in drawn(result).text
    result.save(tmp_path / "fit.json")
    loaded, failed = drawn(pf.load_result(tmp_path / "fit.json")), drawn(pf.fit([3, 4, 5], "[a]+[b]"))
    assert_allclose(loaded.xy(*CURVE)[1][::2], result.expected())
    assert not loaded.graphs(*BAND) and not failed.graphs(*BAND)
    assert "NOT VALID" in failed.text and "#pm" not in failed.text


def lines(number, odd=None):
    x = np.arange(8.0)
    noise = np.random.default_rng(8).normal(0, 1, (number, 8))
    return {
        f"run {i}": pf.Channel(
            pf.Points(x, i + 2 * x + noise[i] + 9 * (i == odd) * (x == 3), 1), "[level]+[slope]*x"
        )
        for i in range(number)
    }


def test_a_simultaneous_fit_and_one_of_its_channels(drawn):
    result = pf.fit_together(lines(3), shared=["slope"])
    grid, single = drawn(result), drawn(result.channels["run 1"])
    assert len(grid.pads) == 6 and grid.text.count("slope =") == 1 and grid.text.count("level =") == 3
    assert_allclose(grid.xy(*CURVE, pad=2), single.xy(*CURVE))
    assert "(shared)" in single.text and f"{result.channels['run 1'].chi2:.1f} in 8 bins" in single.text
    assert len(drawn(result, channels=["run 2"]).pads) == 2
    with pytest.raises(pf.InputError, match="unknown channel 'run 3'"):
        pf.plot(result, channels=["run 3"])


def test_of_many_channels_the_worst_are_drawn_beside_an_overview(drawn):
    result = pf.fit_together(lines(40, odd=27), shared=["slope"])
    picture = drawn(result)
    assert len(picture.pads) == 1 + 2 * 11 and "run 27" in picture.text and "all 40 channels" in picture.text
    assert len(picture.xy(*GREY)[0]) == 29


def test_a_loaded_tie_that_was_code(drawn, tmp_path):
    result = pf.fit_together(lines(2), tie={"slope": lambda root: root**2}, start={"root": 1})
    result.save(tmp_path / "fit.json")
    loaded = drawn(pf.load_result(tmp_path / "fit.json"))
    assert_allclose(loaded.xy(*CURVE), drawn(result).xy(*CURVE))
    assert not loaded.graphs(*BAND) and "(tied)" in loaded.text
