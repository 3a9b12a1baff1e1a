"""Barlow's test, against the closed form for the mean of a part of the bins."""

import json

import numpy as np
import pytest

import pyroot_fits as pf

RANGES = {"end": [{"range": [0, 10]}, {"range": [5, 20]}, {"range": [0, 4]}]}
PARTS = (slice(0, 10), slice(5, 20), slice(0, 4))


def significances(counts):
    whole = counts.mean()
    return np.array(
        [
            (counts[each].mean() - whole) / np.sqrt(counts[each].mean() / len(counts[each]) - whole / 20)
            for each in PARTS
        ]
    )


@pytest.mark.parametrize("least", [None, 1, {"end": 1}, {}])
def test_insignificant_shifts_are_left_out_on_request(flat, analyse, least):
    analysis = analyse(variations=RANGES, barlow=least)
    for counts, each in zip(flat.T, analysis.slices, strict=True):
        expected = significances(counts)
        assert [fit.significances["constant"] for fit in each.fits[1:]] == pytest.approx(expected, abs=0.01)
        is_kept = np.abs(expected) >= (1 if least else 0)
        assert [not fit.left_out for fit in each.fits[1:]] == is_kept.tolist()
        shifts = np.array([counts[part].mean() - counts.mean() for part in PARTS])[is_kept]
        up = np.sqrt((shifts[shifts > 0] ** 2).sum() / max((shifts > 0).sum(), 1))
        assert each.parameters["constant"].systematic[1] == pytest.approx(up, abs=0.01)


def test_the_report_gives_each_significance_and_the_rule(flat, analyse, tmp_path):
    analyse(tmp_path / "out", variations=RANGES, barlow=2, trends={"constant": "pol1"})
    stored, page = (tmp_path / "out/analysis.json").read_text(), (tmp_path / "out/index.html").read_text()
    assert f"Barlow {abs(significances(flat[:, 0])[0]):.1f}" in page and "It does not apply to" in page
    assert json.loads(stored)["trends"][0]["fits"][1]["significances"].keys() == {"p0", "p1"}
    for name in ("index.html", "tables/results.md", "hepdata/submission.yaml"):
        assert "below 2 σ (end)" in " ".join((tmp_path / "out" / name).read_text().split())


def test_a_fixed_value_is_no_noise(flat, analyse):
    given = {"model": "[a]+[b]*x", "fix": {"b": 0}, "variations": {"slope": [{"fix": {"b": 1e-5}}]}}
    analysis = analyse(**given, barlow=1e9)
    assert any("changes a fixed value" in each for each in analysis.warnings)
    assert analysis.slices[0].parameters["b"].systematic == (0, 1e-5)
    assert not analyse(**given).warnings


@pytest.mark.parametrize(
    ("least", "cause"), [(-1, "number of σ"), (True, "finite number"), ({"edn": 2}, "'end'")]
)
def test_a_faulty_threshold_is_refused(flat, analyse, least, cause):
    with pytest.raises(pf.InputError, match=cause):
        analyse(variations=RANGES, barlow=least)
