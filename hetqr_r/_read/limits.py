"""Read a file's bytes, and refuse one that is too large before it fills the memory."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from typing import IO, Any

from hetqr_r import _text
from hetqr_r._errors import InputError, TooLargeError
from hetqr_r._runtime import memory

MAX_BYTES = 2 * 2**30  # unpacked
MAX_CELLS = 1_000_000_000
MAX_COLUMNS = 2_000_000

_CHUNK = 2**24
_BYTES_PER_BYTE = 6  # the text, its lines, and the numbers parsed from them
_REMEDY = "Cut it to the rows and columns that you need, for instance by chromosome."
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


def read(stream: IO[bytes], name: str) -> bytes:
    """The contents, unpacked if they are compressed."""
    if stream.seekable():
        start = stream.tell()
        check_bytes(stream.seek(0, io.SEEK_END) - start, name)
        stream.seek(start)
    chunks, total = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        total = total + len(chunk)
        check_bytes(total, name)
    content = b"".join(chunks)
    for magic, unpack in _PACKED.items():
        if content.startswith(magic):
            return _unpacked(content, unpack, name)
    return content


def check_bytes(count: int, name: str) -> None:
    if count > MAX_BYTES:
        raise TooLargeError(
            f"{name} is larger than the limit of {_text.size(MAX_BYTES)}, unpacked. {_REMEDY}"
        )
    memory.require(
        _BYTES_PER_BYTE * count, f"Reading the first {_text.size(count)} of {name}", _REMEDY
    )


def check_shape(rows: int, columns: int, name: str, cell_bytes: int = 24) -> None:
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise TooLargeError(
            f"{name} has {rows:,} rows and {columns:,} columns. The limits are {MAX_COLUMNS:,} "
            f"columns and {MAX_CELLS:,} cells. {_REMEDY}"
        )
    memory.require(rows * (cell_bytes * columns + 100) + 1000 * columns, f"Reading {name}", _REMEDY)


def _unpacked(packed: bytes, unpack: Callable[..., Any], name: str) -> bytes:
    try:
        # Measure first and keep nothing: a megabyte can unpack to a gigabyte.
        with unpack(io.BytesIO(packed)) as stream:
            total = 0
            while chunk := stream.read(_CHUNK):
                total = total + len(chunk)
                check_bytes(total, name)
            stream.seek(0)
            content: bytes = stream.read(total)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy it again.") from None
    if content.startswith(tuple(_PACKED)):
        raise InputError(f"{name} is compressed twice. Unpack it once first.")
    return content
