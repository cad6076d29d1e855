"""SAS's .sas7bdat, and its transport format .xpt."""

import io
import re
from contextlib import suppress

import pandas as pd

from hetqr_r._errors import InputError
from hetqr_r._read.file import File, Raw, reading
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
        return Raw.of(pd.read_sas(stream, format="sas7bdat", encoding=encoding))


def _transport(file: File) -> Raw:
    members = re.finditer(rb"HEADER RECORD\*{7}MEMB(ER|V8) +HEADER RECORD!{7}", file.content)
    count = sum(member.start() % 80 == 0 for member in members)
    if count > 1:
        raise InputError(
            f"{file.name} holds {count} data sets, and only one can be read. Export the one that "
            "you want to a file of its own."
        )

    def read_as(encoding: str) -> Raw:
        options = {"encoding": encoding, "disable_datetime_conversion": True}
        return Raw.of(readstat.read(file, "xport", "a SAS file", **options)[0])

    if not file.options.encoding:  # The format names none, and other text is seldom valid UTF-8.
        with suppress(InputError):
            return read_as("UTF-8")
    return read_as(file.options.encoding or "WINDOWS-1252")
