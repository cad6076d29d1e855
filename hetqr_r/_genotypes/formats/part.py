"""What every genotype format gives back, and the packing of those that cannot be mapped."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError
from hetqr_r._genotypes.packed import files
from hetqr_r._runtime.scratch import Scratch
from hetqr_r._types import Indices

BLOCK = 2**22  # cells read at a time


@dataclass(frozen=True)
class Part:
    samples: pd.DataFrame  # ids and any pedigree
    markers: pd.DataFrame  # with alleles.FIELDS
    files: tuple[files.Dosages, ...]
    places: Indices  # of each marker, numbered through the files
    owner: object = None
    split: int = 0  # sites with several alternative alleles
    notes: Sequence[str] = ()


def stored(
    blocks: Iterable[np.ndarray], samples: int, name: str
) -> tuple[tuple[files.Dosages, ...], Indices, object]:
    """Write blocks of markers × samples to temporary files: calls packed, and dosages as floats."""
    scratch, kinds = Scratch(), [np.empty(0, dtype=bool)]
    paths = scratch.folder / "calls.bed", scratch.folder / "dosages"
    with paths[0].open("wb") as calls, paths[1].open("wb") as dosages:
        calls.write(files.BED_HEADER)
        for block in blocks:
            wrong = (block < 0) | (block > 2.001)
            if wrong.any():
                raise InputError(
                    f"{name} has the dosage {block[wrong][0]:g}, outside 0 to 2. "
                    "Only haploid and diploid genotypes are read."
                )
            soft = (np.abs(block - np.rint(block)) > 0).any(axis=1)
            kinds.append(soft)
            calls.write(files.packed(block[~soft]))
            dosages.write(block[soft].astype(np.float32).tobytes())
    soft = np.concatenate(kinds)
    both = (
        files.Calls(paths[0], int((~soft).sum()), samples),
        files.Dosages(paths[1], int(soft.sum()), samples),
    )
    return tuple(f for f in both if f.markers), np.argsort(np.argsort(soft, kind="stable")), scratch
