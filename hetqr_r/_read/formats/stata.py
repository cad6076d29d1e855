"""Stata's .dta."""

import io
import re

import pandas as pd

from hetqr_r._errors import reading
from hetqr_r._read.file import File, Raw, with_value_labels
from hetqr_r._read.formats import readstat


def read(file: File) -> Raw | None:
    if not (
        file.content.startswith(b"<stata_dta>")
        or re.match(rb"[h-s][\x01\x02]\x01[\x00\x01]", file.content)
    ):
        return None
    with reading(file.name, "a Stata file"):
        frame = pd.read_stata(io.BytesIO(file.content), convert_categoricals=False)
    labels = readstat.read(file, "dta", "a Stata file", metadataonly=True)[1]
    # Codes such as .a are missing, whatever their labels.
    texts = {k: {c: t for c, t in v.items() if not isinstance(c, str)} for k, v in labels.items()}
    return with_value_labels(frame, texts, file)
