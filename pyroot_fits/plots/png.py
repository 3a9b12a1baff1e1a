"""A canvas as PNG. ROOT paints the pixels, but its encoder is slow: `Print` takes over twice as long."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from .._support.aliases import RootObject
from .._support.root import load_root

_RGBA, _FILTER_UP = 6, 2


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
    pixels = (argb << 8 | 0xFF).astype(">u4").view(np.uint8).reshape(height, -1)
    # Each row is stored as its difference from the one above, which leaves long runs of zeros.
    rows = np.full((height, 1 + 4 * width), _FILTER_UP, np.uint8)
    rows[0, 1:] = pixels[0]
    np.subtract(pixels[1:], pixels[:-1], out=rows[1:, 1:])
    header = struct.pack(">IIBBBBB", width, height, 8, _RGBA, 0, 0, 0)
    chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(rows.data, 1)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        for kind, body in chunks
    )
