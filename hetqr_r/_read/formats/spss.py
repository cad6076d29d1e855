"""SPSS's .sav. Values that it declares missing are missing."""

import tempfile
from pathlib import Path

from hetqr_r._errors import require
from hetqr_r._read import limits
from hetqr_r._read.file import File, Raw, reading, with_value_labels


def read(file: File) -> Raw | None:
    if not file.content.startswith((b"$FL2@(#)", b"$FL3@(#)")):
        return None
    library = require("pyreadstat", "Reading SPSS files")
    with reading(file.name, "an SPSS file"), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(file.content)
        about = library.read_sav(str(path), metadataonly=True)[1]
        limits.check_shape(about.number_rows or 0, about.number_columns, file.name)
        frame, about = library.read_sav(str(path))
    return Raw.of(with_value_labels(frame, about.variable_value_labels))
