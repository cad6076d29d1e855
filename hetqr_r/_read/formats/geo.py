"""GEO's series matrix: lines that start with !, around a table with probes in rows."""

import re
from dataclasses import replace

from hetqr_r._errors import InputError
from hetqr_r._read import delimited
from hetqr_r._read.file import File, Raw


def read(file: File) -> Raw | None:
    if not file.text.startswith(("!Series_", '"!Series_')):
        return None
    table = re.search(
        r"!series_matrix_table_begin.(.*)!series_matrix_table_end", file.text, re.DOTALL
    )
    if not table:
        raise InputError(f"{file.name} is a GEO series matrix that is cut short. Copy it again.")
    if len(table[1].strip().splitlines()) < 2:
        raise InputError(
            f"{file.name} is a GEO series matrix with no values, as is usual for sequencing. Use "
            "the table among the series' supplementary files."
        )
    return replace(delimited.parse(f"sep=\t\n{table[1]}", file, has_header=True), annotations=1)
