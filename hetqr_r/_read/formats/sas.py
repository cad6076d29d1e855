"""SAS's .sas7bdat, and its transport format .xpt."""

import io
import re

import pandas as pd

from hetqr_r._errors import InputError, reading
from hetqr_r._read.file import File, Raw
from hetqr_r._read.formats import readstat


def read(file: File) -> Raw | None:
    if file.content.startswith(
        (b"HEADER RECORD*******LIBRARY HEADER", b"HEADER RECORD*******LIBV8")
    ):
        return _transport(file)
    if not file.content.startswith(bytes(12) + b"\xc2\xea\x81\x60"):
        return None
    with reading(file.name, "a SAS file"):
        stream, encoding = io.BytesIO(file.content), file.options.encoding or "infer"
        return Raw.from_frame(pd.read_sas(stream, format="sas7bdat", encoding=encoding))


def _transport(file: File) -> Raw:
    members = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD!{7}", file.content)
    count = sum(member.start() % 80 == 0 for member in members)
    if count > 1:
        raise InputError(
            f"{file.name} holds {count} data sets, and only one can be read. Export the one that "
            "you want to a file of its own."
        )

    # The format names no encoding. Latin-1 keeps every byte, for the text to be decoded here.
    options = {"encoding": "ISO-8859-1", "disable_datetime_conversion": True}
    frame = readstat.read(file, "xport", "a SAS file", **options)[0]
    texts = {cell for cell in frame.to_numpy().flat if isinstance(cell, str)}
    encoding = file.decoded(" ".join(sorted(texts)).encode("latin-1"))[1]
    decoded = {
        text: text.encode("latin-1").decode(encoding) for text in texts if not text.isascii()
    }
    return Raw.from_frame(frame.replace(decoded))
