"""Warnings as objects: their codes, their channels, and their way through JSON."""

import json

import pytest

import pyroot_fits as pf


@pytest.mark.parametrize(
    ("counts", "model", "options", "code"),
    [
        ([3, 0, 5], "constant", {"estimator": "neyman"}, "empty-bins"),
        ([30, 40, 35], "constant", {"limits": {"constant": (0, 10)}}, "at-limit"),
        ([30, 400, 35], "constant", {}, "poor-fit"),
        ([30, 40, 35], "[a]+[b]", {}, "undetermined"),
    ],
)
def test_each_warning_has_a_code_that_is_saved_with_it(tmp_path, counts, model, options, code):
    result = pf.fit(counts, model, **options)
    assert result.diagnostics[0].code == code
    assert [each.text for each in result.diagnostics] == list(result.warnings)
    result.save(tmp_path / "fit.json")
    assert pf.load_result(tmp_path / "fit.json").diagnostics == result.diagnostics


def test_a_document_without_diagnostics_keeps_its_warnings(tmp_path):
    result = pf.fit([30, 400, 35], "constant")
    document = {key: value for key, value in result.to_dict().items() if key != "diagnostics"}
    (tmp_path / "fit.json").write_text(json.dumps(document))
    loaded = pf.load_result(tmp_path / "fit.json")
    assert loaded.warnings == result.warnings and [each.code for each in loaded.diagnostics] == ["stored"]


def test_a_channel_is_known_whatever_its_name_looks_like():
    data = {"a: b": [3, 0, 5], "a, b": [4, 0, 4], "a": [4, 3, 5]}
    channels = {name: pf.Channel(counts, "constant", estimator="neyman") for name, counts in data.items()}
    (found,) = pf.fit_together(channels, shared=["constant"]).diagnostics
    assert (found.code, found.channels) == ("empty-bins", ("a: b", "a, b"))
