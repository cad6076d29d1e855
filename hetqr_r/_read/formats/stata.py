"""Stata's .dta."""

import io
import re

import pandas as pd

from hetqr_r._read.file import File, Raw, reading, with_value_labels


def read(file: File) -> Raw | None:
    if not (
        file.content.startswith(b"<stata_dta>")
        or re.match(rb"[h-s][\x01\x02]\x01[\x00\x01]", file.content)
    ):
        return None
    with reading(file.name, "a Stata file"):
        frame = pd.read_stata(io.BytesIO(file.content), convert_categoricals=False)
        labelled = pd.read_stata(io.BytesIO(file.content))
    labels = {
        str(name): dict(zip(frame[name], column, strict=True))
        for name, column in labelled.select_dtypes("category").items()
    }
    texts = {k: {code: t for code, t in v.items() if isinstance(t, str)} for k, v in labels.items()}
    return Raw.of(with_value_labels(frame, texts))
