"""SAS's .sas7bdat, and its transport format .xpt."""

import io

import pandas as pd

from hetqr_r._read.file import File, Raw, reading
from hetqr_r._read.formats import readstat


def read(file: File) -> Raw | None:
    if file.content.startswith(
        (b"HEADER RECORD*******LIBRARY HEADER", b"HEADER RECORD*******LIBV8")
    ):
        encoding = file.options.encoding or "WINDOWS-1252"
        options = {"encoding": encoding, "disable_datetime_conversion": True}
        return Raw.of(readstat.read(file, "xport", "a SAS file", **options)[0])
    if not file.content.startswith(bytes(12) + b"\xc2\xea\x81\x60"):
        return None
    with reading(file.name, "a SAS file"):
        stream, encoding = io.BytesIO(file.content), file.options.encoding or "infer"
        return Raw.of(pd.read_sas(stream, format="sas7bdat", encoding=encoding))
