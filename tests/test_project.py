"""The package as a whole: its layers, its interface and its set-up."""

import ast
import doctest
import graphlib
import importlib
import inspect
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pyroot_fits as pf
from pyroot_fits.data.bins import FitBins
from pyroot_fits.femtoscopy.catalogue import FEMTOSCOPIC_NAMES
from pyroot_fits.fitting import strategy

PROJECT = Path(__file__).parents[1]
LAYERS = [
    "_support",
    "estimators",
    "data",
    "models",
    "starts",
    "reading",
    "minimiser",
    "fitting",
    "review",
    "api",
    "femtoscopy",
    "toys",
    "plots",
    "analysis",
    "paper",
    "cli",
]


def imports_by_module():
    """The package's own modules that each one imports, also inside functions."""
    package = PROJECT / "pyroot_fits"
    paths = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}
    graph = {}
    for module, path in paths.items():
        text = re.sub(r"(?m)^from pyroot_fits\.", f"from {'.' * len(module)}", path.read_text())
        nodes = [node for node in ast.walk(ast.parse(text)) if getattr(node, "level", 0)]
        bases = [((*module[: -node.level], *(node.module or "").split(".")), node.names) for node in nodes]
        wanted = [tuple(filter(None, base)) for base, _ in bases]
        wanted += [tuple(filter(None, (*base, alias.name))) for base, names in bases for alias in names]
        graph[module] = {each for each in wanted if each in paths}
        graph[module] |= {
            (*each, "__init__") for each in wanted if (*each, "__init__") in paths and each != module[:-1]
        }
    return graph


def test_imports_point_only_to_earlier_layers_and_form_no_circle():
    graph = imports_by_module()
    for module, imported in graph.items():
        if module[0] in LAYERS:
            assert not {each[0] for each in imported} & set(LAYERS[LAYERS.index(module[0]) + 1 :]), module
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    assert {module[0] for module in graph if len(module) > 1} == set(LAYERS)


def test_only_the_strategy_goes_back_to_reading_and_review_cannot_fit():
    fitters = {("fitting", "strategy"), ("fitting", "start_values")}
    for module, imported in imports_by_module().items():
        if module[0] in ("minimiser", "fitting", "review") and module != ("fitting", "strategy"):
            assert "reading" not in {layer for layer, *_ in imported}, module
        if module[0] == "review":
            assert not imported & fitters, module


def test_the_core_names_no_femtoscopic_model():
    core = [*LAYERS[: LAYERS.index("femtoscopy")], "plots"]
    names = "|".join(f'"{name}"' for name in FEMTOSCOPIC_NAMES)
    for path in (path for layer in core for path in (PROJECT / "pyroot_fits" / layer).glob("*.py")):
        assert not re.search(f"{names}|femtoscopy", path.read_text()), path


def test_the_manual_has_the_steps_of_the_strategy():
    in_code = re.findall(r"(?m)^\d+\. ([^.]+)\.", strategy.__doc__)
    page = (PROJECT / "docs" / "method" / "minimisation.md").read_text()
    assert re.findall(r"(?m)^\d+\. \*\*([^.*]+)\.\*\*", page) == in_code
    assert len(in_code) > 10


def test_a_small_fit_crosses_few_files_and_a_kind_of_data_has_few_members(peak):
    pf.fit(peak, "gaus+pol1")
    crossed = set()
    sys.setprofile(lambda frame, *_: crossed.add(frame.f_code.co_filename))
    try:
        pf.fit(peak, "gaus+pol1")
    finally:
        sys.setprofile(None)
    assert 10 < sum(name.startswith(pf.__path__[0]) for name in crossed) <= 50
    assert len({name for name in (*vars(FitBins), *FitBins.__annotations__) if name[:2] != "__"}) <= 45


def test_the_model_and_the_reader_of_the_guide_work_everywhere(python, tmp_path):
    guide = (PROJECT / "CONTRIBUTING.md").read_text()
    model, reader = re.findall(r"(?s)```python\n(.*?)```", guide)
    registration, entry = re.findall(r'`(register_model.*?|"ints": .*?)`', guide)
    (tmp_path / "counts.ints").write_text("13 16 20 22 27")
    script = f"""
from pyroot_fits._support.options import Form, Option
from pyroot_fits.reading.models import register_model
from pyroot_fits.reading.sources import READERS, Reader
{model}
{reader}
{registration}
READERS.update({{{entry}, "text": READERS.pop("text")}})
import numpy as np, pyroot_fits as pf, pyroot_fits.cli as cli
assert cli.main(["fit", "counts.ints", "--model", "ramp", "--origin", "2", "--json", "fit.json"]) == 0
assert cli.main(["list", "counts.ints"]) == 0
line = pf.fit([13, 16, 20, 22, 27], "pol1").band([9])
np.testing.assert_allclose(pf.load_result("fit.json").band([9]), line, rtol=1e-3)
"""
    status, printed, errors = python("-c", script)
    assert (status, errors) == (0, "")
    assert "ramp fitted with likelihood: valid" in printed and "5 bins" in printed.rpartition("p-value")[2]


