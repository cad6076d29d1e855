"""PLINK's .bed, and the pedigree columns of its text files."""

from pathlib import Path

import numpy as np
import pandas as pd

from hetqr_r._read import cells, formats, limits
from hetqr_r._read.delimited import Raw

BED_MAGIC = b"\x6c\x1b"
PEDIGREE = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
NAMES = ("FID", "#FID", "IID", "#IID", "PAT", "MAT")  # columns of names, whatever they look like
_HEADERLESS = (".fam", ".phe", ".pheno", ".cov", ".covar")
_MISSING = -9
_NO_CALL = -127  # bed-reader's mark in int8


def bed(path: Path) -> Raw:
    """The table that `plink --recode A` would write: pedigree, then counts of allele A1."""
    library = formats.optional("bed_reader", "bed-reader", "PLINK's .bed")
    for suffix in (".bim", ".fam"):
        if not path.with_suffix(suffix).is_file():
            raise ValueError(f"{path} needs {path.with_suffix(suffix).name} beside it.")
        limits.check_bytes(path.with_suffix(suffix).stat().st_size, str(path.with_suffix(suffix)))
    with formats.reading(str(path), "PLINK's .bed"), library.open_bed(path) as file:
        limits.check_shape(file.iid_count, file.sid_count, str(path), cell_bytes=10)
        counts = file.read(dtype="int8")
        if (counts == _NO_CALL).any():
            counts = np.where(counts == _NO_CALL, np.float32("nan"), counts)
        pedigree = [file.fid, file.iid, file.father, file.mother, file.sex, file.pheno]
        places = zip(file.sid, file.chromosome, file.bp_position, strict=True)
        markers = [
            f"{chromosome}:{base}" if name == "." else str(name)
            for name, chromosome, base in places
        ]
    body = pd.concat(
        [pd.DataFrame(dict(enumerate(pedigree))), pd.DataFrame(counts)], axis=1, ignore_index=True
    )
    return Raw([*PEDIGREE, *markers], body)


def default_names(first_row: list[str], name: str, expected: bool) -> list[str] | None:
    """A header for a phenotype or .fam file that has none."""
    suffix = Path(name.removesuffix(".gz")).suffix.lower()
    values = first_row[2:]
    is_data = values and all(cells.is_number(cell) or cell == "NA" for cell in values[-1:])
    if not (is_data and (expected or suffix in _HEADERLESS)) or is_plink(first_row):
        return None
    if suffix == ".fam" and len(first_row) == len(PEDIGREE):
        return list(PEDIGREE)
    return ["FID", "IID", *(f"PHENO{k + 1}" for k in range(len(values)))]


def is_plink(names: list[str]) -> bool:
    return names[:2] in (["FID", "IID"], ["#FID", "IID"]) or names[:1] == ["#IID"]


def separate(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table with PLINK's codes for "missing" as NaN, and its pedigree columns."""
    frame = frame.rename(columns={"#FID": "FID"})
    has_markers = {"PAT", "MAT", "PHENOTYPE"} <= set(frame.columns[:5])
    for name in ["PHENOTYPE"] if has_markers else frame.columns:
        if (frame[name] == _MISSING).any():
            frame[name] = frame[name].mask(frame[name] == _MISSING)
    if has_markers and "SEX" in frame:
        frame["SEX"] = frame["SEX"].mask(frame["SEX"] == 0)
    return frame, [name for name in (PEDIGREE if has_markers else ("FID",)) if name in frame]
