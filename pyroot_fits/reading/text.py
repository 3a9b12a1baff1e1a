"""From a file's bytes to lines and cells, and what one cell says: a number, or the role of a column."""

from __future__ import annotations

import codecs
import csv
import enum
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .._support.types import Array
from ..errors import InputError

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

_AS_CSV = "save the table as CSV"
_AS_ARRAYS = "and pass the counts as an array"
_WORKBOOK = f"a spreadsheet workbook; {_AS_CSV}"
_COMPRESSED = "compressed; unpack it first"
_JSON = f"JSON; from HEPData take the YAML or CSV, or else load it with json.load, {_AS_ARRAYS}"
_SPECTRUM = "read it with becquerel, and pass Histogram(s.counts_vals, s.bin_edges_raw) of its Spectrum s"
UHI_SERIALISATION = "UHI's serialisation of a histogram; load it with uhi.io, and pass hist.Hist(histogram)"

# Patterns for the start of a file's bytes, and of its text.
_BINARY = {
    rb"PK\x03\x04(?s:.*?)(?:xl/|opendocument\.spreadsheet|\[Content_Types\])": _WORKBOOK,
    rb"PK\x03\x04(?s:.*?)(?:uhi_schema|_(?:storage|axis)_\w+\.npy)": UHI_SERIALISATION,
    rb"PK\x03\x04(?s:.*?)\.npy": f"a NumPy archive; load it with numpy.load, {_AS_ARRAYS}",
    rb"PK\x03\x04": f"a ZIP archive or a spreadsheet workbook; unpack it, or {_AS_CSV}",
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": _COMPRESSED,
    rb"(?s:.{257})ustar": "a tar archive; unpack it first",
    rb"\x93NUMPY": "a NumPy array; load it with numpy.load and pass the array",
    rb"\x89HDF": f"HDF5; read it with h5py, {_AS_ARRAYS}",
    rb"PAR1|ARROW1": "Parquet or Arrow; read it with pandas, and pass the DataFrame",
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code; load it yourself, and pass the object",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a picture or a PDF; pass the data that it was drawn from",
    rb"root\x00": "a ROOT file; give it the extension .root",
}
_TEXT = {
    r'"uhi_schema"\s*:': UHI_SERIALISATION,
    r"(?m)^#? ?BEGIN YODA_": f"YODA; convert it with yoda2root, or {_AS_CSV}",
    r"(?m)^\*data(?:set|end):": "HEPData's old text; download the table as YAML from hepdata.net, or convert "
    "it with `hepdata-converter -i oldhepdata -o yaml`",
    r"(?m)^\$(?:SPEC_ID|DATA):": f"an ORTEC .Spe spectrum; {_SPECTRUM}",
    r"(?m)^<<(?:PMCA SPECTRUM|DATA)>>": f"an Amptek .mca spectrum; {_SPECTRUM}",
    r"(?i)\A\s*<(?:\?xml|!doctype|html)": f"XML or a web page; download the data file itself, or {_AS_CSV}",
    r"\Aversion https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
    r"(?m)^\s*(?:#include\s*[<\"]|TH[123]\w *\*\w+ *= *new )": "a ROOT macro; run it, and pass its histogram",
}
_BINARY_SUFFIXES = {
    **dict.fromkeys((".spe", ".chn", ".spc", ".cnf"), f"a binary spectrum; {_SPECTRUM}"),
    **dict.fromkeys((".xls", ".xlsx", ".ods"), _WORKBOOK),
}
_START = 2**16

NO_BREAK_SPACES = "\u00a0\u2007\u2009\u202f"

_GROUPING = " '’" + NO_BREAK_SPACES
_MINUS_SIGNS = "−–－"
_OTHER_MARK = {".": ",", ",": "."}

SPACES = " "  # As a separator, any run of white space.
SAMPLE_SIZE = 200

