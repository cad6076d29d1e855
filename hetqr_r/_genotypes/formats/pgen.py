"""PLINK 2's .pgen, with its .pvar and .psam. It counts ALT, by dosage where it has one."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from hetqr_r._errors import reading, require
from hetqr_r._genotypes.formats import companions
from hetqr_r._genotypes.formats.part import BLOCK, Part, stored


def recognises(head: bytes) -> bool:
    return head.startswith(b"\x6c\x1b")


def read(path: Path) -> Part:
    library = require("pgenlib", "Reading PLINK's .pgen")
    sites = companions.markers(path, (".pvar", ".bim"))
    samples = companions.samples(path, (".psam", ".fam"))
    others = sites["counted"].str.split(",")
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

    kept = stored(blocks(), len(samples), str(path))
    return Part(samples, sites.assign(counted=others).explode("counted"), *kept, int(several.sum()))