def test_no_docstring_opens_with_this_is_and_no_variable_is_called_each():
    for path in (PROJECT / "pyroot_fits").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            assert getattr(node, "id", None) != "each", path
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                assert not (ast.get_docstring(node) or "").startswith(("This ", "These ")), path


@pytest.mark.parametrize("name", [name for name in pf.__all__ if inspect.isfunction(getattr(pf, name))])
def test_help_names_each_parameter(name):
    function = getattr(pf, name)
    parameters = inspect.signature(function).parameters.values()
    assert [
        each.name
        for each in parameters
        if each.kind != each.VAR_KEYWORD and each.name not in function.__doc__
    ] == []


def test_the_whole_interface_imports_without_touching_root(python):
    script = "import sys; from pyroot_fits import *\n"
    script += "print(sorted({'ROOT', 'scipy', 'distributed'} & set(sys.modules)))"
    assert python("-c", script) == (0, "[]\n", "")


def test_the_docstrings_examples():
    names = [
        each.name
        for each in pkgutil.walk_packages(pf.__path__, "pyroot_fits.")
        if "__main__" not in each.name
    ]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(each.failed for each in outcomes) == 0 < sum(each.attempted for each in outcomes)


@pytest.mark.parametrize(
    ("patch", "value", "cause"), [("shutil.which", None, "compiler"), ("platform.machine", "arm64", "arm64")]
)
def test_a_machine_that_cannot_use_the_wheel_is_pointed_to_conda(monkeypatch, patch, value, cause):
    script = runpy.run_path(str(PROJECT / "scripts" / "set_up.py"))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setattr(patch, lambda *_: value)
    message = script["main"]([])
    assert cause in message and "environment.yml" in message


def test_the_manual_is_set_up_without_root(monkeypatch, tmp_path):
    script, commands = runpy.run_path(str(PROJECT / "scripts" / "set_up.py")), []
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("platform.machine", lambda: "arm64")
    monkeypatch.setattr("subprocess.run", lambda command, check: commands.append(command))
    assert script["main"](["docs", "--venv", str(tmp_path)]) is None
    assert commands[-1][-1].endswith("[docs]")


def test_a_folder_of_other_files_is_not_cleared_for_the_environment(monkeypatch, tmp_path):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    (tmp_path / "mine.txt").write_text("mine")
    script = runpy.run_path(str(PROJECT / "scripts" / "set_up.py"))
    assert "other files" in script["main"](["docs", "--venv", str(tmp_path)])
    assert (tmp_path / "mine.txt").exists()


def test_both_routes_state_the_same_lowest_versions():
    script = runpy.run_path(str(PROJECT / "scripts" / "set_up.py"))
    pyproject = (PROJECT / "pyproject.toml").read_text()
    needed = script["lowest_versions"](pyproject.partition("[project.optional-dependencies]")[0])
    for_conda = re.findall(r"- ([\w-]+) >=(.*)", (PROJECT / "environment.yml").read_text())
    assert len(needed) > 5
    assert sorted(map("==".join, for_conda)) == sorted([*needed, "python==3.10", "root_base==6.32"])


def test_ci_says_when_it_leaves_out_conda_forge(tmp_path):
    for tool in ("bash", "dirname"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    (tmp_path / "make").symlink_to(shutil.which("echo"))
    command = ["bash", PROJECT / ".ci" / "run"]
    done = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-2:] == ["test", "Left out: the tests on ROOT from conda-forge."]


def test_each_note_on_the_data_has_a_code_of_its_own():
    source = "".join(path.read_text() for path in (PROJECT / "pyroot_fits").rglob("*.py"))
    codes = re.findall(r'(?:\bNote|\.note)\(\s*"([\w-]+)",\s+f?"(?!data scaled by 2)', source)
    assert len(set(codes)) == len(codes) > 60


def test_each_override_belongs_to_a_note():
    from pyroot_fits.reading.assumptions import OVERRIDES

    source = "".join(path.read_text("utf-8") for path in Path(pf.__path__[0]).rglob("*.py"))
    assert set(OVERRIDES) <= set(re.findall(r'(?:Note|\.note)\(\s*"([a-z0-9-]+)"', source))