_COMMENT_MARK = re.compile(r"\s*(?:#+|%+|//+|!)")
_BEGINS_WITH_DIGITS = re.compile(r'[-\s"|]*\d')
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+#\s.*")
_BARE_SEPARATORS = re.compile(r'[\s,;|]*|\s*""(?:\s*[,;\t]\s*(?:"")?)+\s*')
_DECORATION = re.compile(r"\s*(?:```.*|~~~.*|(?=.*(?:---|===|\|:-|-:\|))[-=+:|\s]+)")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)
_TOKEN = re.compile(r'[^\s,;|"]+')
_QUOTED = re.compile(r'"[^"]*"')
# A no-break space before three digits groups thousands; any other separates cells.
_SPACED_CELL = re.compile(rf'"[^"]*"(?!\S)|(?:\S|(?<=\d)[{NO_BREAK_SPACES}](?=\d{{3}}(?!\d)))+')


# From bytes to lines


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


def refuse_foreign_format(path: Path, content: bytes, text: str, *, is_binary: bool) -> None:
    if is_binary:
        found = [format_ for pattern, format_ in _BINARY.items() if re.match(pattern, content[:_START])]
        found.append(_BINARY_SUFFIXES.get(path.suffix.lower(), f"binary data; {_AS_CSV}"))
    else:
        found = [format_ for pattern, format_ in _TEXT.items() if re.search(pattern, text[:_START])]
        found += [_JSON] * (text.lstrip()[:1] + text.rstrip()[-1:] in ("{}", "[]"))
    if found:
        raise InputError(f"{path} is in a format that is not read: it is {found[0]}")


# How numbers are written


def _number_pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}(?:[{_OTHER_MARK[mark]}{_GROUPING}]\d{{3}})+"
    sign = f"[-+{_MINUS_SIGNS}]?"
    point = "[.．]" if mark == "." else ","
    digits = rf"(?:\d+(?:{point}\d*)?|{point}\d+|{grouped}(?:{point}\d*)?)"
    return re.compile(rf"{sign}(?:{digits}(?:[ed]{sign}\d+)?|nan|inf|infinity)", re.IGNORECASE)


def _translation(mark: str) -> dict[int, str | None]:
    replacements: dict[str, str | None] = {
        **dict.fromkeys(_OTHER_MARK[mark] + _GROUPING),
        **dict.fromkeys(_MINUS_SIGNS, "-"),
        **dict.fromkeys(mark + "．", "."),
        **dict.fromkeys("dD", "e"),  # Fortran's exponent.
    }
    return str.maketrans(replacements)


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER_MARK}
_TO_PYTHON = {mark: _translation(mark) for mark in _OTHER_MARK}
_READS_BOTH_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NO_VALUE = re.compile(
    r"[-–—?.*]*|n/?a|n\.a\.|null|none|missing|<na>|err:\d+|#n/a|#nv|#[a-z/0]+[!?]", re.IGNORECASE
)
_STARTS_WITH_NUMBER = re.compile(rf"[^\w]*\d|[-+{_MINUS_SIGNS}]?∞")


def is_number(cell: str, marks: str = ".,") -> bool:
    """Tell whether the cell is a number with one of these decimal marks."""
    return any(_NUMBER[mark].fullmatch(cell) for mark in marks)


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, a placeholder such as n/a, or a spreadsheet's error value."""
    return _NO_VALUE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Tell whether the cell is text, as opposed to a number that is sound, damaged or missing."""
    return not (_STARTS_WITH_NUMBER.match(cell) or is_number(cell) or is_missing(cell))


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that leaves no doubt, as 0,5 does and 1,500 does not."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _READS_BOTH_WAYS.fullmatch(cell):
            possible = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(possible) == 1:
                return possible[0]
    return None


def parse_numbers(cells: Sequence[str], mark: str) -> Array:
    """Return the cells' values. Raise ValueError if one is not a number with this decimal mark."""
    text = "\n".join(cells)
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return np.array(text.replace(mark, ".").split("\n"), dtype=float)
        except ValueError:
            pass  # The cells may be sound, in a spelling that needs the slower way below.
    if not all(map(_NUMBER[mark].fullmatch, cells)):
        raise ValueError("not all cells are numbers")
    return np.array(text.translate(_TO_PYTHON[mark]).split("\n"), dtype=float)


# What a column's header says about its contents


