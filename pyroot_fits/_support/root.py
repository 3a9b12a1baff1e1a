"""Import ROOT on first use, and leave its global state as the user set it."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
import shutil
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import RootUnavailableError

if TYPE_CHECKING:  # it would import NumPy, and `--version` should answer at once
    from .types import RootObject

STANDARD_OUTPUT, STANDARD_ERROR = 1, 2
_HOW_TO_GET_ROOT = (
    "Get it with: pip install 'pyroot-fits[root]' (Linux x86_64, with a C++ compiler), "
    "or from conda-forge with environment.yml."
)
# The methods of TInterpreter in which PyROOT lets other threads run.
_RELEASING_THE_GIL = ("Declare", "ProcessLine", "ProcessLineSynch", "LoadFile", "LoadMacro", "ExecuteMacro")

_lock = threading.RLock()
# A fork waits for another thread's fit, or its child would have ROOT in mid-call and a lock held for ever.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@contextlib.contextmanager
def one_thread_at_a_time() -> Iterator[None]:
    """Hold a lock, since ROOT's interpreter and TMinuit crash if two threads use them at once."""
    with _lock:
        yield


@functools.cache
def load_root() -> RootObject:
    """Return the ROOT module, with its interpreter started."""
    _check_conda_is_active()
    try:
        with warnings.catch_warnings():
            # The README tells of the wheel's alpha status once; every command need not.
            warnings.filterwarnings("ignore", r"\s*This distribution of ROOT is in alpha")
            import ROOT
    except ImportError as error:
        reason = " ".join(str(error).split())
        raise RootUnavailableError(f"ROOT cannot be imported ({reason}).\n{_HOW_TO_GET_ROOT}") from error
    is_wheel = (Path(ROOT.__file__).parent / "bin" / "root.exe").exists()
    if is_wheel and not (shutil.which("c++") or shutil.which("g++")):
        # Without the compiler's headers, the interpreter would crash as it starts.
        raise RootUnavailableError(
            "The ROOT wheel needs a C++ compiler, and none is on PATH.\n"
            "Install g++, or take ROOT from conda-forge with environment.yml."
        )
    ROOT.gROOT.GetVersion()
    return ROOT


def _check_conda_is_active() -> None:
    """Refuse conda's ROOT outside its environment, where its interpreter finds no C++ headers."""
    prefix = Path(sys.base_prefix)
    if "ROOT" in sys.modules or not any(prefix.glob("conda-meta/root_base-*")):
        return
    compilers = [compiler.name for compiler in prefix.glob("bin/*-conda*-c++")]
    if compilers and not any(map(shutil.which, compilers)):
        raise RootUnavailableError(
            f"ROOT from conda-forge needs its environment to be active.\nRun: conda activate {prefix}"
        )


@contextlib.contextmanager
def keeping_the_gil() -> Iterator[None]:
    """Keep other Python threads from running while ROOT's interpreter does, whoever calls it.

    A thread that never uses ROOT can still free one of its objects, as Dask's profiler and the garbage
    collector do. The destructor then enters the busy interpreter, which crashes or hangs.
    """
    root = load_root()
    methods = [getattr(root.TInterpreter, name) for name in _RELEASING_THE_GIL]
    releasing = [method for method in methods if method.__release_gil__]
    try:
        for method in releasing:
            method.__release_gil__ = False
        yield
    finally:
        for method in releasing:
            method.__release_gil__ = True


@functools.cache
def load_header(name: str) -> RootObject:
    """Compile one of the package's C++ headers, and return the namespace named after it."""
    root = load_root()
    with keeping_the_gil():
        compiled = root.gInterpreter.Declare(
            (Path(__file__).parents[1] / "cpp" / f"{name}.h").read_text("utf-8")
        )
    if not compiled:
        raise RootUnavailableError(f"ROOT's interpreter cannot compile {name}.h.\n{_HOW_TO_GET_ROOT}")
    # It cannot have the package's own name, of which the TPython of ROOT 6.32 makes a class.
    return getattr(root.PyRootFits, name)


@functools.cache
def root_namespace(name: str) -> RootObject:
    """Return `ROOT.<name>`. For one in C++'s `ROOT::`, PyROOT's own look-up is slow every time."""
    return getattr(load_root(), name)


def root_version() -> str:
    return str(load_root().gROOT.GetVersion())


@contextlib.contextmanager
def redirected(descriptor: int, target: int) -> Iterator[None]:
    """Send what is written to one file descriptor to another: C++ does not know of `sys.stdout`."""

    def flush() -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        ctypes.CDLL(None).fflush(None)

    flush()
    original = os.dup(descriptor)
    try:
        os.dup2(target, descriptor)
        yield
    finally:
        flush()
        os.dup2(original, descriptor)
        os.close(original)


@contextlib.contextmanager
def captured_errors() -> Iterator[list[str]]:
    """Keep ROOT's messages off the terminal. On exit, the list holds those that report an error."""
    errors: list[str] = []
    with tempfile.TemporaryFile() as log, warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # PyROOT hands ROOT's warnings to Python
        with redirected(STANDARD_ERROR, log.fileno()):
            yield errors
        log.seek(0)
        lines = log.read().decode(errors="replace").splitlines()
        errors.extend(line.strip() for line in lines if "error" in line.lower())


@contextlib.contextmanager
def outside_directories() -> Iterator[None]:
    """Keep new histograms out of ROOT's directories, and opened files from becoming `gDirectory`."""
    root = load_root()
    context = root.TDirectory.TContext(root.nullptr)
    try:
        yield
    finally:
        context.__destruct__()


def is_root_object(candidate: object) -> bool:
    return hasattr(type(candidate), "InheritsFrom")


def unwrapped(source: Any) -> Any:
    """Return what one of RDataFrame's results points to, and anything else as it is."""
    return source.GetValue() if type(source).__name__.startswith("RResultPtr<") else source


def name_of(item: RootObject) -> str:
    return _text(item, of_title=False)


def title_of(item: RootObject) -> str:
    return _text(item, of_title=True)


def _text(item: RootObject, *, of_title: bool) -> str:
    try:
        return str(item.GetTitle() if of_title else item.GetName())
    except (TypeError, UnicodeDecodeError):  # old macros write ä or µ in a code page
        return bytes(list(load_header("raw_text").bytes(item, of_title))).decode("cp1252", errors="replace")
