"""Write files so that none is ever half-written, and give JSON documents their header."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError
from .root import load_root, outside_directories, root_version
from .types import RootObject

FORMAT_VERSION = 4  # the latest; a document takes the lowest version that can hold it
PathLike = str | os.PathLike[str]


_ENDINGS = {".pdf": b"%%EOF", ".svg": b"</svg>"}
_LOCK_FILE = ".pyroot-fits.lock"
_unfinished: dict[Path, int] = {}  # with the process that is writing each


@contextlib.contextmanager
def _temporary(path: Path) -> Iterator[Path]:
    _unfinished[path] = os.getpid()
    try:
        yield path
    finally:
        _remove(path)
        del _unfinished[path]


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def discard_unfinished() -> None:
    """Remove the temporary files, for a process that is about to end without unwinding."""
    for path, process in list(_unfinished.items()):
        if process == os.getpid():
            _remove(path)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` in one step, if the block succeeds."""
    target = Path(path).resolve()
    check_output_file(target)
    with _temporary(target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")) as partial:
        try:
            yield partial
        except OSError as error:
            if error.errno not in (errno.EFBIG, errno.ENOSPC, errno.EDQUOT):
                raise
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        partial.replace(target)


@contextlib.contextmanager
def replacing_from_root(path: PathLike) -> Iterator[str]:
    """Do as `replacing` does, with a name that is safe for ROOT. It reads `$`, `?`, `%` or `(` as syntax."""
    with replacing(path) as partial, _temporary(Path(tempfile.mkdtemp())) as folder:
        plain = folder / f"output{Path(path).suffix.lower()}"
        yield str(plain)
        # ROOT does not tell when a picture is cut short.
        ending = _ENDINGS.get(plain.suffix)
        if not plain.exists() or (ending and not plain.read_bytes().rstrip().endswith(ending)):
            raise OSError(f"ROOT could not write {path}: is {folder.parent} full, or a file's size limited?")
        if plain.suffix == ".root":
            shutil.move(plain, partial)
            return
        # ROOT makes the path a picture's title. A PDF's offsets need a title of the same length.
        name = bytes(plain)
        title = re.sub(rb"[^\w. -]", b"_", os.fsencode(Path(path).stem))[: len(name)].ljust(len(name))
        partial.write_bytes(plain.read_bytes().replace(name, title))


def remove_partial_files(folder: Path) -> None:
    """Remove what `replacing` has left below a folder, in a run that was killed while it wrote."""
    for partial in folder.rglob(".*.partial"):
        if re.fullmatch(r"\..+\.\d+\.partial", partial.name):
            partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def check_output_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a file that cannot be written, or that is one of `inputs`."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {target.parent} is not writable")
    if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise InputError(f"will not write {path}: it is an input")


def check_json_file(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Do as `check_output_file` does. An existing file must be empty, or one of our documents."""
    check_output_file(path, inputs)
    if Path(path).exists():
        with Path(path).open("rb") as file:
            start = file.read(2**20)
        if start.strip() and not re.search(rb'"format":\s*"pyroot-fits ', start):
            raise InputError(f"will not write {path}: it holds something else than a result of pyroot-fits")


def prepare_folder(path: PathLike) -> Path:
    """Create an output folder, and prove that it takes files."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {path}: {error.strerror}") from error
    return folder


@contextlib.contextmanager
def locked_folder(path: PathLike) -> Iterator[Path]:
    """Yield an output folder that no other run can take.

    The system frees the lock if the process dies. Where the file system has no locks, a file with the
    host and the process stands in, which a later run on that host takes over once the process is gone.
    """
    import filelock

    folder = prepare_folder(path)
    file, has_locks = folder / _LOCK_FILE, _has_locks(folder)
    lock = filelock.FileLock(file, timeout=0) if has_locks else filelock.SoftFileLock(file, timeout=0.5)
    try:
        lock.acquire()
    except filelock.Timeout:
        advice = "" if has_locks else f"; if it was killed, remove {file}"
        raise InputError(
            f"another run is writing to {path}: wait for it, or choose another folder{advice}"
        ) from None
    try:
        yield folder
    finally:
        if has_locks:  # the other kind removes its own file
            file.unlink(missing_ok=True)
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Tell whether `flock` works in a folder. Some clusters mount their file systems without it."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def document(kind: str, settings: dict[str, Any], *, version: int = 1, **content: Any) -> dict[str, Any]:
    """Return a JSON document, with what is needed to tell later how it was made."""
    return {
        "format": f"pyroot-fits {kind}",
        "format_version": version,
        "package_version": __version__,
        "root_version": root_version(),
        "settings": settings,
        **content,
    }


def json_text(content: dict[str, Any]) -> str:
    """Return strict JSON, in which a number that is not finite becomes null."""
    return json.dumps(_strict(content), indent=1, allow_nan=False) + "\n"


def write_json(path: PathLike, content: dict[str, Any], inputs: Iterable[PathLike] = ()) -> None:
    """Write a document, unless `path` is one of `inputs`, or some other file of the user's."""
    check_json_file(path, inputs)
    write_text(path, json_text(content))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def read_document(path: PathLike, kind: str) -> dict[str, Any]:
    try:
        content = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}") from error
    if not isinstance(content, dict) or content.get("format") != f"pyroot-fits {kind}":
        raise InputError(f"{path} does not hold a pyroot-fits {kind}")
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {content.get('format_version')!r}, and this release reads "
            f"up to version {FORMAT_VERSION}: upgrade pyroot-fits"
        )
    return content


_LZ4 = 401  # far quicker than the default zlib


@contextlib.contextmanager
def new_root_file(path: Path) -> Iterator[RootObject]:
    """Yield a TFile for writing, which appears at `path` once it is complete."""
    with replacing_from_root(path) as name:
        with outside_directories():
            file = load_root().TFile(name, "RECREATE", "", _LZ4)
        try:
            yield file
        finally:
            file.Close()
        if file.TestBit(load_root().TFile.kWriteError):
            raise OSError(f"ROOT could not write {path}")