class ColumnRole(enum.Enum):
    COUNTS = "counts"
    ERROR = "errors"
    VARIANCE = "variances"
    CENTRE = "bin centres"
    LOW = "low edges"
    HIGH = "high edges"
    EDGE = "bin edges"
    WIDTH = "bin widths"
    BIN_NUMBER = "bin numbers"
    ROW_NUMBER = "row numbers"
    UNKNOWN = "unknown"


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_COUNTS = _vocabulary("count counts entries events content contents yield sumw")
_ERROR = _vocabulary(
    "err errs error errors unc uncertainty uncertainties sigma std stddev stderr sem stat yerr ey dy"
)
_VARIANCE = _vocabulary("var variance variances sumw2")
_LOW = _vocabulary("low lo lower left min start from xlow xlo xmin lowedge")
_HIGH = _vocabulary("high hi upper up right max end stop to xhigh xhi xup xmax upedge highedge")
_CENTRE = _vocabulary("centre centres center centers mid midpoint xmid xcentre xcenter")
_QUANTITY = _vocabulary("x q qinv inv invariant kstar mass energy momentum pt mt kt time")
_EDGE = _vocabulary("edge edges")
_FILLER = _vocabulary("bin bins per of number no nr")
_UNIT_IN_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_ENERGY_UNIT = re.compile(r"(?<![a-z])[kmgt]?ev(?![a-z])(?:/c\^?2?)?", re.IGNORECASE)
_WORD = re.compile(r"[^\W_]+")


def words(name: str) -> list[str]:
    """Return the words of a name in lower case, without its unit: `BinLowEdge (GeV)` gives bin, low, edge."""
    name = unicodedata.normalize("NFKC", name)
    percent = ["percent"] if "%" in name else []
    name = _ENERGY_UNIT.sub(" ", _UNIT_IN_BRACKETS.sub(" ", name))
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    return _WORD.findall(name.casefold()) + percent


def role_of(name: str) -> ColumnRole:
    every_word = words(name)
    telling = [word for word in every_word if word not in _FILLER | _EDGE]
    found = set(telling)
    if found & _VARIANCE:
        return ColumnRole.VARIANCE
    if found & (_ERROR | {"xerr", "ex", "dx"}):
        return ColumnRole.ERROR
    if found & _COUNTS:
        return ColumnRole.COUNTS
    for role, side in ((ColumnRole.LOW, _LOW), (ColumnRole.HIGH, _HIGH)):
        # `mass_low` and `low_x` are edges; `low_multiplicity` and `min_bias` are not.
        if found & side and (telling[-1] in side or found <= side | _QUANTITY):
            return role
    if _EDGE.intersection(every_word):
        return ColumnRole.EDGE
    if found & {"width", "widths", "binwidth"}:
        return ColumnRole.WIDTH
    if found & _CENTRE or (found and found <= _QUANTITY):
        return ColumnRole.CENTRE
    if every_word in (["index"], ["row"], ["unnamed", "0"]):
        return ColumnRole.ROW_NUMBER
    if every_word and found <= {"channel", "index"}:
        return ColumnRole.BIN_NUMBER
    return ColumnRole.UNKNOWN


def is_recognised(name: str) -> bool:
    return role_of(name) is not ColumnRole.UNKNOWN


def is_plain_count_name(name: str) -> bool:
    """Tell whether a name means counts and no more, as `Events per bin` does and `background counts` not."""
    return role_of(name) is ColumnRole.COUNTS and set(words(name)) <= _COUNTS | _FILLER


def subject(name: str) -> frozenset[str]:
    """Return what a column is about: {signal} for `signal_counts` and `signal_err`, nothing for `error`."""
    found = {"x" if word in ("xerr", "ex", "dx") else word for word in words(name)}
    return frozenset(found - _ERROR - _VARIANCE - _COUNTS - _FILLER - {"y", "statistical"})


def without_side(name: str) -> str:
    """Return the axis title in an edge's name: `mass (GeV)` for `mass_low (GeV)`, nothing for `low edge`."""
    dropped = _LOW | _HIGH | _EDGE | {"bin"}

    def keep(match: re.Match[str]) -> str:
        return "" if match[1] and set(words(match[1])) & dropped else match[0]

    return re.sub(rf"{_UNIT_IN_BRACKETS.pattern}|[ _-]*([^\W_]+)", keep, name).strip(" _-")


