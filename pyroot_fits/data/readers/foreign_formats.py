"""Formats that are not read are recognised here, so that a refusal can name them and say what to do."""

from __future__ import annotations

import re
from pathlib import Path

from ...errors import InputError

_AS_CSV = "save the table as CSV"
_AS_ARRAYS = "and pass the counts as an array"
_WORKBOOK = f"a spreadsheet workbook; {_AS_CSV}"
_COMPRESSED = "compressed; unpack it first"
_JSON = f"JSON; from HEPData take the YAML or CSV, or else load it with json.load, {_AS_ARRAYS}"
_SPECTRUM = "export its channels and counts as CSV"

# Patterns for the start of a file's bytes, and of its text.
_BINARY = {
    rb"PK\x03\x04(?s:.*?)(?:xl/|opendocument\.spreadsheet|\[Content_Types\])": _WORKBOOK,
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
    r"(?m)^#? ?BEGIN YODA_": f"YODA; convert it with yoda2root, or {_AS_CSV}",
    r"(?m)^\*data(?:set|end):": "HEPData's old text; download the table as YAML from hepdata.net, or convert "
    "it with `hepdata-converter -i oldhepdata -o yaml`",
    r"(?m)^\$(?:SPEC_ID|DATA):": f"an ORTEC .Spe spectrum; keep only the counts below $DATA:, or {_SPECTRUM}",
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


def refuse_foreign_format(path: Path, content: bytes, text: str, *, is_binary: bool) -> None:
    if is_binary:
        found = [format_ for pattern, format_ in _BINARY.items() if re.match(pattern, content[:_START])]
        found.append(_BINARY_SUFFIXES.get(path.suffix.lower(), f"binary data; {_AS_CSV}"))
    else:
        found = [format_ for pattern, format_ in _TEXT.items() if re.search(pattern, text[:_START])]
        found += [_JSON] * (text.lstrip()[:1] + text.rstrip()[-1:] in ("{}", "[]"))
    if found:
        raise InputError(f"{path} is in a format that is not read: it is {found[0]}")
