import json


def test_the_extended_study_writes_its_tables_and_figures(cli, tmp_path):
    outcome = cli("extended", "--toys", 12, "--output", "out")
    assert outcome.status == 0 and "bias of the radius" in outcome.out
    for topic in ("occupancy", "reference", "peak", "p_values"):
        assert all(
            (tmp_path / "out" / f"{topic}.{suffix}").stat().st_size > 500 for suffix in ("md", "png", "pdf")
        )
    ensembles = json.loads((tmp_path / "out" / "results.json").read_text())["ensembles"]
    tenfold = next(each for each in ensembles if each.get("B/A") == 10)
    assert 0.17 < tenfold["estimators"]["pearson"]["parameters"]["constant"]["bias"] / 0.1 < 0.23