# From lines to cells


def tokens(line: str) -> list[str]:
    """Return the words and numbers of a line, whatever its separator."""
    return _TOKEN.findall(line)


def comment_text(line: str) -> str | None:
    """Return what follows the comment mark, or None if the line is no comment."""
    mark = _COMMENT_MARK.match(line)
    # A row that begins with a spreadsheet's #N/A is damaged data.
    if mark is None or ("#" in mark[0] and is_missing(tokens(line)[0])):
        return None
    return line[mark.end() :]


def is_blank(line: str) -> bool:
    return _BARE_SEPARATORS.fullmatch(line) is not None


def content_lines(lines: Sequence[str]) -> tuple[list[int], list[str]]:
    """Return the lines that are not blank, comments or decoration, with their numbers from 1."""
    numbers, kept = [], []
    for number, line in enumerate(lines, start=1):
        if _BEGINS_WITH_DIGITS.match(line) or not (
            is_blank(line)
            or comment_text(line) is not None
            or _DECORATION.fullmatch(line)
            or _DECLARED_SEPARATOR.fullmatch(line)
        ):
            numbers.append(number)
            kept.append(_TRAILING_COMMENT.sub("", line) if "#" in line else line)
    return numbers, kept


def declared_separator(first_line: str) -> str | None:
    """Return the separator of Excel's `sep=` line."""
    declaration = _DECLARED_SEPARATOR.fullmatch(first_line)
    return declaration[1] if declaration else None


def detect_separator(lines: Sequence[str]) -> str:
    """Return the separator, judged by the rows of numbers, because titles hold any punctuation."""
    sample = lines if len(lines) <= 2 * SAMPLE_SIZE else [*lines[:SAMPLE_SIZE], *lines[-SAMPLE_SIZE:]]
    rows = [line for line in sample if not any(map(is_word, tokens(line)[:SAMPLE_SIZE]))]
    rows = rows or [line for line in sample if any(map(is_number, tokens(line)))]
    unquoted = [_QUOTED.sub("0", row) for row in rows]

    def in_most_rows(pattern: str) -> bool:
        return 2 * sum(re.search(pattern, row) is not None for row in unquoted) > len(rows)

    for separator in ";|":
        if in_most_rows(re.escape(separator)):
            return separator
    spaced = [split(row, SPACES) for row in rows]
    spaced_widths = {len(cells) for cells in spaced}
    # In "2.705, 3" the comma separates, although "2.705," could spell 2705.
    only_numbers = all(
        is_number(cell) and cell[-1] != "," for cells in spaced for cell in cells[:SAMPLE_SIZE]
    )
    if in_most_rows(r"[^\s,] *\t"):
        tabs_only_align = len({row.count("\t") for row in rows}) > 1 and len(spaced_widths) == 1
        return SPACES if tabs_only_align and only_numbers else "\t"
    if only_numbers and spaced_widths != {1}:
        return SPACES  # Any commas are inside the numbers.
    if not any("," in row for row in unquoted):
        return SPACES
    titles = [line for line in sample if line not in rows]
    one_named_column = (
        bool(titles)
        and tokens(titles[-1]) == [titles[-1].strip()]
        and role_of(titles[-1]) is ColumnRole.COUNTS
    )
    return SPACES if only_numbers and one_named_column and len(rows) > 1 else ","


def split(line: str, separator: str) -> list[str]:
    """Return the cells of a line, without quotes. White space around a cell may remain."""
    if separator == SPACES:
        if line.isascii() and '"' not in line:
            return line.split()
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if separator == "|":
        line = line.strip().removeprefix("|").removesuffix("|")
    if '"' in line and len(line) < csv.field_size_limit():
        # Line by line, so that a stray quote cannot swallow the rows below it.
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def stripped_cells(line: str, separator: str) -> list[str]:
    """Return the cells of a line up to the last that is not empty."""
    cells = [cell.strip() for cell in split(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells
