"""Adding histograms, pairing their labelled bins, and the warning for sums that distort a ratio."""

import hist
import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose

import pyroot_fits as pf
from pyroot_fits.reading.inputs import load_inputs

Q = (np.arange(50) + 0.5) / 50
PEAK = 1 + 0.8 * np.exp(-((Q / 0.25) ** 2))


def test_contents_add_and_variances_follow():
    plain, weighted = pf.Histogram([1, 2]), pf.Histogram([0.5, 4], variances=[0.25, 8])
    assert (plain + plain).variances is None
    total = sum([plain, weighted, plain])
    assert (list(total.counts), list(total.variances)) == ([2.5, 8], [2.25, 12])
    assert list(plain.counts) == [1, 2]


def test_any_sources_add_in_a_list_and_numbers_stay_counts(th1, tmp_path):
    paths = [tmp_path / "a.txt", tmp_path / "b.txt"]
    for path in paths:
        path.write_text("1\n5\n2\n")
    uhi = hist.Hist.new.Reg(3, 0, 3).Int64().fill([0])
    data = load_inputs([paths[0], str(paths[1]), th1([1, 1, 0]), uhi, np.histogram([2], range(4))]).data
    assert list(data.counts) == [4, 11, 5] and data.files == tuple(paths)
    assert load_inputs([[1, 2], [3, 4]]).data.shape == (2, 2)
    assert "added to itself" in load_inputs([paths[0]] * 2).data.notes[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (pf.Histogram([1, 2, 3]), "2 bins from 0 to 2.*3 bins from 0 to 3"),
        (pf.Histogram([1, 2], [0, 1.1, 2]), "an edge at 1 against 1.1"),
        (pf.Histogram([[1, 2], [3, 4]]), "binnings differ"),
        (pf.Histogram([-1, 2]), "summing would hide"),
    ],
)
def test_what_does_not_add(other, message):
    with pytest.raises(pf.InputError, match=message):
        pf.Histogram([3, 4]) + other
    with pytest.raises(TypeError):
        other + 1


def pairs(seed, ratios, slopes, occupancy=2000):
    """A and B with a column for each part. The parts share their correlation function."""
    shapes = np.exp(-np.outer(Q, slopes))
    mixed = occupancy * shapes / shapes.mean(axis=0)
    return np.random.default_rng(seed).poisson([mixed * PEAK[:, None] * ratios, mixed])


def test_a_distorting_sum_is_reported_with_its_size_however_it_was_made():
    a, b = pairs(0, [0.1, 0.5], [0, 3])
    shapes = np.exp(-np.outer(Q, [0, 3])) / np.exp(-np.outer(Q, [0, 3])).mean(axis=0)
    bend = shapes @ [0.1, 0.5] / shapes.sum(axis=1) / 0.3 - 1
    weights = 1 / (1 / a.sum(axis=1) + 1 / b.sum(axis=1))
    rms = np.sqrt(np.cov(bend, aweights=weights, ddof=0))
    listed = [[pf.Histogram(column) for column in each.T] for each in (a, b)]
    for inputs in (
        load_inputs(listed[0], reference=listed[1], rebin=2),
        load_inputs(sum(listed[0]), reference=sum(listed[1])),
        load_inputs(a, reference=b, project="x"),
        load_inputs(pf.read_histogram(a, project="x"), reference=pf.read_histogram(b, project="x")),
    ):
        [note] = inputs.notes
        assert f"distorts the ratio's shape by {100 * rms:.2g}%" in note and "fit_together" in note
    assert load_inputs(a, reference=b, project="x", select={"y": (0, 1)}).notes == ()
    assert load_inputs(a, total=a + b, project="x").notes == ()  # a pooled efficiency is what is asked for


@pytest.mark.parametrize("occupancy", [1, 30, 10**6])
@pytest.mark.parametrize(
    ("ratios", "slopes"),
    [([0.01, 2], [2, 2]), ([0.2, 0.2], [0, 6]), (np.geomspace(0.01, 1, 90), [1] * 90), ([1] * 20, range(20))],
    ids=["one shape", "one norm", "many of one shape", "many of one norm"],
)
def test_no_alarm_where_the_sum_keeps_the_shape(ratios, slopes, occupancy):
    for seed in range(25):
        a, b = pairs(seed, ratios, slopes, occupancy)
        assert load_inputs(a, reference=b, project="x").notes == ()


