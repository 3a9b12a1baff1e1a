"""pandas objects, arrays with columns, and histograms that have lost their variances."""

import hist
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyroot_fits as pf
from pyroot_fits.reading.inputs import load_inputs

CHANNELS = np.arange(480, 521)
COUNTS = np.random.default_rng(0).poisson(200 * np.exp(-0.5 * ((CHANNELS - 500) / 6) ** 2))
EDGES = np.arange(479.5, 521)
FRAME = pd.DataFrame({"channel": CHANNELS, "counts": COUNTS})
FORMS = {
    "Series": pd.Series(COUNTS, CHANNELS),
    "Series on a range": pd.Series(COUNTS, range(480, 521)),
    "Series in any order": pd.Series(COUNTS, CHANNELS).sort_values(),
    "nullable Series": pd.Series(COUNTS, CHANNELS, dtype="Int64"),
    "cut and counted": pd.Series(pd.cut(np.repeat(CHANNELS, COUNTS), EDGES)).value_counts(),
    "DataFrame": FRAME,
    "counts first": FRAME[["counts", "channel"]],
    "indexed": FRAME.set_index("channel"),
    "one column": pd.DataFrame({"n": COUNTS}, CHANNELS),
    "filtered": FRAME.set_axis(range(7, 48)),
    "remarks and errors": FRAME.assign(run="a", error=np.sqrt(COUNTS)),
    "edges": pd.DataFrame({"low": EDGES[:-1], "high": EDGES[1:], "n": COUNTS}),
    "a column of intervals": pd.DataFrame({"bin": pd.IntervalIndex.from_breaks(EDGES), "n": COUNTS}),
    "genfromtxt with names": FRAME.to_records(index=False),
    "no names": pd.DataFrame(np.c_[CHANNELS, COUNTS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_index_or_the_axis_column_places_the_bins(form):
    read = pf.read_histogram(FORMS[form])
    assert_array_equal(read.counts, COUNTS)
    assert_allclose(read.edges[0], EDGES)
    assert (read.variances, read.notes) == (None, ())


def test_a_series_is_fitted_on_its_index():
    mean = pf.fit(FORMS["Series"], "gaus").values["Mean"]
    assert mean == pytest.approx(np.average(CHANNELS, weights=COUNTS), abs=0.02)
    assert list(pf.read_histogram(pd.Series([3, 4])).edges[0]) == [0, 1, 2]


@pytest.mark.parametrize("form", [pd.Series.copy, pd.Series.to_frame, pd.Series.reset_index])
def test_rows_are_paired_by_their_labels(form):
    data, reference = (
        pd.Series(each, name="n").rename_axis("kind") for each in ({"e": 1, "mu": 2}, {"mu": 20, "e": 10})
    )
    inputs = load_inputs(form(data), reference=form(reference))
    assert list(inputs.reference.counts) == [10, 20]


def test_a_cross_table_is_a_2d_histogram():
    read = pf.read_histogram(pd.crosstab(np.array([10, 10, 20, 20]), np.array([1, 2, 3, 3])))
    assert read.counts.tolist() == [[1, 1, 0], [0, 0, 2]]
    assert [list(axis) for axis in read.edges] == [[5, 15, 25], [0.5, 1.5, 2.5, 3.5]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.Series([5, 3, 4, 1], [1, 2, 4, 5]), "equal spacing.*reindex"),
        (pd.Series([5, 3], pd.date_range("2020-01-01", periods=2)), "holds times"),
        (pd.Series(["a", "b"]), "must hold counts"),
        (pd.Series([], dtype=float), "empty"),
        (pd.Series([1, 2], pd.MultiIndex.from_tuples([(0, 1), (0, 2)])), "unstack"),
        (
            pd.DataFrame({"q": [1, 2, 3], "same": [5, 1, 4], "mixed": [7, 2, 9]}),
            "several columns.*only the axis",
        ),
        (pd.DataFrame({"x": [1, 2, 5], "y": [0.5, 0.1, 0.4], "error": 0.1}), "points=True"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(pf.InputError, match=message):
        pf.read_histogram(source)


@pytest.mark.parametrize("dimensions", [None, 1])
@pytest.mark.parametrize(
    "array", [np.c_[CHANNELS, COUNTS], np.array([CHANNELS, COUNTS]), np.c_[EDGES[:-1], EDGES[1:], COUNTS]]
)
def test_an_array_of_columns_is_read_as_a_table_and_says_so(array, dimensions):
    data = load_inputs(array.astype(float), dimensions=lambda: dimensions).data
    assert_array_equal(data.counts, COUNTS)
    assert_allclose(data.edges[0], EDGES)
    assert "read as a table" in data.notes[0]


def test_a_narrow_2d_histogram_stays_one():
    assert load_inputs(np.c_[CHANNELS, COUNTS], dimensions=lambda: 2).data.shape == (41, 2)
    assert pf.read_histogram(np.arange(12).reshape(6, 2)).shape == (6, 2)
    data = load_inputs(np.c_[COUNTS, COUNTS], dimensions=lambda: 1).data
    assert data.shape == (41, 2) and "the model has one coordinate" in data.notes[0]


def test_a_histogram_that_lost_its_variances_names_the_storage_that_keeps_them():
    def filled(storage, **weight):
        return hist.Hist(hist.axis.Regular(2, 0, 2), storage=storage).fill([0, 1, 1], **weight)

    for source in (filled("Double") * 4, filled("Double", weight=10), filled("Double") + filled("Double")):
        assert any("Weight()" in warning for warning in pf.fit(source, "constant").warnings)
    for source in (filled("Double"), filled("Int64"), filled("Weight", weight=10)):
        assert pf.read_histogram(source).notes == ()


def test_frames_add_but_series_side_by_side_are_columns():
    assert_array_equal(load_inputs([FRAME, FRAME]).data.counts, 2 * COUNTS)
    assert_array_equal(load_inputs((FRAME["channel"], FRAME["counts"])).data.counts, COUNTS)
