"""A file's bytes become lines of text here."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from ....errors import InputError
from ..foreign_formats import refuse_foreign_format

MAX_MEGABYTES = 100

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def read_text(path: Path) -> str:
    """Return a file's content, in any common encoding."""
    return _decode(_read_bytes(path)).removeprefix("\ufeff")


def read_start(path: Path) -> str:
    """Return enough of a file's text to tell its format."""
    with path.open("rb") as file:
        return _decode(file.read(2**16))


def read_lines(path: Path) -> list[str]:
    """Return the lines of a text file in any common encoding."""
    content = _read_bytes(path)
    text = _decode(content).rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
    refuse_foreign_format(path, content, text, is_binary=_CONTROL_CHARACTER.search(text) is not None)
    text = _INVISIBLE.sub("", text)
    if not text.strip():
        raise InputError(f"{path} is empty")
    # Python's csv module doubles the carriage return on Windows.
    return text.replace("\r\r\n", "\n").splitlines()


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a directory; name a file in it")
        if path.stat().st_size > MAX_MEGABYTES * 10**6:
            raise InputError(
                f"{path} is larger than {MAX_MEGABYTES} MB, the limit for a text table; "
                "save the histogram in a ROOT file"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    if b"\x00" in content:
        for encoding in _WIDE_ENCODINGS:
            # A table is mostly digits, so only the right encoding gives mostly ASCII.
            start = content[:4096].decode(encoding, errors="replace")
            if 2 * sum(character.isascii() for character in start) > len(start):
                return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so a wrong guess garbles only the names.
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
