"""Expression BED, as tensorQTL and QTLtools use it: a place and a name, then samples."""

import re
from dataclasses import replace

from hetqr_r._read import delimited
from hetqr_r._read.file import File, Raw


def read(file: File) -> Raw | None:
    if not re.match(r"#?chr\w*\s+start\s+end\s", file.text, re.IGNORECASE):
        return None
    return replace(delimited.parse(file.text, file, has_header=True), label=3, annotations=4)
