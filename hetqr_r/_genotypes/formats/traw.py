"""PLINK's .traw: a row for each marker, and a column for each FID_IID."""

import gzip
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError, reading
from hetqr_r._genotypes import alleles, people
from hetqr_r._genotypes.formats.part import BLOCK, Part, stored


def recognises(head: bytes) -> bool:
    return head.split()[:6] == [b"CHR", b"SNP", b"(C)M", b"POS", b"COUNTED", b"ALT"]


def read(path: Path) -> Part:
    with path.open("rb") as stream:
        opener: Any = gzip.open if stream.read(2) == b"\x1f\x8b" else open
    markers: list[list[str]] = []
    with opener(path, "rt", encoding="utf-8") as lines:
        ids = next(lines).split()[6:]

        def blocks() -> Iterator[np.ndarray]:
            with reading(str(path), "PLINK's .traw"):
                while rows := [
                    line.split(None, 6) for line in islice(lines, 1 + BLOCK // len(ids))
                ]:
                    markers.extend([row[k] for k in (1, 4, 5, 0, 3)] for row in rows)
                    block = np.loadtxt(
                        [row[6].replace("NA", "nan") for row in rows], np.float32, ndmin=2
                    )
                    if block.shape[1] != len(ids):
                        raise InputError(f"{rows[0][1]} has {block.shape[1]} of {len(ids)} samples")
                    yield block

        kept = stored(blocks(), len(ids), str(path))
    return Part(people.from_names(ids, True), pd.DataFrame(markers, columns=alleles.FIELDS), *kept)
