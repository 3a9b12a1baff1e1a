"""Makes `.venv`, with the package and its needs: `python scripts/set_up.py [EXTRA...]`.

It borrows the active environment's ROOT if there is one, and installs nothing there. The manual needs none.
"""

from __future__ import annotations

import hashlib
import importlib.util
import platform
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]
VENV = PROJECT / ".venv"
CONDA = (
    "Take ROOT from conda-forge instead: conda env create -f environment.yml && conda activate pyroot-fits"
)


def active_root() -> Path | None:
    """The folder from which this Python imports ROOT."""
    found = importlib.util.find_spec("ROOT")
    if found is None or found.origin is None or VENV in Path(found.origin).parents:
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


def main(extras: list[str]) -> str | None:
    borrowed = active_root()
    needs_wheel = borrowed is None and extras != ["docs"]
    if reason := obstacle(needs_wheel):
        return f"{reason}\n{CONDA}"
    extras = [*extras, "root"] if needs_wheel else extras
    base, done = VENV / "made-for", VENV / "installed"
    purpose = f"{PROJECT} {sys.base_prefix} {borrowed}"
    wanted = hashlib.sha256((PROJECT / "pyproject.toml").read_bytes()).hexdigest()
    python = VENV / "bin" / "python"
    try:
        if not base.exists() or base.read_text() != purpose:
            if Path(sys.prefix) != VENV:
                subprocess.run([sys.executable, "-m", "venv", "--clear", str(VENV)], check=True)
            if borrowed:
                packages = Path(sysconfig.get_path("purelib", "posix_prefix", {"base": str(VENV)}))
                (packages / "borrowed.pth").write_text("\n".join([str(borrowed), *site.getsitepackages()]))
            base.write_text(purpose)
        if not (done.exists() and {wanted, *extras} <= set(done.read_text().split())):
            with_root = ", with the wheel of ROOT" if needs_wheel else ", with your ROOT" if borrowed else ""
            print(f"Installing into {VENV.name}{with_root} ...", flush=True)
            target = f"{PROJECT}[{','.join(extras)}]" if extras else str(PROJECT)
            subprocess.run([str(python), "-m", "pip", "install", "--quiet", "--editable", target], check=True)
            done.write_text(" ".join([wanted, *extras]))
    except subprocess.CalledProcessError:
        return f"The set-up failed, as reported above.\n{CONDA}"
    return None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
