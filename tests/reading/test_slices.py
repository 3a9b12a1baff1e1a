"""`select` and `project`, against NumPy's sums of the same entries and ROOT's own projections."""

import hist
import numpy as np
import pytest
import uproot
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyroot_fits as pf
import pyroot_fits.reading.sources as file_sources

SHAPE = (6, 5, 4, 3, 7)
GENERATOR = np.random.default_rng(3)
ENTRIES = GENERATOR.uniform(-0.1, 1.1, (1500, len(SHAPE))) * SHAPE  # some lie beyond the axes
WEIGHTS = GENERATOR.uniform(0.5, 2, len(ENTRIES))


def sums(dimensions, power=1):
    edges = [np.arange(size + 1.0) for size in SHAPE[:dimensions]]
    return np.histogramdd(ENTRIES[:, :dimensions], edges, weights=WEIGHTS**power)[0]


def thn(root, kind, shape):
    return getattr(root, kind)(
        "n", "", len(shape), np.array(shape, np.intc), np.zeros(len(shape)), 1.0 * np.array(shape)
    )


@pytest.fixture(scope="module")
def sources(root, tmp_path_factory):
    """The same weighted entries in each kind of histogram, with the number of its axes."""
    th2, th3 = root.TH2D("s2", "", 6, 0, 6, 5, 0, 5), root.TH3D("s3", "", 6, 0, 6, 5, 0, 5, 4, 0, 4)
    dense, sparse = thn(root, "THnD", SHAPE), thn(root, "THnSparseD", SHAPE)
    dense.Sumw2(), sparse.Sumw2()
    for entry, weight in zip(ENTRIES, WEIGHTS, strict=True):
        th2.Fill(*entry[:2], weight), th3.Fill(*entry[:3], weight)
        dense.Fill(entry.copy(), weight), sparse.Fill(entry.copy(), weight)
    uhi = hist.Hist(*(hist.axis.Regular(n, 0, n) for n in SHAPE), storage="Weight").fill(
        *ENTRIES.T, weight=WEIGHTS
    )
    path = tmp_path_factory.mktemp("slices") / "f.root"
    with root.TFile(str(path), "RECREATE") as file:
        for name, each in {"th3": th3, "dense": dense, "sparse": sparse}.items():
            file.WriteTObject(each, name)
    with uproot.open(path) as file:
        by_uproot = file["th3"]
    return {
        "TH2": (th2, 2),
        "TH3": (th3, 3),
        "THn": (dense, 5),
        "THnSparse": (sparse, 5),
        "hist": (uhi, 5),
        "uproot": (by_uproot, 3),
        "TH3 in a file": (f"{path}:th3", 3),
        "THn in a file": (f"{path}:dense", 5),
        "THnSparse in a file": (f"{path}:sparse", 5),
        "Histogram": (pf.Histogram(sums(3), variances=sums(3, 2)), 3),
    }


@given(data=st.data())
def test_any_slice_of_any_source_is_the_sum_of_its_entries(sources, data):
    for source, dimensions in sources.values():
        kept = data.draw(st.lists(st.integers(0, dimensions - 1), min_size=1, max_size=3, unique=True))
        select = {}
        for axis in data.draw(st.sets(st.integers(0, dimensions - 1))):
            low = data.draw(st.integers(0, SHAPE[axis] - 1))
            select[axis] = (low, data.draw(st.integers(low + 1, SHAPE[axis])))
        window = tuple(slice(*select.get(axis, (None,))) for axis in range(dimensions))
        counts, variances = (np.einsum(sums(dimensions, n)[window], range(dimensions), kept) for n in (1, 2))

        read = pf.read_histogram(source, select=select, project=kept)
        assert_allclose(read.counts, counts)
        assert_allclose(read.variances if counts.any() else 0, variances)
        assert [(e[0], e[-1]) for e in read.edges] == [select.get(axis, (0, SHAPE[axis])) for axis in kept]
        assert not any("cuts through" in note for note in read.notes)


def test_roots_own_projection_agrees(root, sources):
    th2 = sources["TH2"][0]
    theirs = pf.read_histogram(th2.ProjectionX("theirs", 2, 4, "e"))
    ours = pf.read_histogram(th2, project="x", select={"y": (1, 4)})
    assert_allclose([ours.counts, ours.variances], [theirs.counts, theirs.variances])
    assert ours.notes == ()


@pytest.mark.parametrize("kind", ["TH3", "THnSparse", "hist", "uproot"])
def test_a_sum_over_a_whole_axis_says_what_lies_beyond_it(sources, kind):
    source, dimensions = sources[kind]
    inside = (ENTRIES[:, :dimensions] >= 0) & (ENTRIES[:, :dimensions] < SHAPE[:dimensions])
    beyond = WEIGHTS[~inside[:, 1] & (inside.sum(axis=1) == dimensions - 1)].sum()
    [note] = pf.read_histogram(source, project=0, select=dict.fromkeys(range(2, dimensions), (0, 2))).notes
    assert f"hold {beyond:.6g}" in note and "not in the sum" in note


