"""PLINK's .bed, with its .bim and .fam, as the table that `plink --recode A` would write."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from hetqr_r._data import columns
from hetqr_r._data.alleles import Marker
from hetqr_r._read import limits, plink
from hetqr_r._read.file import Raw, optional, reading

MAGIC = b"\x6c\x1b"
_NO_CALL = -127  # bed-reader's mark in int8


def read(path: Path) -> Raw:
    library = optional("bed_reader", "bed-reader", "PLINK's .bed")
    bim, fam = (_beside(path, suffix) for suffix in (".bim", ".fam"))
    markers = [
        Marker.of(f"{c}:{bp}" if i == "." else i, a, b, c, int(bp))
        for c, i, _, bp, a, b in bim.itertuples(index=False)
    ]
    limits.check_shape(len(fam), len(bim), str(path), cell_bytes=10)
    with reading(str(path), "PLINK's .bed"), library.open_bed(path, len(fam), len(bim)) as file:
        counts = file.read(dtype="int8")
    if (counts == _NO_CALL).any():
        counts = np.where(counts == _NO_CALL, np.float32("nan"), counts)
    uses = Counter(marker.id for marker in markers)
    names = columns.numbered(
        [m.id if uses[m.id] == 1 else ":".join([m.id, *sorted(m[1:3])]) for m in markers]
    )
    pedigree = [*plink.PEDIGREE[:5], *plink.trait_names(fam.shape[1] - 5)]
    body = pd.concat([fam, pd.DataFrame(counts)], axis=1, ignore_index=True)
    return Raw(
        [*pedigree, *names], body, aside=pedigree, markers=dict(zip(names, markers, strict=True))
    )


def _beside(path: Path, suffix: str) -> pd.DataFrame:
    if not (other := path.with_suffix(suffix)).is_file():
        raise ValueError(f"{path} needs {other.name} beside it.")
    limits.check_bytes(other.stat().st_size, str(other))
    with reading(str(other), f"PLINK's {suffix}"):
        return pd.read_csv(other, sep=r"\s+", header=None, dtype=str, keep_default_na=False)
