"""Make a virtual environment with the package and its needs.

It borrows the active environment's ROOT if there is one, and installs nothing there. The manual needs none.
"""

from __future__ import annotations

import argparse
import hashlib
import importlib.util
import platform
import re
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
CONDA = (
    "Take ROOT from conda-forge instead: conda env create -f environment.yml && conda activate pyroot-fits"
)
# mypy reads this NumPy, whichever one runs.
ANNOTATIONS = ["numpy==2.4.6", "--python-version=3.11", "--only-binary=:all:", "--ignore-requires-python"]


def active_root(venv: Path) -> Path | None:
    """Return the folder from which this Python imports ROOT."""
    found = importlib.util.find_spec("ROOT")
    if found is None or found.origin is None or venv in Path(found.origin).parents:
        return None
    return Path(found.origin).parents[1]


def obstacle(needs_wheel: bool) -> str | None:
    if tuple(map(int, platform.python_version_tuple()[:2])) < (3, 10):
        return f"Python 3.10 or later is needed, and this is {platform.python_version()}."
    if needs_wheel and (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        return f"ROOT's wheel exists only for Linux x86_64, not for {platform.system()} {platform.machine()}."
    if needs_wheel and not (shutil.which("c++") or shutil.which("g++")):
        return "ROOT's wheel needs a C++ compiler, and none is on PATH: install g++."
    return None


def lowest_versions(pyproject: str) -> list[str]:
    """Return `name==version` for each requirement with a lower bound. Python 3.10 cannot read TOML."""
    requirements = pyproject.partition("\n[project]\n")[2]
    return sorted({f"{name}=={low}" for name, low in re.findall(r'"([\w-]+)>=([\d.]+)', requirements)})


def install(venv: Path, extras: list[str], pins: list[str]) -> None:
    pip = [str(venv / "bin" / "python"), "-m", "pip", "install", "--quiet"]
    if "test" in extras:
        subprocess.run(
            [*pip, "--upgrade", "--no-warn-conflicts", "--target", str(venv / "annotations"), *ANNOTATIONS],
            check=True,
        )
    target = f"{PROJECT}[{','.join(extras)}]" if extras else str(PROJECT)
    (constraints := venv / "constraints.txt").write_text("\n".join(pins))
    subprocess.run([*pip, "--constraint", str(constraints), "--editable", target], check=True)


def main(arguments: list[str]) -> str | None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*", help="those of pyproject.toml, such as test")
    parser.add_argument("--venv", default=".venv", help="its folder, from the project's")
    parser.add_argument("--lowest", action="store_true", help="take the lowest stated version of everything")
    options = parser.parse_args(arguments)
    venv = PROJECT / options.venv
    borrowed = active_root(venv)
    needs_wheel = borrowed is None and options.extras != ["docs"]
    if reason := obstacle(needs_wheel):
        return f"{reason}\n{CONDA}"
    extras = [*options.extras, "root"] if needs_wheel else options.extras
    base, done = venv / "made-for", venv / "installed"
    purpose = f"{PROJECT} {sys.base_prefix} {borrowed}" + " lowest" * options.lowest
    pyproject = (PROJECT / "pyproject.toml").read_text("utf-8")
    wanted = hashlib.sha256(f"{pyproject}{ANNOTATIONS}".encode()).hexdigest()
    try:
        if not base.exists() or base.read_text() != purpose:
            if any(venv.glob("*")) and not (venv / "pyvenv.cfg").exists():
                return f"{venv} holds other files, and is no virtual environment: name another folder."
            if Path(sys.prefix) != venv:
                subprocess.run([sys.executable, "-m", "venv", "--clear", str(venv)], check=True)
            if borrowed:
                packages = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(venv)}))
                (packages / "borrowed.pth").write_text("\n".join([str(borrowed), *site.getsitepackages()]))
            base.write_text(purpose)
        if not (done.exists() and {wanted, *extras} <= set(done.read_text().split())):
            with_root = ", with the wheel of ROOT" if needs_wheel else ", with your ROOT" if borrowed else ""
            print(f"Installing into {options.venv}{with_root} ...", flush=True)
            install(venv, extras, lowest_versions(pyproject) if options.lowest else [])
            done.write_text(" ".join([wanted, *extras]))
    except subprocess.CalledProcessError:
        return f"The set-up failed, as reported above.\n{CONDA}"
    return None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
