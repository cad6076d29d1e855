"""The conventions of PLINK's text files: pedigree columns, default names and missing codes."""

import re
from collections.abc import Sequence

import pandas as pd

from hetqr_r import _text
from hetqr_r._genotypes.alleles import Marker
from hetqr_r._genotypes.people import PEDIGREE, trait_names
from hetqr_r._read import cells
from hetqr_r._read.file import File, Raw

NAMES = ("FID", "#FID", "IID", "#IID", "PAT", "MAT")  # columns of names, whatever they look like
_HEADERLESS = (".fam", ".phe", ".pheno", ".cov", ".covar", ".eigenvec")
_TRAIT = re.compile(r"PHENO(TYPE|\d+)")
_MISSING = -9


def default_names(first: list[str], below: Sequence[Sequence[str]], file: File) -> list[str] | None:
    """A header for a phenotype, covariate or .fam file that has none."""
    if is_plink(first) or not (file.options.with_plink or file.suffix in _HEADERLESS):
        return None
    ids = ["FID", "IID"] if len(first) > 2 else ["#IID"]
    values, examples = first[len(ids) :], [row[len(ids) :] for row in below]
    named = any(
        not cells.is_number(cell) and cell.lower() not in cells.MISSING and cell not in column
        for cell, *column in zip(values, *examples, strict=False)
    )
    if file.suffix == ".fam" and len(first) >= len(PEDIGREE):
        return [*PEDIGREE[:5], *trait_names(len(first) - 5)]
    if named or not values:
        return None
    prefix = "PC" if file.suffix == ".eigenvec" else "PHENO"
    return [*ids, *(f"{prefix}{k + 1}" for k in range(len(values)))]


def is_plink(names: list[str]) -> bool:
    return names[:2] in (["FID", "IID"], ["#FID", "IID"]) or names[:1] == ["#IID"]


def markers_of(frame: pd.DataFrame) -> dict[str, Marker]:
    """The alleles that a .raw has in its names."""
    names = frame.columns.tolist() if _has_markers(frame) else []
    return {name: marker for name in names if (marker := Marker.from_name(name))}


def separate(frame: pd.DataFrame, name: str, notes: list[str]) -> tuple[pd.DataFrame, list[str]]:
    """The table with PLINK's codes for "missing" as NaN, and its pedigree columns."""
    frame = frame.rename(columns={"#FID": "FID"})
    has_pedigree, statuses = {"PAT", "MAT"} <= set(frame.columns[:5]), []
    for label in filter(_TRAIT.fullmatch, frame.columns) if _has_markers(frame) else frame.columns:
        column = (
            frame[label].mask(gaps) if (gaps := frame[label] == _MISSING).any() else frame[label]
        )
        if _TRAIT.fullmatch(label) and set(column.dropna()) == {0, 1, 2}:
            column = column.mask(column == 0)
            statuses.append(label)
        frame[label] = column
    if statuses:
        notes.append(
            f"In {name}, {_text.listed(statuses)} was read as PLINK reads 0, 1 and 2: as case or "
            "control, with 0 for missing. To keep the 0, give the column another name in a header."
        )
    if "SEX" in frame and frame["SEX"].dtype.kind in "iuf":
        known = frame["SEX"].isin([1, 2])
        if has_pedigree or set(frame["SEX"].dropna()) == {0, 1, 2}:
            frame["SEX"] = frame["SEX"].where(known)
    return frame, [label for label in (PEDIGREE if has_pedigree else ("FID",)) if label in frame]


def _has_markers(frame: pd.DataFrame) -> bool:
    return {"PAT", "MAT", "PHENOTYPE"} <= set(frame.columns[:6])


def in_families(raw: Raw, key: int) -> pd.MultiIndex | None:
    """FID and IID, if column `key` is an IID that has its FID."""
    families = [j for j, label in enumerate(raw.names) if label.lstrip("#") == "FID"]
    if raw.names[key].upper() != "IID" or not families:
        return None
    return pd.MultiIndex.from_arrays(
        [cells.spelled(raw.body.iloc[:, j]) for j in (families[0], key)]
    )
