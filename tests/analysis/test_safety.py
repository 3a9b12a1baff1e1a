"""An analysis runs no code from a file, and loses no file of the user's."""

import errno
import json
import shutil
import subprocess
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pyroot_fits as pf
from pyroot_fits._support.files import locked_folder
from pyroot_fits._support.latex import latex_text
from pyroot_fits.models.translation import beyond_mathematics

# It would run the shell's `:>m`, which creates the file m.
CREATES_A_FILE = "[0]+0*std::system(std::string(1,58).append(1,62).append(1,109).c_str())"
FILE = 'data = "flat.root:h"\nmodel = "constant"\n[slices]\nedges = { y = [0, 2, 4] }\n'
FILE += '[figures]\npictures = "none"\n'


@pytest.mark.parametrize(
    "text",
    [
        FILE.replace('"constant"', f'"{CREATES_A_FILE}"'),
        f'{FILE}[trends]\nconstant = "{CREATES_A_FILE}"',
        f'{FILE}[variations]\nshape = [{{ model = "{CREATES_A_FILE}" }}]',
        f'{FILE}[[slice]]\nname = "y_0-2"\nmodel = "{CREATES_A_FILE}"',
    ],
)
def test_a_formula_in_an_analysis_file_runs_no_code(text, flat, cli, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    assert cli("analyse", "a.toml", "--jobs", 1).refused(
        "'std::system' cannot stand in a formula from a file"
    )
    assert not (tmp_path / "m").exists()


@pytest.mark.parametrize(
    "formula",
    [
        *("[0]*gSystem->GetPid()", "[0]*x[getpid()]", "[0]*2[getpid()]", "[0]*gaus[getpid()]", "[0]*(*x)"),
        *("[0]*TMath::Mean(9,&x)", "([0]=2)", "[0]*ROOT::Math::Factory::CreateMinimizer()", "[0]*get pid()"),
        *("[0]*TMath::Pi().x", "[0]*(double*)x", "[0]*::system(0)", "[0]*std::exit(0)", "[0]<%x%>", "[0]*p"),
    ],
)
def test_only_mathematics_passes(formula):
    assert beyond_mathematics(formula)


@pytest.mark.parametrize(
    "formula",
    [
        *("gaus(0)+pol1(3)", "gaus(x,[0..2])", "ygaus*xexpo(3)", "x++x*x", "[system]*std::erfc(-x)+constant"),
        *("x>3&&y<=2?[a]:-[b]*1e-3", "[N_{0}]*ROOT::Math::landau_pdf(x)*TMath::Pi()", "[0]*(int)x[0]**2"),
    ],
)
def test_mathematics_passes(formula):
    assert beyond_mathematics(formula) is None


def test_a_saved_result_opens_with_its_numbers_and_runs_no_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = pf.fit([12, 15, 10, 17, 6], "[0]+0*x")
    stored = result.to_dict()
    stored["model"]["expression"] = CREATES_A_FILE
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    loaded = pf.load_result("fit.json")
    assert loaded.values == result.values and "12.00" in repr(loaded)
    with pytest.raises(pf.InputError, match=r"more than mathematics.*model="):
        loaded.expected()
    assert pf.load_result("fit.json", model="[0]+0*x").expected() == pytest.approx(12)
    assert not (tmp_path / "m").exists()


def test_a_formula_that_calls_the_users_code_is_saved_as_code_is(root, tmp_path):
    root.gInterpreter.Declare("double users_plateau(double) { return 0.5; }")
    pf.fit([12, 15, 10, 17, 6], "[0]*users_plateau(x)").save(tmp_path / "fit.json")
    assert pf.load_result(tmp_path / "fit.json").expected() == pytest.approx(12)
    assert pf.load_result(tmp_path / "fit.json", model="[0]*users_plateau(x)").band([1])[1] > 1


def test_a_saved_json_does_not_make_a_folder_the_analysiss(flat, cli, tmp_path):
    (tmp_path / "a.toml").write_text(FILE)
    (tmp_path / "index.html").write_text("mine")
    assert cli("analyse", "a.toml", "--jobs", 1, "--json", "analysis.json").status == 0
    assert cli("analyse", "a.toml", "--jobs", 1, "--output", ".").refused("which no analysis wrote there")
    assert (tmp_path / "index.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["figures/d.pdf", "hepdata/d.yaml", "tables/trends.csv"])
def test_a_users_file_in_an_output_folder_is_kept(name, flat, analyse, tmp_path):
    analyse("out")
    (tmp_path / "out" / name).write_text("mine")
    (tmp_path / "out/figures/.notes.partial").write_text("mine")
    with pytest.raises(pf.InputError, match=name):
        analyse("out", derived={"d": "2*constant"}, trends={"d": "pol1"})
    assert analyse("out").fits_reused == 4
    assert {(tmp_path / "out" / each).read_text() for each in (name, "figures/.notes.partial")} == {"mine"}


def test_a_second_run_into_a_folder_is_refused(flat, analyse, tmp_path):
    truth = pf.Truth.from_model("constant", {"constant": 5}, bins=5)
    with locked_folder("out"):
        for run in (lambda: analyse("out"), lambda: pf.run_toys(truth, toys=2, jobs=1, output="out")):
            with pytest.raises(pf.InputError, match="another run is writing to out"):
                run()
    assert analyse("out").valid and not list((tmp_path / "out").glob("*.lock"))


def test_a_killed_run_leaves_no_lock(flat, analyse, python):
    script = "import os; from pyroot_fits._support.files import locked_folder as lock\n"
    assert python("-c", script + "with lock('out'): os.kill(os.getpid(), 9)").status == -9
    assert analyse("out").valid


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(flat, analyse, python, monkeypatch, tmp_path, number):
    script = "import os, fcntl; from pyroot_fits._support.files import locked_folder as lock\n"
    script += f"def flock(*_): raise OSError({number}, 'no locks')\nfcntl.flock = flock\n"
    assert python("-c", script + "with lock('out'): os.kill(os.getpid(), 9)").status == -9
    monkeypatch.setattr("fcntl.flock", mock.Mock(side_effect=OSError(number, "no locks")))
    with locked_folder("out"):
        assert "another run is writing to out" in python("-c", script + "with lock('out'): pass").err
    assert analyse("out").valid and not list((tmp_path / "out").glob("*.lock"))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "cp1252", "utf-8-sig"])
def test_an_analysis_file_in_another_encoding(encoding, flat, tmp_path):
    (tmp_path / "a.toml").write_bytes(f'title = "Über µ"\n{FILE}'.replace("\n", "\r\n").encode(encoding))
    found = pf.analyse("a.toml", jobs=1)
    assert "Über µ" in repr(found)
    assert found.slices[0].parameters["constant"].value == pytest.approx(flat[:, :2].sum() / 20)


@given(st.text())
def test_latex_is_ascii_with_paired_braces(text):
    latex = latex_text(text).replace(r"\\", "").replace(r"\{", "").replace(r"\}", "")
    depths = np.cumsum([0, *((each == "{") - (each == "}") for each in latex)])
    assert latex.isascii() and depths.min() == 0 == depths[-1]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile(flat, analyse, tmp_path):
    symbols = {"constant": ["N", "10^{-3} %"], "d": ["a^{1}^{2}", "#sqrt"]}
    analyse("out", title="√s, π⁺π⁺ ≤ 5 ≲ ą Ж 中 x₁²³", symbols=symbols, derived={"d": "2*constant"})
    document = r"\documentclass{article}\begin{document}\input{out/tables/results.tex}\end{document}"
    done = subprocess.run(["pdflatex", "-halt-on-error", document], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:]
