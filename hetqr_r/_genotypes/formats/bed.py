"""PLINK's .bed, with its .bim and .fam. It is mapped as it is, and counts allele A1."""

from pathlib import Path

import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._genotypes.formats import companions
from hetqr_r._genotypes.formats.part import Part
from hetqr_r._genotypes.packed import files


def recognises(head: bytes) -> bool:
    return head.startswith((files.BED_HEADER, b"\x6c\x1b\x00"))


def read(path: Path) -> Part:
    bim = companions.markers(path, (".bim", ".pvar"))
    fam = companions.samples(path, (".fam", ".psam"))
    size, expected = path.stat().st_size, 3 + len(bim) * -(-len(fam) // 4)
    with path.open("rb") as stream:
        if stream.read(3) != files.BED_HEADER:
            raise InputError(f"{path} has samples in rows. Rewrite it with: plink --make-bed")
    if size != expected:
        raise InputError(
            f"{path} has {size:,} bytes, but the {len(bim):,} markers of its .bim and the "
            f"{len(fam):,} samples of its .fam need {expected:,}. It is cut short, or the three "
            "files do not belong together: copy them again."
        )
    calls = files.Calls(path.resolve(), len(bim), len(fam))
    # A .fam that lacks a line or two can leave the size right, but not the unused bits zero.
    if len(fam) % 4 and (calls.content()[:2000, -1] >> 2 * (len(fam) % 4)).any():
        raise InputError(
            f"{path} has more samples than its .fam. Use the .fam that was written with it."
        )
    return Part(fam, bim, (calls,), np.arange(len(bim)))
