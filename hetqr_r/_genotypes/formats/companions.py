"""The lists of markers and of samples beside a .bed or a .pgen, in PLINK 1's form or PLINK 2's."""

import csv
from pathlib import Path

import pandas as pd

from hetqr_r._errors import InputError, reading
from hetqr_r._genotypes import alleles, people

_PVAR = ["ID", "ALT", "REF", "CHROM", "POS"]  # in the order of alleles.FIELDS


def markers(path: Path, suffixes: tuple[str, str]) -> pd.DataFrame:
    """A row for each site. Several counted alleles are joined by commas."""
    other, names, table = _beside(path, suffixes, _PVAR)
    if names:
        absent = [name for name in _PVAR if name not in names]
        if absent:
            raise InputError(f"{other} has no column {absent[0]}. Rewrite it with PLINK 2.")
        table = table.iloc[:, [names.index(name) for name in _PVAR]]
    elif table.shape[1] in (5, 6):
        table = table.iloc[:, [1, -2, -1, 0, -3]]
    else:
        raise InputError(f"{other} has no header, and so must have the six columns of a .bim.")
    return table.set_axis(alleles.FIELDS, axis=1)


def samples(path: Path, suffixes: tuple[str, str]) -> pd.DataFrame:
    other, names, table = _beside(path, suffixes, [])
    if not names and table.shape[1] < len(people.PEDIGREE):
        raise InputError(f"{other} has no header, and so must have the six columns of a .fam.")
    names = names or [*people.PEDIGREE[:5], *people.trait_names(table.shape[1] - 5)]
    names = ["#IID" if name == "IID" and "FID" not in names else name for name in names]
    return table.set_axis(names, axis=1)


def _beside(
    path: Path, suffixes: tuple[str, str], needed: list[str]
) -> tuple[Path, list[str], pd.DataFrame]:
    """The first companion that exists, its header if any, and its cells up to the `needed` ones."""
    other = next(filter(Path.is_file, map(path.with_suffix, suffixes)), None)
    if other is None:
        other = path.with_suffix(suffixes[0])
        unpack = f" Unpack {other.name}.zst with zstd -d." * Path(f"{other}.zst").exists()
        raise InputError(f"{path} needs {other.name} beside it.{unpack}")
    with reading(str(other), f"PLINK's {other.suffix}"), other.open("rb") as stream:
        names, start = [], 0
        while (line := stream.readline()).startswith(b"#"):
            if line.startswith((b"#CHROM", b"#FID", b"#IID")):
                names = line[1:].decode().split()
            start = stream.tell()
        stream.seek(start)
        # What follows the needed columns, such as INFO, may hold spaces and quotes.
        width = max((j + 1 for j, name in enumerate(names) if name in needed), default=0)
        table = pd.read_csv(
            stream,
            sep=r"\s+",
            header=None,
            dtype=str,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
            usecols=range(width) if width else None,
        )
    short = table.iloc[:, -1] == ""
    if short.any() or table.shape[1] < (width or len(names)):
        raise InputError(f"Row {short.argmax() + 1} of {other} is cut short. Copy the file again.")
    return other, names, table
