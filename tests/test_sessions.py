"""The package at ROOT's C++ prompt, and in a real Jupyter kernel."""

import base64
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest
from PIL import Image

from scripts.manual.examples import blocks

PAGE = Path(__file__).parents[1] / "docs" / "how-to" / "root-sessions.md"
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def at_the_prompt(lines, folder, *arguments):
    command = [shutil.which("root", path=PATH), "-l", "-b", "-n", *arguments]
    environment = os.environ | {"PATH": PATH, "PYTHONPATH": os.pathsep.join(sys.path)}  # as the manual has it
    options = {"cwd": folder, "env": environment, "text": True, "timeout": 200}
    done = subprocess.run(command, input=f"{lines}\n.q\n", capture_output=True, **options)
    assert done.returncode == 0 and not re.search("error|Traceback", done.stderr, re.IGNORECASE), done.stderr
    return done.stdout


def example(word):
    return next(code for language, code in blocks(PAGE) if language == "cpp" and word in code)


def test_the_manuals_macro_at_the_prompt(tmp_path):
    printed = at_the_prompt(
        example("poisson_fit("), tmp_path, "-e", f".L {PAGE.parents[2]}/macros/poisson_fit.C"
    )
    assert printed.count("NDF") == 3 and "NOT VALID" not in printed


def test_the_package_through_tpython(root, tmp_path):
    if not list(Path(root.gROOT.GetLibDir().Data()).glob("libROOTTPython*")):
        pytest.skip("this ROOT has no TPython, as the wheel has not")
    check = """double ours = h->GetFunction("gaus")->GetParameter(2);
h->Fit("gaus", "LQ0");
printf("WIDTHS %g %g\\n", ours, h->GetFunction("gaus")->GetParameter(2));"""
    printed = at_the_prompt(example("TPython") + check, tmp_path)
    ours, theirs = map(float, re.search(r"WIDTHS (\S+) (\S+)", printed).groups())
    assert "fitted with likelihood: valid" in printed and ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.filterwarnings("ignore")  # Jupyter leaves sockets to the garbage collector
def test_a_result_and_its_figure_show_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", PATH)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    cells = [
        'import ROOT, pyroot_fits as pf\nh = ROOT.TH1D("h", "", 40, -4, 4)\nh.FillRandom("gaus", 500)',
        'result = pf.fit(h, "[N]*exp(-0.5*((x-[mean])/[width])^2)")\nresult',
        "pf.plot(result)",
        'try:\n    pf.fit(h, "[a]*nonsense(x)")\nexcept pf.InputError as error:\n    print(error)',
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    nbclient.NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    _, table, figure, refusal = (cell.outputs for cell in notebook.cells)
    assert len(table) == 1 and re.search("<table.*width", table[0].data["text/html"], re.DOTALL)
    pictures = [output.data for output in figure if output.output_type == "display_data"]
    assert len(pictures) == 1
    assert len(Image.open(io.BytesIO(base64.b64decode(pictures[0]["image/png"]))).getcolors(2**20)) > 20
    assert len(refusal) == 1 and "is not a valid formula" in refusal[0].text


def test_condas_root_outside_its_environment_says_so(python):
    if not any(Path(sys.base_prefix).glob("conda-meta/root_base-*")):
        pytest.skip("this ROOT is not from conda-forge")
    outcome = python("-m", "pyroot_fits", "samples", env=os.environ | {"PATH": "/usr/bin:/bin"})
    assert outcome.status and outcome.err.count("\n") == 2 and "conda activate" in outcome.err
