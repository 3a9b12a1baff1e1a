import json


def test_the_extended_study_writes_its_tables_and_figures(cli, tmp_path):
    outcome = cli("extended", "--toys", 12, "--output", "out")
    assert outcome.status == 0 and "bias of the radius" in outcome.out
    for topic in ("occupancy", "reference", "peak", "p_values", "weights"):
        assert all(
            (tmp_path / "out" / f"{topic}.{suffix}").stat().st_size > 500 for suffix in ("md", "png", "pdf")
        )
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    own, pooled = (
        each["estimators"]["likelihood"]["parameters"]["constant"]["bias"] / 10
        for each in results["weights"]
        if each["entries per bin"] == 10 and "histogram" in each["subject"]
    )
    assert -0.15 < own < -0.11 and abs(pooled) < 0.015
    ensembles = results["ensembles"]
    tenfold = next(each for each in ensembles if each.get("B/A") == 10)
    assert 0.17 < tenfold["estimators"]["pearson"]["parameters"]["constant"]["bias"] / 0.1 < 0.23
