"""SAS's .sas7bdat, and its transport format .xpt."""

import io
from typing import Any

import pandas as pd

from hetqr_r._read.file import File, Raw, reading

_MAGIC = {
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
    b"HEADER RECORD*******LIBRARY HEADER": "xport",
}


def read(file: File) -> Raw | None:
    kind: Any = next((k for magic, k in _MAGIC.items() if file.content.startswith(magic)), None)
    if kind is None:
        return None
    encoding = file.options.encoding or ("cp1252" if kind == "xport" else "infer")
    with reading(file.name, "a SAS file"):
        frame = pd.read_sas(io.BytesIO(file.content), format=kind, encoding=encoding)
    return Raw.of(frame.replace(2.0**-260, 0.0))  # pandas reads a transport file's 0 as that.
