"""A digest of the package's code, which can change under one version number."""

from __future__ import annotations

import functools
import hashlib
from pathlib import Path


@functools.cache
def code_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted(path for pattern in ("*.py", "cpp/*.h") for path in package.rglob(pattern))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in files)).hexdigest()[:12]