def test_no_alarm_for_slices_that_differ_only_in_their_radius():
    mixed = 1e6 * np.exp(-np.outer(Q, [0, 3]))
    a, b = np.random.default_rng(0).poisson(
        [0.2 * mixed * (1 + np.exp(-((Q[:, None] / [0.08, 0.14]) ** 2))), mixed]
    )
    assert load_inputs(a, reference=b, project="x").notes == ()


def categories(*labels, counts=(3, 7, 5, 9)):
    axis = (hist.axis.StrCategory if isinstance(labels[0], str) else hist.axis.IntCategory)(labels)
    return hist.Hist(axis, storage="Int64").fill(np.repeat(labels, counts[: len(labels)]))


def test_numbers_as_categories_are_the_axis():
    for labels, counts in (((2, 4, 6, 8), [3, 7, 5, 9]), ((8, 2, 6, 4), [7, 9, 5, 3])):
        read = pf.read_histogram(categories(*labels))
        assert (list(read.edges[0]), list(read.counts)) == ([1, 3, 5, 7, 9], counts)
    with pytest.raises(pf.InputError, match=r"\(1, 2, 8\) are not evenly spaced"):
        load_inputs(categories(1, 2, 8), dimensions=lambda: 1)


def test_bins_are_paired_and_added_by_their_labels():
    inputs = load_inputs(categories("e", "mu"), reference=categories("mu", "tau", "e"), dimensions=lambda: 1)
    assert (list(inputs.data.counts), list(inputs.reference.counts)) == ([3, 7, 0], [5, 3, 7])
    assert "categories (e, mu, tau)" in inputs.notes[0]
    assert list(load_inputs([categories("e", "mu"), categories("tau", "e")]).data.counts) == [10, 7, 3]
    with pytest.raises(pf.InputError, match="only the data have 'mu', and only the reference has 'muon'"):
        load_inputs(categories("e", "mu"), reference=categories("e", "muon"))


def test_a_labelled_th1_loses_its_spare_bins(root, th1, tmp_path):
    a, b = th1([0] * 5), th1([0] * 5)
    for histogram, labels in ((a, ["e", "mu", "mu"]), (b, ["mu", "e", "e", "e"])):
        for label in labels:
            histogram.Fill(label, 1)
    with root.TFile(str(tmp_path / "f.root"), "RECREATE") as file:
        file.WriteTObject(b, "b")
    with uproot.open(tmp_path / "f.root") as file:
        for reference in (b, file["b"]):
            inputs = load_inputs(a, reference=reference)
            assert (list(inputs.data.counts), list(inputs.reference.counts)) == ([1, 2], [3, 1])
    assert pf.fit(a, "constant").values["constant"] == pytest.approx(1.5, abs=1e-3)


def test_labels_that_decorate_an_axis_change_nothing(th1):
    histogram = th1([4, 9, 0, 2])
    histogram.GetXaxis().SetBinLabel(2, "peak")
    inputs = load_inputs(histogram)
    assert (list(inputs.data.counts), inputs.notes) == ([4, 9, 0, 2], ())


def test_a_label_selects_its_bin():
    source = hist.Hist.new.Reg(2, 0, 2).StrCat(["pi", "K", "p"], name="kind").IntCat([2212, 211, 321]).Int64()
    source[...] = np.arange(18).reshape(2, 3, 3)
    for select, counts in (
        ({"kind": "K", "z": 211}, [4, 13]),
        ({"kind": ["p", "pi"], "z": 2212.0}, [6, 24]),
        ({"kind": "pi", "z": (200, 400)}, [3, 21]),
    ):
        assert_allclose(pf.read_histogram(source, project="x", select=select).counts, counts)
    with pytest.raises(pf.InputError, match="the choices are: pi, K, p"):
        pf.read_histogram(source, project="x", select={"kind": "e"})
