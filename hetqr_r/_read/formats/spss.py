"""SPSS's .sav. Values that it declares missing are missing."""

from hetqr_r._read.file import File, Raw, with_value_labels
from hetqr_r._read.formats import readstat


def read(file: File) -> Raw | None:
    if not file.content.startswith((b"$FL2@(#)", b"$FL3@(#)")):
        return None
    table = readstat.read(file, "sav", "an SPSS file", encoding=file.options.encoding)
    return with_value_labels(*table, file)
