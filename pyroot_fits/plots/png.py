"""Encode a canvas as PNG. ROOT paints the pixels, but its own `Print` takes over twice as long."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from .._support.root import load_root
from .._support.types import RootObject

_RGB, _INDEXED = 2, 3


def png_bytes(canvas: RootObject) -> bytes:
    root = load_root()
    image = root.TImage.Create()
    if not image:
        raise OSError("this ROOT was built without image support (asimage): write a PDF or SVG instead")
    root.SetOwnership(image, True)
    image.FromPad(canvas)
    width, height, pointer = image.GetWidth(), image.GetHeight(), image.GetArgbArray()
    pointer.reshape((width * height,))
    argb = np.frombuffer(pointer, np.uint32, width * height)
    # A figure is long runs of few colours, so only the first pixel of each run is looked up.
    starts = np.r_[0, np.flatnonzero(argb[1:] != argb[:-1]) + 1]
    colours, indices = np.unique(argb[starts] & 0xFFFFFF, return_inverse=True)
    palette = colours.astype(">u4").view(np.uint8).reshape(-1, 4)[:, 1:]
    is_indexed = len(palette) <= 256
    runs = indices.astype(np.uint8) if is_indexed else palette[indices]
    pixels = np.repeat(runs, np.diff(starts, append=len(argb)), axis=0).reshape(height, -1)
    rows = np.pad(pixels, ((0, 0), (1, 0)))  # each starts with the number of its filter: none
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", width, height, 8, _INDEXED if is_indexed else _RGB, 0, 0, 0)),
        *([(b"PLTE", palette.tobytes())] if is_indexed else []),
        (b"IDAT", zlib.compress(rows.data, 5)),
        (b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
    )
