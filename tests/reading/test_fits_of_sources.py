"""Slices, sums and points through `fit` and the command line, against independent NumPy fits and ROOT."""

import hist
import numpy as np
import pytest

import pyroot_fits as pf


def check(fit, expected, chi2, ndf):
    """Values within 2% of the error; errors within 1%, or 5% if they are given to two digits."""
    assert fit["valid"] and (fit["chi2"], fit["ndf"]) == (pytest.approx(chi2, abs=0.01), ndf)
    for name, (value, error, tolerance) in expected.items():
        found = fit["parameters"][name]
        assert found["value"] == pytest.approx(value, abs=0.02 * found["error"])
        assert error is None or found["error"] == pytest.approx(error, rel=tolerance)


def test_particles_plus_antiparticles_summed_over_multiplicity(cli, public):
    names = [
        "PairDist/Pair/{}MultDist_Particle0_Particle2",
        "AntiPairDist/Pair/{}MultDist_Particle1_Particle3",
    ]
    same, mixed = (
        [public(f"alice_lambda_deuteron.root:{name.format(events)}_clone") for name in names]
        for events in ("SE", "ME")
    )
    options = ["--model", "exp-cf", "--momentum", "kstar", "--project", "x", "--rebin", 5, "--range", 0, 0.6]
    model, settings = pf.make_model("exp-cf", axis="kstar"), {"rebin": 5, "range": (0, 0.6)}
    added = [sum(pf.read_histogram(each, project=0) for each in side) for side in (same, mixed)]
    for fit in (
        cli("fit", *same, "--reference", mixed[0], "--reference", mixed[1], *options, "--json", "-").json(),
        pf.fit(same, model, reference=mixed, project="x", select={"y": (1, 27)}, **settings).to_dict(),
        pf.fit(added[0], model, reference=added[1], **settings).to_dict(),
    ):
        expected = {"norm": (0.0125809, 7.71e-5), "strength": (7.509, 2.556), "radius": (3.3505, 0.632)}
        check(fit, {name: (*each, 0.01) for name, each in expected.items()}, 67.058, 27)
        assert any("bins of y differ in A/B" in warning for warning in fit["warnings"])


def test_protons_plus_antiprotons_give_no_alarm(public):
    names = ["PairDist/Pair/{}Dist_Particle0_Particle0", "AntiPairDist/Pair/{}Dist_Particle1_Particle1"]
    same, mixed = (
        [public(f"alice_pp13_pp_kstar.root:{name.format(events)}_clone") for name in names]
        for events in ("SE", "ME")
    )
    assert not pf.fit(same, "pol1", reference=mixed, range=(0.2, 0.4)).warnings


def test_a_table_without_a_header(cli, public):
    arguments = ["fit", public("levy_example.txt"), "--model", "levy-coulomb", "--range", 0.0045, 1]
    assert cli(*arguments).refused("--points")
    expected = {
        "norm": (0.99942, 0.0017),
        "strength": (0.8014, 0.028),
        "radius": (5.321, 0.16),
        "alpha": (1.189, 0.043),
    }
    fit = cli(*arguments, "--points", "--json", "-").json()
    check(fit, {name: (*each, 0.05) for name, each in expected.items()}, 163.64, 191)


def test_a_published_correlation_function(public):
    model = pf.make_model("levy-coulomb", baseline=1)
    fit = pf.fit(public("phenix_pion_cf.yaml"), model, range=(0.02, None)).to_dict()
    expected = {"norm": (1.00858, None), "strength": (0.7381, 0.035), "radius": (6.950, 0.21)}
    expected |= {"alpha": (1.3405, 0.036), "baseline_1": (-0.03247, None)}
    check(fit, {name: (*each, 0.05) for name, each in expected.items()}, 61.623, 89)


def test_published_radii_with_asymmetric_errors(cli, public):
    outcome = cli("fit", public("phenix_radius_mt.yaml:1"), "--model", "1/sqrt([a]*x+[b])", "--json", "-")
    check(outcome.json(), {"a": (0.035433, 0.00245, 0.01), "b": (0.0058706, 0.000899, 0.01)}, 37.380, 29)
    assert "asymmetric" in outcome.err and "'stat.', without 'syst.[rel.]'" in outcome.err


