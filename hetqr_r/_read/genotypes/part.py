"""What every genotype format gives back, and the packing of those that cannot be mapped."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hetqr_r._packed import files
from hetqr_r._read.file import Raw, reading
from hetqr_r._runtime.scratch import Scratch
from hetqr_r._types import Indices

BLOCK = 2**22  # cells read at a time


@dataclass(frozen=True)
class Part:
    samples: Raw  # ids and any pedigree
    markers: pd.DataFrame  # with alleles.FIELDS
    files: tuple[files.Dosages, ...]
    places: Indices  # of each marker, numbered through the files
    owner: object = None
    split: int = 0  # sites with several alternative alleles


def stored(
    blocks: Iterable[np.ndarray], samples: int, name: str
) -> tuple[tuple[files.Dosages, ...], Indices, object]:
    """Write blocks of markers × samples to temporary files: calls packed, and dosages as floats."""
    scratch, kinds = Scratch(), [np.empty(0, dtype=bool)]
    paths = scratch.folder / "calls.bed", scratch.folder / "dosages"
    with paths[0].open("wb") as calls, paths[1].open("wb") as dosages:
        calls.write(files.BED_HEADER)
        for block in blocks:
            if (wrong := (block < 0) | (block > 2.001)).any():
                raise ValueError(
                    f"{name} has the dosage {block[wrong][0]:g}, outside 0 to 2. "
                    "Only haploid and diploid genotypes are read."
                )
            kinds.append(soft := (np.abs(block - np.rint(block)) > 0).any(axis=1))
            calls.write(files.packed(block[~soft]))
            dosages.write(block[soft].astype(np.float32).tobytes())
    soft = np.concatenate(kinds)
    both = (
        files.Calls(paths[0], int((~soft).sum()), samples),
        files.Dosages(paths[1], int(soft.sum()), samples),
    )
    return tuple(f for f in both if f.markers), np.argsort(np.argsort(soft, kind="stable")), scratch


def beside(path: Path, suffix: str, **options: object) -> pd.DataFrame:
    """A companion file, as text."""
    if not (other := path.with_suffix(suffix)).is_file():
        unpack = f" Unpack {other.name}.zst with zstd -d." * Path(f"{other}.zst").exists()
        raise ValueError(f"{path} needs {other.name} beside it.{unpack}")
    with reading(str(other), f"PLINK's {suffix}"):
        table = pd.read_csv(other, sep=r"\s+", header=None, dtype=str, na_filter=False, **options)  # type: ignore[call-overload]
    if (short := table.iloc[:, -1] == "").any():
        raise ValueError(f"Row {short.argmax() + 1} of {other} is cut short. Copy the file again.")
    return pd.DataFrame(table)


def people(ids: list[str], joined: bool) -> Raw:
    """PLINK writes FID_IID into other formats. Unless `joined` is sure, only 0_x and x_x split."""
    halves = [(id[: len(id) // 2], id[len(id) // 2 + 1 :]) for id in ids]
    if not all(f"{a}_{a}" == id for (a, _), id in zip(halves, ids, strict=True)):
        halves = [(id.partition("_")[0], id.partition("_")[2]) for id in ids]
        if not all(b and (joined or a == "0") for a, b in halves):
            return Raw(["#IID"], pd.DataFrame(ids))
    return Raw(["FID", "IID"], pd.DataFrame(halves))
