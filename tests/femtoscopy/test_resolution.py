"""Folding with a matrix of true against reconstructed momentum."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.toys.example_files import PROTONS, resolution_matrix

MATRIX = resolution_matrix("MeV")
SOURCE = {"norm": 0.2, "strength": 0.7, "radius": 2.0}


def centres(edges):
    return (edges[1:] + edges[:-1]) / 2


def changed(counts=None, edges=None):
    return pf.Histogram(MATRIX.counts if counts is None else counts, edges or MATRIX.edges)


@given(st.integers(0, 1000), st.sampled_from(["gauss-cf", "exp-coulomb", "proton-proton"]))
def test_a_bin_is_the_mean_over_its_simulated_pairs(seed, name):
    random = np.random.default_rng(seed)
    true, measured = np.linspace(0, 240, 17), np.r_[0, np.cumsum(random.uniform(2, 11, 20))]
    counts = random.poisson(3 * random.random((16, 1)), (16, 20)) + np.eye(16, 20) + np.eye(16, 20, 4)
    cuts = np.sort(random.choice(21, 7, replace=False))
    data = pf.Histogram(np.ones(6), measured[cuts] / 1000)
    options = {"resolution": pf.Histogram(counts, [true, measured]), "resolution_unit": "MeV", "baseline": 1}
    model, x = pf.make_model(name, **options), centres(data.edges[0])

    bare = pf.make_model(name)(centres(true) / 1000, **SOURCE)
    pairs = [counts[:, low:high].sum(axis=1) for low, high in itertools.pairwise(cuts)]
    expected = [np.average(bare, weights=each) for each in pairs] * (1 + 0.4 * x * model.options.to_q)
    assert_allclose(model.on_bins(data)(x, **SOURCE, baseline_1=0.4), expected, rtol=1e-10)
    points = pf.Points(x[::-1], x, 1, widths=np.diff(data.edges[0])[::-1])
    assert_allclose(model.on_bins(points)(x, **SOURCE, baseline_1=0.4), expected, rtol=1e-10)


def test_points_interpolate_between_the_rows_of_the_matrix():
    model = pf.make_model("proton-proton", unit="MeV", resolution=MATRIX)
    bare = pf.make_model("proton-proton", unit="MeV")(centres(MATRIX.edges[0]), **SOURCE)
    rows = {0: [0], 21: [10], 22: [10, 11], 22.5: [10, 11, 11, 11]}
    expected = [np.average(bare, weights=MATRIX.counts[:, each].sum(axis=1)) for each in rows.values()]
    assert_allclose(model(list(rows), **SOURCE), expected)
    assert_allclose(model.on_bins(pf.Points(list(rows), expected, 1))(list(rows), **SOURCE), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": MATRIX}, "looks like MeV/c: use resolution_unit='MeV'"),
        ({"resolution": resolution_matrix("GeV"), "unit": "MeV"}, "resolution_unit='GeV'"),
        ({"resolution": MATRIX, "resolution_unit": "keV"}, "GeV, MeV"),
        ({"resolution_unit": "MeV"}, "was not given"),
        ({"resolution": [1, 2, 3]}, "2D histogram"),
        ({"resolution": changed(MATRIX.counts - 1), "unit": "MeV"}, r"bin \(1, \d+\).*holds -1"),
        ({"resolution": changed(edges=[MATRIX.edges[0], MATRIX.edges[1] - 250]), "unit": "MeV"}, "residuals"),
    ],
)
def test_a_bad_matrix(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.make_model("proton-proton", **options)


@pytest.mark.parametrize(
    ("edges", "matrix", "message"),
    [
        (np.linspace(0, 0.1, 21), MATRIX, "0 to 0.005 GeV/c do not line up.*0.002, 0.004.*rebin"),
        (np.linspace(0, 0.02, 21), MATRIX, "do not line up"),
        (np.linspace(0, 0.8, 21), MATRIX, "covers 0 to 0.5 GeV/c.*0 to 0.8.*--range"),
        (np.linspace(0, 200, 21), MATRIX, "--unit MeV"),
        (
            np.linspace(0, 0.2, 21),
            changed(MATRIX.counts[:50], [MATRIX.edges[0][:51], MATRIX.edges[1]]),
            "to 0.1 ",
        ),
        (np.linspace(0, 0.04, 21), changed(MATRIX.counts * (np.arange(250) != 2)), "no pair.* 0.005 GeV"),
    ],
)
def test_a_matrix_that_does_not_suit_the_data(edges, matrix, message):
    model = pf.make_model("proton-proton", resolution=matrix, resolution_unit="MeV")
    with pytest.raises(pf.InputError, match=message):
        pf.fit((np.full(20, 50), edges), model, reference=(np.full(20, 500), edges))


def test_only_the_fit_range_must_be_covered():
    edges = np.linspace(0, 1, 101)
    model = pf.make_model("proton-proton", resolution=MATRIX, resolution_unit="MeV")
    ratio = np.ones(100) * SOURCE["norm"]
    ratio[:30] = model.on_bins(pf.Histogram(ratio, edges))(centres(edges)[:30], **SOURCE)
    result = pf.fit(
        (np.rint(1e7 * ratio), edges), model, reference=(np.full(100, 1e7), edges), range=(0, 0.3)
    )
    assert result.valid and dict(result.values) == pytest.approx(SOURCE, rel=1e-4)


def test_a_saved_fit_holds_its_matrix(samples, cli, tmp_path):
    file = tmp_path / "protons.root"
    file.write_bytes((samples / "protons.root").read_bytes())
    folding = ["--resolution", f"{file}:resolution", "--resolution-unit", "MeV"]
    fit = ["fit", f"{file}:same", "--reference", f"{file}:mixed", "--model", "proton-proton", *folding]
    assert cli(*fit, "--json", "fit.json").status == 0
    file.unlink()

    result = pf.load_result(tmp_path / "fit.json")
    assert all(abs(result.values[name] - true) < 3 * result.errors[name] for name, true in PROTONS.items())
    pf.plot(result, tmp_path / "fit.png")
    toys = cli("toys", "--from-fit", "fit.json", "--toys", 60, "--jobs", 1, "--json", "-").json()
    summary = toys["estimators"]["cf-likelihood"]
    assert summary["failed"] == 0 and 0.7 < summary["parameters"]["radius"]["pull_width"] < 1.3


def test_the_matrix_is_never_overwritten(samples, cli, tmp_path):
    matrix, data = tmp_path / "matrix.json", samples / "protons.root"
    matrix.write_bytes(data.read_bytes())
    folding = ["--resolution", f"{matrix}:resolution", "--resolution-unit", "MeV", "--json", matrix]
    fitted = cli("fit", f"{data}:same", "--reference", f"{data}:mixed", "--model", "proton-proton", *folding)
    assert fitted.status == 2 and matrix.read_bytes() == data.read_bytes()
