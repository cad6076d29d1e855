"""PLINK 2's .pgen, with its .pvar and .psam. It counts ALT, by dosage where it has one."""

from collections.abc import Iterator
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from hetqr_r._data import alleles
from hetqr_r._errors import require
from hetqr_r._read.file import Raw, reading
from hetqr_r._read.genotypes.part import BLOCK, Part, beside, stored


def recognises(head: bytes) -> bool:
    return head.startswith(b"\x6c\x1b")


def read(path: Path) -> Part:
    library = require("pgenlib", "Reading PLINK's .pgen")
    sites, samples = _table(path, ".pvar"), _table(path, ".psam")
    others = sites["ALT"].str.split(",")
    offsets = np.append(0, np.cumsum(others.map(len) + 1)).astype(np.uintp)
    several = np.diff(offsets) > 2

    def blocks() -> Iterator[np.ndarray]:
        with (
            reading(str(path), "a .pgen that goes with its .pvar and .psam"),
            library.PgenReader(
                bytes(path),
                len(samples),
                len(sites),
                allele_idx_offsets=offsets if several.any() else None,
            ) as file,
        ):
            step = max(1, BLOCK // len(samples))
            cuts = np.flatnonzero(several)
            edges = np.unique([*range(0, len(sites), step), *cuts, *(cuts + 1), len(sites)])
            for start, end in pairwise(edges.tolist()):
                if several[start]:
                    block = np.empty((len(others[start]), len(samples)), np.int32)
                    for allele, row in enumerate(block, start=1):
                        file.read(start, row, allele)
                else:
                    block = np.empty((end - start, len(samples)), np.float32)
                    file.read_dosages_range(start, end, block)
                yield np.where(block == -9, np.float32("nan"), block)

    markers = sites.assign(ALT=others).explode("ALT")[["ID", "ALT", "REF", "CHROM", "POS"]]
    names = ["#IID" if name == "IID" and "FID" not in samples else str(name) for name in samples]
    raw = Raw(names, samples.set_axis(range(len(names)), axis=1), aside=names)
    kept = stored(blocks(), len(samples), str(path))
    return Part(raw, markers.set_axis(alleles.FIELDS, axis=1), *kept, split=int(several.sum()))


def _table(path: Path, suffix: str) -> pd.DataFrame:
    skipped = 0
    if path.with_suffix(suffix).is_file():
        with path.with_suffix(suffix).open("rb") as lines:
            skipped = len(list(takewhile(lambda line: line.startswith(b"##"), lines)))
    table = beside(path, suffix, skiprows=skipped)
    if not str(table.iloc[0, 0]).startswith("#"):
        raise ValueError(
            f"{path.with_suffix(suffix)} has no header. Rewrite it with: plink2 --make-pgen"
        )
    return table[1:].set_axis(table.iloc[0].str.lstrip("#").tolist(), axis=1).reset_index(drop=True)