def test_a_selection_through_a_bin_says_which_edges_it_used():
    source = pf.Histogram(np.arange(8).reshape(2, 4), [[0, 1, 2], [0, 0.1, 0.2, 0.4, 0.8]])
    read = pf.read_histogram(source, project="x", select={"y": (0.12, 0.5)})
    assert list(read.counts) == [3, 11] and "the edges used are 0.1 to 0.4" in read.notes[0]
    for wanted, counts in (((-1, 0.2), [1, 9]), ((0.4, None), [3, 7]), (0.25, [2, 6])):
        read = pf.read_histogram(source, project="x", select={"y": wanted})
        assert (list(read.counts), read.notes) == (counts, ())


@pytest.mark.parametrize("project", ["zx", "ZX", "z,x", "2,0", (2, 0), ["z", "q"], ("kt", 0), "kt, q"])
def test_axes_go_by_letter_number_or_name(project):
    source = hist.Hist.new.Reg(2, 0, 1, name="q").Reg(3, 0, 1).Reg(4, 0, 1, name="kt").Int64()
    assert pf.read_histogram(source, project=project).shape == (4, 2)


def test_arrays_of_many_axes_are_cut_down_too():
    counts, edges = np.histogramdd(ENTRIES[:, :4], 3)
    read = pf.read_histogram((counts, edges), project=3)
    assert_array_equal(read.counts, counts.sum(axis=(0, 1, 2)))
    assert_array_equal(read.edges[0], edges[3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"project": "z"}, "no one axis 'z': they have x, y"),
        ({"project": -1}, "no one axis"),
        ({"project": True}, "no one axis"),
        ({"project": "xx"}, "twice"),
        ({"project": []}, "one to three axes"),
        ({"select": {"y": (0, 1), 1: (0, 2)}}, "twice"),
        ({"select": (0, 1)}, "must map axes"),
        ({"select": {"y": (2, 1)}}, "from low to high"),
        ({"select": {"y": (np.nan, 1)}}, "from low to high"),
        ({"select": {"y": (0.6, 0.9)}}, "no bin centre of y"),
        ({"select": {"y": 7}}, "outside y"),
        ({"select": {"y": "0:1"}}, r"needs \(low, high\)"),
        ({"select": {"y": [(0, 1), 2]}}, r"needs \(low, high\)"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read_histogram([[1, 2, 3], [4, 5, 6]], **options)


@pytest.mark.parametrize("contents", [[[5, -1], [2, 2]], [[0.5, 0.5], [2, 2]]])
def test_a_projection_does_not_hide_what_is_no_count(contents):
    with pytest.raises(pf.InputError, match="summing would hide"):
        pf.read_histogram(contents, project="x")


def test_a_sparse_histogram_of_a_trillion_cells_is_never_dense(root):
    sparse = thn(root, "THnSparseF", (10**6, 10**6))
    for x, y in ((3, 999_999), (3, 70_000), (999_999, 5)):
        sparse.Fill(np.array([x + 0.5, y + 0.5]))
    read = pf.read_histogram(sparse, project="x", select={"y": (10, None)})
    assert (read.counts[3], read.counts.sum(), read.variances) == (2, 2, None)
    assert pf.read_histogram(sparse, select={"x": (0, 5), "y": (69_999, 70_001)}).counts[3, 1] == 1
    with pytest.raises(pf.InputError, match=r"limit of 64,000,000.*project"):
        pf.read_histogram(sparse)


def test_many_axes_need_project_and_a_zoom_is_left_alone(root):
    sparse = thn(root, "THnSparseC", (2, 2, 2, 2))
    assert not pf.read_histogram(sparse, project=0).counts.any()
    sparse.Fill(np.full(4, 0.5), 127)
    with pytest.raises(pf.InputError, match="--project"):
        pf.read_histogram(sparse)
    sparse.GetAxis(1).SetRange(2, 2)
    read = pf.read_histogram(sparse, project=0)
    assert list(read.counts) == [127, 0] and sparse.GetAxis(1).GetFirst() == 2
    assert "zoom" in read.notes[0] and "saturated" in read.notes[1]


def test_a_file_is_read_once_for_many_slices_and_again_when_it_changes(root, tmp_path, monkeypatch):
    reads, read = [], file_sources.read_root_file
    monkeypatch.setattr(file_sources, "read_root_file", lambda *where: reads.append(where) or read(*where))
    for content in (1, 2):
        with root.TFile(str(tmp_path / "f.root"), "RECREATE"):
            th2 = root.TH2D("h", "", 1, 0, 1, 3, 0, 3)
            th2.SetBinContent(1, 2, content)
            th2.Write()
        slices = [pf.read_histogram(tmp_path / "f.root", project=0, select={1: y}) for y in range(3)]
        assert [each.counts[0] for each in slices] == [0, content, 0] and len(reads) == content


def test_a_file_that_is_kept_open_leaves_no_traceback_at_exit(root, tmp_path, python):
    file = root.TFile(str(tmp_path / "many.root"), "RECREATE")
    histogram = root.TH1D("one_of_many", "", 3, 0, 3)
    for number in range(3000):
        file.WriteTObject(histogram, f"h{number}")
    histogram.SetDirectory(root.nullptr)
    file.Close()
    done = python("-c", "import pyroot_fits as pf; pf.read_histogram('many.root:h5')")
    assert done.status == 0 and "Traceback" not in done.err