@pytest.mark.parametrize("source", ["table.csv", "export.root:Table 3/Hist1D_y1"])
def test_hepdatas_exports_give_the_weighted_mean(cli, public, source):
    weights = np.array([1100, 1600, 490, 60]) ** -2.0
    mean = np.average([7000, 9800, 1600, 80], weights=weights)
    fit = cli("fit", public(f"hepdata_{source}"), "--model", "constant", "--json", "-").json()
    chi2 = weights @ (np.array([7000, 9800, 1600, 80]) - mean) ** 2
    check(fit, {"constant": (mean, weights.sum() ** -0.5, 0.01)}, chi2, 3)


def test_a_profile_and_a_graph_are_fitted_as_root_fits_them(root):
    generator = np.random.default_rng(2)
    profile = root.TProfile("", "", 12, 0, 12)
    for x in generator.uniform(0, 10, 600):
        profile.Fill(x, generator.normal(3 - 0.5 * x))
    x, errors = np.sort(generator.uniform(0, 10, 9)), generator.uniform(0.1, 0.4, 9)
    graph = root.TGraphErrors(9, x, generator.normal(3 - 0.5 * x, errors), 0 * x, errors)
    for source in (profile, graph):
        ours, theirs = pf.fit(source, "pol1"), source.Fit("pol1", "SQN")
        expected = {f"p{n}": (theirs.Parameter(n), theirs.ParError(n), 0.01) for n in range(2)}
        check(ours.to_dict(), expected, theirs.Chi2(), theirs.Ndf())


def test_a_slice_on_the_command_line_and_no_input_is_overwritten(cli, root, tmp_path):
    for name, content in (("a.root", 3), ("b.root", 5)):
        with root.TFile(str(tmp_path / name), "RECREATE"):
            th2 = root.TH2D("h", "", 2, 0, 2, 3, 0, 3)
            for x, y in np.ndindex(2, 3):
                th2.SetBinContent(x + 1, y + 1, content * 10**y)
            th2.Write()
    arguments = ["fit", "a.root", "b.root", "--model", "constant", "--project", "x", "--select"]
    for selection, expected in (("y=0.9:3", 880), ("1=:1", 8), ("y=2.2", 800)):
        outcome = cli(*arguments, selection, "--json", "-")
        check(outcome.json(), {"constant": (expected, (expected / 2) ** 0.5, 0.01)}, 0, 1)
        assert ("the edges used are 1 to 3" in outcome.err) == (selection == "y=0.9:3")
    assert cli(*arguments, "y=1", "--plot", "b.root").refused("it is an input")
    with pytest.raises(pf.InputError, match="it is an input"):
        pf.fit([tmp_path / "a.root", tmp_path / "b.root"], "constant").save(tmp_path / "b.root")


def test_a_tefficiency_is_fitted_as_passed_out_of_total(root, th1):
    result = pf.fit(root.TEfficiency(th1([0, 3, 9]), th1([8, 7, 9])), "constant")
    assert (result.values["constant"], result.errors["constant"]) == pytest.approx(
        (0.5, 0.5 / 24**0.5), rel=0.01
    )


def test_columns_from_loadtxt_are_fitted_on_their_axis(peak):
    counts, edges = peak
    result = pf.fit(np.c_[(edges[1:] + edges[:-1]) / 2, counts], "gaus+pol1")
    assert result.chi2 == pytest.approx(pf.fit(peak, "gaus+pol1").chi2)
    assert any("read as a table" in warning for warning in result.warnings)


def test_the_model_decides_how_categories_and_tables_are_read(tmp_path):
    uneven = hist.Hist.new.IntCat([1, 2, 8]).Int64().fill([1, 2, 2, 8, 8, 8])
    assert pf.fit(uneven, "constant").values["constant"] == pytest.approx(2, abs=1e-3)
    with pytest.raises(pf.InputError, match="not evenly spaced"):
        pf.fit(uneven, "pol1")
    np.savetxt(tmp_path / "t.txt", [(x, y, 2 * x - y, 0.1) for x in (1, 2, 5) for y in (0, 3)])
    for model in ("[a]*x+[b]*y", lambda x, y, a, b: a * x + b * y):
        assert dict(pf.fit(tmp_path / "t.txt", model, points=True).values) == pytest.approx({"a": 2, "b": -1})
