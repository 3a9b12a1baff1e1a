"""Text tables: each form gives the clean histogram, or a refusal that names the cause."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pyroot_fits.errors import InputError
from pyroot_fits.reading.columns import count_columns, counts_in
from pyroot_fits.reading.table import read_table

COUNTS = [1200, 15, 7]
EDGES = [0, 0.5, 1, 1.5]
ROWS = "0.25,1200\n0.75,15\n1.25,7\n"
SPACED = ROWS.replace(",", " ")


def read_column(path, column=None):
    return counts_in(read_table(path), column)


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


WITH_AXIS = {
    "no header": ROWS,
    "unknown names": "angle,pairs\n" + ROWS,
    "counts first": "counts,angle\n1200,0.25\n15,0.75\n7,1.25",
    "descending": "1.25,7\n0.75,15\n0.25,1200",
    "CRLF": ROWS.replace("\n", "\r\n"),
    "CR": ROWS.replace("\n", "\r"),
    "tabs": ROWS.replace(",", "\t"),
    "aligning tabs": "0.25\t1200\n0.75\t\t15\n1.25\t\t7",
    "aligning spaces": "  0.25 1200\n  0.75   15\n  1.25    7",
    "no-break spaces": "0.25\u00a01200\n0.75\u00a015\n1.25\u00a07",
    "comma and tab": ROWS.replace(",", ",\t"),
    "Markdown": "| x | counts |\n|--:|:--|\n| 0.25 | 1200 |\n| 0.75 | 15 |\n| 1.25 | 7 |",
    "code fence": "```csv\n" + ROWS + "```",
    "declared separator": "sep=:\n" + ROWS.replace(",", ":"),
    "quotes": '"mass, rescaled","counts"\n"0.25","1200"\n"0.75","15"\n"1.25","7"',
    "decimal comma": "0,25;1200\n0,75;15\n1,25;7",
    "decimal comma and spaces": "0,25 1200\n0,75 15\n1,25 7",
    "quoted decimal comma": '"0,25",1200\n"0,75",15\n"1,25",7',
    "thousands comma": '0.25,"1,200"\n0.75,15\n1.25,7',
    "thousands point": "0,25;1.200\n0,75;15\n1,25;7",
    "thousands space": "0,25;1\u202f200\n0,75;15\n1,25;7",
    "thousands apostrophe": "0.25;1'200\n0.75;15\n1.25;7",
    "exponents": "2.5D-01 1.2E+3\n7.5e−1 1.5e1\n1.25 7.",
    "titles": "2018 Pb-Pb run; central, all\nRun,5\n\nx,counts\n" + ROWS,
    "title and no header": "Spectrum of run 5\n" + SPACED,
    "numbered title": "Run 5\n" + ROWS,
    "comments": "# a\n0.25 1200 # peak\n% b\n#0.5 3\n0.75 15\n// c\n1.25 7",
    "blank rows": "\n0.25,1200\n \n0.75,15\n,\n1.25,7\n,,\n",
    "empty columns": ",,x,counts,,\n,,0.25,1200,,\n,,0.75,15\n,,1.25,7,",
    "remarks": "x,counts,remark\n0.25,1200,peak\n0.75,15,\n1.25,7,tail",
    "damage in an unused column": "x,counts,fit\n0.25,1200,n/a\n0.75,15,3\n1.25,7,1",
    "pandas index": ",angle,pairs\n0,0.25,1200\n1,0.75,15\n2,1.25,7",
    "pandas without names": ",0,1\n0,0.25,1200\n1,0.75,15\n2,1.25,7",
    "pandas index as axis": ",counts\n" + ROWS,
    "R": '"x" "counts"\n"1" 0.25 1200\n"2" 0.75 15\n"3" 1.25 7',
    "units": "x,counts\nGeV,-\n" + ROWS,
    "other units": "voltage,counts\nmV,–\n" + ROWS,
    "transposed": "x,0.25,0.75,1.25\ncounts,1200,15,7",
    "transposed edges below a title": "Run 5\nlow;0;0,5;1\nhigh;0,5;1;1,5\npairs;1200;15;7",
    "bin numbers": "bin,x,content\n1,0.25,1200\n2,0.75,15\n3,1.25,7",
    "unnamed edges": "0 0.5 1200\n0.5 1 15\n1 1.5 7",
    "edges below a three-word title": "Dimuon mass spectrum\n0 0.5 1200\n0.5 1 15\n1 1.5 7",
    "descending edges": "1,1.5,7\n0.5,1,15\n0,0.5,1200",
    "named edges": "counts,xmax,BinLowEdge\n1200,0.5,0\n15,1,0.5\n7,1.5,1",
    "centre and edges": "M,M LOW,M HIGH,Events\n0.25,0,0.5,1200\n0.75,0.5,1,15\n1.25,1,1.5,7",
}
WITHOUT_AXIS = {
    "column": "1200\n15\n7\n\n",
    "column with a title": "Pairs seen in the first run\n1200\n15\n7",
    "column with decimal commas": "counts\n1200,0\n15,0\n7,0",
    "row": "1200, 15, 7",
    "row with spaces": "1200 15 7",
    "row with a name": "counts;1200;15;7",
    "row below a name": "counts\n1200,15,7",
    "pandas series": ",0\n0,1200\n1,15\n2,7",
}


@pytest.mark.parametrize(
    ("text", "edges"),
    [pytest.param(text, EDGES, id=form) for form, text in WITH_AXIS.items()]
    + [pytest.param(text, [0, 1, 2, 3], id=form) for form, text in WITHOUT_AXIS.items()],
)
def test_form_gives_the_clean_histogram(save, text, edges):
    result = read_column(save(text))
    assert_array_equal(result.counts, COUNTS)
    assert_allclose(result.edges[0], edges, atol=1e-12)
    assert result.variances is None
    assert result.notes == ()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
def test_encodings(save, encoding):
    result = read_column(save(("Länge (µm),Zählung\n" + ROWS).encode(encoding)))
    assert (result.axis_titles[0], result.name, list(result.counts)) == ("Länge (µm)", "Zählung", COUNTS)


@pytest.mark.parametrize(
    ("text", "axis_title", "name"),
    [
        (ROWS, "", ""),
        ("# mass (GeV) counts\n" + SPACED, "mass (GeV)", "counts"),
        ("# pair mass, good pairs\n" + SPACED, "pair mass", "good pairs"),
        ("# x counts\n# made on Monday\n" + SPACED, "x", "counts"),
        ("mass,counts\nGeV,-\n" + ROWS, "mass (GeV)", "counts"),
        ("q,0-10%\n" + ROWS, "q", "0-10%"),
        ("mass,2018\n" + ROWS, "mass", "2018"),
        ("q_low [GeV/c],q_high [GeV/c],pairs\n0,1,5", "q [GeV/c]", "pairs"),
        ("low edge high edge counts\n0 1 5\n1 3 6", "", "counts"),
    ],
)
def test_names(save, text, axis_title, name):
    result = read_column(save(text))
    assert (result.axis_titles[0], result.name) == (axis_title, name)


@pytest.mark.parametrize(
    ("text", "edges", "tolerance"),
    [
        ("−1.5,4\n−0.5,9\n0.5,2", [-2, -1, 0, 1], 0),
        ("1,4\n2,9\n3,2", [0.5, 1.5, 2.5, 3.5], 0),
        ("channel,counts\n5,4\n6,9", [4.5, 5.5, 6.5], 0),
        ("0,1,4\n1,3,9\n3,7,2", [0, 1, 3, 7], 0),
        ("x,width,counts\n0.5,1,4\n2,2,9\n5,4,2", [0, 1, 3, 7], 0),
        ("2.905 4\n2.915 9\n2.925 2", [2.9, 2.91, 2.92, 2.93], 1e-12),
        ("0.17,4\n0.5,9\n0.83,2\n1.17,5", np.arange(5) / 3, 0.005),
        ("9.17,4\n9.5,9\n9.83,2\n10.2,5", 9 + np.arange(5) / 3, 0.05),
    ],
)
def test_edges(save, text, edges, tolerance):
    assert_allclose(read_column(save(text)).edges[0], edges, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("header", "column", "counts", "variances"),
    [
        ("x,counts,error,fit,other", None, [2, 6], [9, 49]),
        ("x,sumw,error,sumw2,other", None, [2, 6], [4, 8]),
        ("x,y,ex,ey,other", "y", [2, 6], [16, 64]),
        ("x,a,b,b_err,a_var", "a", [2, 6], [5, 9]),
        ("x,a,b,b_err,a_var", "B", [3, 7], [16, 64]),
        ("x,a,error,b,error", "b", [4, 8], [25, 81]),
        ("x,a,a_err,b,c", "b", [4, 8], None),
        ("x,a,sigma,b,c_err", "sigma", [3, 7], None),
        ("", "4", [4, 8], None),
    ],
)
def test_choice_of_counts_and_variances(save, header, column, counts, variances):
    result = read_column(save(header + "\n0.5,2,3,4,5\n1.5,6,7,8,9"), column)
    assert list(result.counts) == counts
    assert (None if result.variances is None else list(result.variances)) == variances
    assert list(result.edges[0]) == [0, 1, 2]


def test_variances_follow_descending_rows(save):
    assert list(read_column(save("x,counts,error\n2,9,3\n1,4,2")).variances) == [4, 9]


def test_counts_are_not_judged(save):
    assert_array_equal(read_column(save("nan\n-1\n2.5\ninf")).counts, [np.nan, -1, 2.5, np.inf])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",x,same,same_err,mixed\n0,0.5,4,2,9\n1,1.5,1,1,7", ["same", "mixed"]),
        ("x,counts,counts\n0.5,4,2\n1.5,1,1", ["2", "3"]),
        ("0 1 5 8\n1 3 2 9", ["3", "4"]),
        ("5 8\n2 9\n7 1", ["1", "2"]),
        ("class,same,mixed\nlow,4,5\nhigh,9,1", ["same", "mixed"]),
    ],
)
def test_count_columns(save, text, expected):
    assert count_columns(read_table(save(text))) == expected


@pytest.mark.parametrize(
    ("text", "column", "note"),
    [
        ("4\n9\n\n2", None, "line 3 is blank"),
        ("4\n9\n2\n5\n20", None, "the last value, 20, is the sum"),
        ("1,\n2,\n3,\n4,", None, "equally spaced like an axis"),
        ("kind,counts\npion,4\nkaon,9", None, "'kind' holds text"),
        ("low,counts\n0,4\n1,9", None, "taken as the low edges"),
        (",counts\n1,4\n2,9", None, "taken as row numbers"),
        ("x,counts,error %\n1,4,50\n2,9,33", None, "'error %' is not used"),
        ("0.1,4\n0.4,9\n0.6,2\n0.9,5", None, "rounded values"),
        ("2.905\t4\n2.915\t9", None, "taken as a decimal point"),
        ("mass;counts\n2.705;4\n2.715;9", None, "taken as a decimal point"),
        ("1 2 3 4 5\n4 9 2 7 1", None, "taken as transposed"),
        ("5,4\n15,9\n40,2\n100,3", "2", "taken as a measurement at that setting"),
        ("# left edge of bin and counts\n0 4\n1 9\n2 3", None, "taken as a title"),
    ],
)
def test_guesses_are_pointed_out(save, text, column, note):
    [found] = read_column(save(text), column).notes
    assert note in found


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("counts\n1,234\n15", "line 2: '1,234' in column 'counts' can mean 1234 or 1.234"),
        ("1;15\n2;1.234\n3;7", "line 2: '1.234' in column 2 can mean 1234 or 1.234"),
        ("1.234\n2.345", "line 1: '1.234' in column 1 can mean"),
        ("x;counts\n0,5;4\n1.5;9", "line 3: '1.5' in column 'x' does not fit the decimal mark ','"),
        ("5,8\n2,9\n7,1", "several columns may hold the counts (1, 2); choose one"),
        ("x,a,b\n1,4,5\n2,9,1", "table.csv:b"),
        ("x,counts\n1,4\n2,9\n4,2\n5,1", "line 4: '4' in column 'x' breaks the equal spacing"),
        ("0.1,4\n0.2,9\n0.4,2\n0.5,1", "line 3: '0.4' in column 1 breaks the equal spacing"),
        ("angle,counts\n1,4\n2,9\n5,2", "line 4: '5' in column 'angle' breaks the equal spacing"),
        ("angle,counts\n1,4\n3,9\n2,2", "line 4: '2' in column 'angle' is repeated or out of order"),
        ("x,counts\nparsec,1\n1,4\n2,9", "or a row of units"),
        ("x,counts\n1,4", "is the only bin"),
        ("x,counts\n1,4\nnan,9", "line 3: 'nan' in column 'x' is not a finite number"),
        ("low,high,counts\n0,1,4\n1,1.7e308,9", "line 3: '1.7e308' in column 'high' is not a finite"),
        ("x,y\none,four\n2,9\n3,2\n4,1", "line 2: 'four' in column 'y' is not a number"),
        ("0,9,4\n10,19,9\n20,29,2", "line 2: a gap between bins: this one starts at 10"),
        ("low,high,counts\n0,2,4\n1,3,9", "line 3: an overlap between bins"),
        ("low,high,counts\n1,0,4", "line 2: the bin runs from 1 to 0"),
        ("edge,counts\n0,4\n1,9", "name it 'low' or 'high'"),
        ("0 0.5 4\n1 1.7 9\n2 2.9 2\n3 4.1 5\n4 5.3 1\n5 6.5 3\n6 7.7 1\n7 8.9 1", "either column 1 or"),
        ("mass,pt,counts\n1,2,4\n2,2,9", "a table has one axis"),
        ("mass\n3.1\n2.9", "no column of counts"),
        ("# Poisson errors\n1 4\n2 9\n3 2", "looks like an axis"),
        ("x,counts\n1,4\n2,\n3,2", "line 3: column 'counts' has no value"),
        ('counts\n4\n""\n2', "line 3: column 'counts' has no value"),
        ("1 4\n2\n3 2", "line 2: '2' has 1 cell(s) where other rows have 2"),
        ("1,4\n2,1,200\n3,2", "line 2: '2,1,200' has 3 cell(s)"),
        ("x,counts,error\n1,4\n2,9", "line 1: the header 'x,counts,error' has 3 name(s) for 2 column(s)"),
        ("x,counts\n1,4\n2,9\nTotal,13", "line 4: the row 'Total' is not a bin"),
        ("x,counts\n1,4\n2,9\n,13", "line 4: column 'x' has no value"),
        ('x,counts\n"(0, 1]",4\n"(1, 2]",9', "line 2: '(0, 1]' in column 'x' is not a number"),
        ("x,counts,error\n1,4,-2\n2,9,3", "line 2: the error '-2' in column 'error' is negative"),
        ("x,counts,error,sigma\n1,4,2,2\n2,9,3,3", "keep one"),
        ("x,counts\n", "has no rows of numbers"),
        ("# nothing yet\n", "has no rows of numbers"),
        (" \n", "is empty"),
        (bytes(range(256)), "binary data"),
        (bytes(64), "binary data"),
        (gzip.compress(ROWS.encode(), mtime=0), "compressed"),
    ],
)
def test_refusals(save, content, message):
    path = save(content)
    with pytest.raises(InputError) as refusal:
        read_column(path)
    text = str(refusal.value)
    assert message in text
    assert text.startswith(str(path))
    assert "\n" not in text


@pytest.mark.parametrize("header", ["", "x,counts\n"])
@pytest.mark.parametrize(
    "row",
    ["n/a,4", "#DIV/0!,4", "#N/A,#N/A", "0.5,four", "about 0.5,4", "O.5,4", "0.5;4", "0.5", ",4", "-,-"],
)
def test_damaged_first_row_is_not_a_title(save, header, row):
    with pytest.raises(InputError, match=f"line {2 if header else 1}:"):
        read_column(save(f"{header}{row}\n1.5,9\n2.5,2\n3.5,5"))


@pytest.mark.parametrize("top", ["1O", "n/a", "#REF!", "ca. 12", "counts\ntwelve", "counts\n-"])
def test_damaged_first_count_is_not_a_title(save, top):
    with pytest.raises(InputError, match=r"line [12]:"):
        read_column(save(f"{top}\n9\n2\n5"))


@pytest.mark.parametrize(
    ("header", "column", "message"),
    [
        ("x,a,b,c", "d", "unknown column 'd'; the choices are: x, a, b, c"),
        ("x,a,a,c", "a", "by its number, 2 or 3"),
        ("x,a,b,error", "a", "may belong to any of several count columns"),
    ],
)
def test_refused_choices(save, header, column, message):
    with pytest.raises(InputError, match=message):
        read_column(save(header + "\n1,4,5,6\n2,9,3,1"), column)


def test_unreadable_paths(tmp_path):
    huge = tmp_path / "huge.csv"
    with huge.open("wb") as file:
        file.truncate(10**8 + 1)
    for path, message in {huge: "100 MB", tmp_path: "directory", tmp_path / "no.csv": "not exist"}.items():
        with pytest.raises(InputError, match=message):
            read_column(path)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    counts=st.lists(st.integers(0, 10**7), min_size=3, max_size=12),
    start=st.integers(-40, 40),
    width=st.sampled_from([0.01, 0.25, 1 / 3, 2, 500]),
    both_edges=st.booleans(),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    number_format=st.sampled_from([".4f", ".8e"]),
    header_prefix=st.sampled_from([None, "", "# ", "A title\n\n"]),
    direction=st.sampled_from([1, -1]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_round_trip(
    tmp_path_factory,
    counts,
    start,
    width,
    both_edges,
    marks,
    number_format,
    header_prefix,
    direction,
    encoding,
):
    separator, decimal_mark = marks
    edges = width * (start + np.arange(len(counts) + 1))
    axis = {"low": edges[:-1], "high": edges[1:]} if both_edges else {"x": edges[:-1] + width / 2}
    lines = [
        separator.join([*(format(x, number_format).replace(".", decimal_mark) for x in points), str(count)])
        for *points, count in zip(*axis.values(), counts, strict=True)
    ][::direction]
    if header_prefix is not None:
        lines.insert(0, header_prefix + separator.join([*axis, "counts"]))
    path = tmp_path_factory.getbasetemp() / "round_trip.txt"
    path.write_text("\n".join(lines), encoding=encoding)

    result = read_column(path)
    assert list(result.counts) == counts
    assert_allclose(result.edges[0], edges, atol=1e-4)


def test_a_comma_and_a_space_after_three_decimals(tmp_path):
    (tmp_path / "t.csv").write_text("mass, counts\n2.705, 3\n2.715, 6\n2.725, 4\n")
    assert read_column(tmp_path / "t.csv").edges[0] == pytest.approx([2.7, 2.71, 2.72, 2.73])
