"""Parquet."""

import io
from dataclasses import replace

from hetqr_r._errors import reading, require
from hetqr_r._genotypes import alleles
from hetqr_r._read import limits
from hetqr_r._read.file import File, Raw
from hetqr_r._read.formats import expression_bed


def read(file: File) -> Raw | None:
    if not (file.content.startswith(b"PAR1") and file.content.endswith(b"PAR1")):
        return None
    library = require("pyarrow.parquet", "Reading Parquet", "pyarrow")
    with reading(file.name, "Parquet"):
        table = library.ParquetFile(io.BytesIO(file.content))
        about = table.metadata
        limits.check_shape(about.num_rows, about.num_columns, file.name)
        sizes = (about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        limits.check_bytes(sum(sizes), file.name)
        frame = table.read().to_pandas()
    raw = replace(Raw.from_frame(frame), markers=alleles.markers_in(frame))
    is_bed = bool(len(file.options.samples)) and expression_bed.is_one(raw.names)
    return expression_bed.placed(raw, file) if is_bed else raw
