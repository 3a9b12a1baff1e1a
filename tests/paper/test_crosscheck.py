import pytest

# Two rows that the authors' macros print at occupancy 7.
HISTOGRAM = "TABLE:\t| Classical | 2M | 7 | 5.800±0.004 | 482192.15 | 1.2055 | 0.00% |\n"
RATIO = "TABLE:\t| CFLikelihood | 2M | 1.0000±0.0008 | 410504.30 | 1.0263 | 0.00% |\n"
PROCESSING = "Processing poisson_vs_gauss_test_ratio.C(7)...\n"


@pytest.fixture
def check(cli, tmp_path):
    def run(text, *options, encoding="utf-8"):
        (tmp_path / "run.log").write_bytes(text.encode(encoding))
        return cli("crosscheck", "run.log", *options)

    return run


def test_the_published_rows(cli):
    outcome = cli("crosscheck", "--occupancy", 7)
    assert outcome.status == 0 and "All 13 rows agree" in outcome.out
    assert cli("crosscheck", "--occupancy", 8).refused("7, 100, 200, 400")


def test_the_authors_logs(cli, public):
    outcome = cli(
        "crosscheck", *(public(f"../reference/published_{kind}_100.log") for kind in ("histogram", "ratio"))
    )
    assert outcome.status == 0 and "All 13 rows agree" in outcome.out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "latin-1"])
def test_the_occupancy_comes_from_the_row_the_log_or_an_option(check, encoding):
    assert check(HISTOGRAM + PROCESSING + RATIO, encoding=encoding).status == 0
    assert check(RATIO, "--occupancy", 7, encoding=encoding).status == 0


def test_a_log_with_colours(check):
    assert check("\x1b[1m" + PROCESSING + "\x1b[0m" + RATIO).status == 0


@pytest.mark.parametrize(
    ("old", "new", "what"),
    [
        ("5.800", "5.801", "value"),
        ("0.004", "0.005", "error"),
        (".15", ".17", "χ²"),
        ("0.00%", "0.01%", "Prob"),
    ],
)
def test_any_difference_gives_status_1(check, old, new, what):
    outcome = check(HISTOGRAM + HISTOGRAM.replace(old, new))
    assert outcome.status == 1 and f"DIFFERS: {what}" in outcome.out and "1 of 2 rows DIFFER" in outcome.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PROCESSING, "no result rows"),
        ("", "no result rows"),
        (RATIO, "--occupancy"),
        (PROCESSING.replace("7", "100") + RATIO, "do not match"),
        (HISTOGRAM + HISTOGRAM[:40], "line 2"),
        (HISTOGRAM.replace("Classical", "Modern"), "Modern"),
    ],
)
def test_bad_logs_give_status_2(check, text, cause):
    assert check(text).refused(cause)
