"""The Broad Institute's GCT, 1.2 and 1.3: a version, the sizes, then genes in rows."""

import re
from dataclasses import replace

from hetqr_r._errors import InputError
from hetqr_r._read import delimited
from hetqr_r._read.file import File, Raw

_TOP = re.compile(r"#1\.[23]\s+(\d+)[ \t]+(\d+)(?:[ \t]+(\d+)[ \t]+(\d+))?[ \t]*[\r\n]+")


def read(file: File) -> Raw | None:
    top = _TOP.match(file.text)
    if not top:
        return None
    genes, samples, gene_notes, sample_notes = (
        int(top[1]),
        int(top[2]),
        int(top[3] or 1),
        int(top[4] or 0),
    )
    raw = delimited.parse(f"sep=\t\n{file.text[top.end() :]}", file, has_header=True)
    if raw.body.shape != (sample_notes + genes, 1 + gene_notes + samples):
        raise InputError(
            f"{file.name} says that it has {genes:,} genes and {samples:,} samples, but its table "
            "has another size. It may be cut short: copy it again, or correct its second line."
        )
    return replace(raw, annotations=1 + gene_notes, aside=raw.body[0][:sample_notes].tolist())
