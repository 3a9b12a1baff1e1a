import json
import os
import shutil
from pathlib import Path

import pytest

import pyroot_fits as pf


@pytest.fixture
def data(samples, tmp_path):
    for name in ("peak.csv", "pairs.root"):
        shutil.copy(samples / name, tmp_path)
    (tmp_path / "five.txt").write_text("12\n15\n10\n17\n0\n")


def test_fit_passes_every_option_on(cli, data):
    outcome = cli(
        *(
            "fit",
            "peak.csv",
            "--model",
            "gaus+pol1",
            "--range",
            "-1e-3",
            3.4,
            "--exclude",
            2.8,
            2.9,
            "--rebin",
            2,
        ),
        *("--start", "p1=3.1", "--fix", "p4=0", "--limit", "p2=0:", "p0=:1e5", "--density", "--minos"),
        *("--estimator", "shifted", "--shift", 1, "--json", "-", "--verbose"),
    )
    expected = pf.fit(
        *("peak.csv", "gaus+pol1"),
        **{"range": (-1e-3, 3.4), "exclude": (2.8, 2.9), "rebin": 2, "start": {"p1": 3.1}, "fix": {"p4": 0}},
        **{
            "limits": {"p2": (0, None), "p0": (None, 1e5)},
            "density": True,
            "minos": True,
            "estimator": "shifted",
            "shift": 1,
        },
    )
    expected.save("expected.json")
    assert outcome.status == 0 and outcome.json() == json.loads(Path("expected.json").read_text())
    assert "MIGRAD" in outcome.err


def test_results_go_to_standard_output_and_warnings_to_standard_error(cli, data):
    outcome = cli("fit", "five.txt", "--model", "constant", "--toy-p-value", 50)
    assert outcome.status == 0 and "POOR FIT" in outcome.out and "from 50 toys" in outcome.out
    assert outcome.err.startswith("warning: poor fit") and "warning" not in outcome.out


def test_an_invalid_fit_gives_status_1_and_strict_json(cli, data):
    outcome = cli("fit", "five.txt", "--model", "[a]+[b]", "--json", "-", "--plot", "fit.png")
    assert outcome.status == 1 and outcome.json()["parameters"]["a"]["error"] is None


def test_compare_and_list(cli, data):
    outcome = cli("compare", "five.txt", "--model", "constant", "--json", "-", "--plot", "c.pdf")
    assert [round(fit["parameters"]["constant"]["value"], 3) for fit in outcome.json()["fits"][:2]] == [
        10.8,
        12.952,
    ]
    assert "same_3d   TH3D" in cli("list", "pairs.root").out and "counts" in cli("list", "peak.csv").out


def test_femtoscopic_options(cli, data):
    pair = (
        "fit",
        "pairs.root:same",
        "--reference",
        "pairs.root:mixed",
        "--model",
        "levy-coulomb",
        "--json",
        "-",
    )
    radius = cli(*pair).json()["parameters"]["radius"]
    assert radius["value"] == pytest.approx(5.3, abs=2 * radius["error"])
    options = cli(*pair, "--momentum", "kstar", "--mass", 0.3, "--baseline", 1, "--coulomb", "gamow").json()[
        "model"
    ]["options"]
    assert options == {"unit": "GeV", "axis": "kstar", "coulomb": "gamow", "mass": 0.3, "baseline": 1}


def test_toys_from_a_model_and_from_a_fit(cli, data, tmp_path):
    ratio = ("--model", "constant", "--true", "constant=0.1", "--bins", 200, "--reference-occupancy", 20)
    entries = cli("toys", *ratio, "--toys", 30, "--output", "out", "--json", "-").json()["estimators"]
    exact = cli("toys", *ratio, "--no-toys", "--json", "-").json()["biases"]
    assert entries["pearson"]["parameters"]["constant"]["bias"] == pytest.approx(
        exact["pearson"]["constant"], rel=0.2
    )
    assert {path.suffix for path in tmp_path.glob("out/toys.*")} == {
        ".json",
        ".md",
        ".csv",
        ".png",
        ".pdf",
        ".root",
    }
    cli("fit", "peak.csv", "--model", "gaus+pol1", "--json", "fit.json")
    assert "5 toys of gaus(0)+pol1(3)" in cli("toys", "--from-fit", "fit.json", "--toys", 5).out


FIT = ("fit", "five.txt", "--model", "constant")
TOYS = ("toys", "--model", "constant", "--true", "constant=3", "--bins", 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "required"),
        (("fit", "five.txt"), "--model"),
        (("fit", "none.csv", "--model", "gaus"), "no such file"),
        (("fit", "pairs.root:smae", "--model", "gaus"), "same"),
        (("fit", "five.txt", "--model", "[0]*("), "not a valid formula"),
        ((*FIT, "--start", "constant"), "NAME=NUMBER"),
        ((*FIT, "--limit", "constant=3"), "LOW:HIGH"),
        ((*FIT, "--exclude", 1), "pairs of numbers"),
        ((*FIT, "--plot", "fit.jpg"), ".png"),
        ((*FIT, "--json", "no/fit.json"), "does not exist"),
        ((*FIT, "--json", "./five.txt"), "it is an input"),
        ((*FIT, "--json", "a.png", "--plot", "a.png"), "same file"),
        (("fit", "pairs.root:same", "--model", "pol1", "--plot", "pairs.root"), "it is an input"),
        ((*FIT, "--unit", "MeV"), "femtoscopic"),
        (("toys", "--toys", 5), "--from-fit"),
        (("toys", "--from-fit", "five.txt"), "JSON"),
        (("toys", "--from-fit", "five.txt", "--baseline", 1), "femtoscopic"),
        ((*TOYS, "--toys", 0), "number of toys"),
        ((*TOYS, "--seed", 0), "clock"),
        ((*TOYS, "--jobs", 0), "number of jobs"),
        ((*TOYS, "--estimator", "cf-likelihood"), "for a ratio"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, data, tmp_path, arguments, cause):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cli(*arguments).refused(cause)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_samples_never_replace_a_file(cli, tmp_path):
    (tmp_path / "pairs.root").write_text("mine")
    assert (
        "was kept" in cli("samples", "--output", ".").out and (tmp_path / "pairs.root").read_text() == "mine"
    )


def test_the_macros_can_be_found(cli):
    assert (Path(cli("macros").out.strip()) / "poisson_fit.C").is_file()


def test_without_root_a_command_says_how_to_get_it(python, data, tmp_path):
    (tmp_path / "ROOT.py").write_text("raise ImportError('hidden')")
    for command in (("pyroot_fits", *FIT), ("pyroot_fits.run_all",)):
        outcome = python("-m", *command)
        assert (outcome.status, outcome.err.count("\n")) == (2, 2) and "pyroot-fits[root]" in outcome.err
    assert python("-m", "pyroot_fits", "--version").out == f"pyroot-fits {pf.__version__}\n"


def test_a_terminal_without_unicode(python, data):
    outcome = python("-m", "pyroot_fits", *FIT, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert outcome.status == 0 and "/NDF = 26.269/4" in outcome.out
