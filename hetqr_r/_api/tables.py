import os
import warnings
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r._data.coding import numbers
from hetqr_r._errors import InputError
from hetqr_r._genotypes.filters import Filters
from hetqr_r._genotypes.genotypes import Genotypes
from hetqr_r._read import tables
from hetqr_r._read.file import Options
from hetqr_r._read.tables import Source
from hetqr_r._rows.censored.events import LIMIT

_MOST_STRAY_WORDS = 3


def read_table(
    source: Source,
    *,
    id: str | None = None,
    transpose: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    na_values: Collection[str] = (),
    text: Collection[str] = (),
    pedigree: bool = False,
) -> pd.DataFrame:
    """Read a table as the command line does. The manual lists the formats and the limits.

    Parameters
    ----------
    source : path, open file, or "-" for standard input
        Delimited text (also compressed), xlsx, Parquet, .rds, Stata, SAS, SPSS, or genotypes.
    id : str, optional
        The column to use as the index, as text. R's row names and PLINK's IID are by default.
    transpose : bool
        The file has a row for each variable, named in its first column.
    sheet, encoding, decimal : str, optional
        For a file that does not make them plain.
    na_values : list of str
        Further spellings of "missing", such as "-999".
    text : list of str
        Columns to keep as text.
    pedigree : bool
        Also return PLINK's FID, PAT, MAT, SEX and PHENOTYPE.

    Returns
    -------
    DataFrame
        Anything that was guessed or left out is named in a warning.

    Examples
    --------
    >>> from hetqr_r import read_table
    >>> from pathlib import Path
    >>> _ = Path("doses.csv").write_text("id;dose\\n01;2,5\\n02;3,5")
    >>> read_table("doses.csv", id="id")["dose"].to_dict()
    {'01': 2.5, '02': 3.5}
    """
    na_values, text = (
        [part] if isinstance(part, str) else [*map(str, part)] for part in (na_values, text)
    )
    table = tables.read(
        source, Options(id, True, transpose, sheet, encoding, decimal, na_values, text)
    )
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    if table.genotypes is not None:  # Counts are small, and a table of them can be large.
        table = tables.unpacked(table)
        counts = table.frame.drop(columns=table.pedigree)
        small = counts.astype(np.int8 if np.isin(counts, (0, 1, 2)).all() else np.float32)
        table = replace(table, frame=pd.concat([table.frame[table.pedigree], small], axis=1))
    frame = table.frame if pedigree else table.frame.drop(columns=table.pedigree)
    for position, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_object_dtype(dtype) and frame.columns[position] not in text:
            _report_stray_words(frame.iloc[:, position])
    return frame if table.has_ids else frame.reset_index(drop=True)


def read_genotypes(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    *,
    maf: float | None = None,
    mac: float | None = None,
    geno: float | None = None,
) -> Genotypes:
    """Open .bed, .pgen, VCF, BCF or .traw files as one data set that stays packed on disk.

    `discover`, `fit` and `predict` take the result as X. Its `select(ids)` picks samples, and
    its `join(frame)` adds covariates.

    Parameters
    ----------
    paths : path, or list of paths
        Several are joined, such as one for each chromosome.
    maf, mac, geno : float, optional
        As in PLINK: the least minor allele frequency and count, and the largest share of
        missing calls, that a marker may have.

    Returns
    -------
    Genotypes

    Examples
    --------
    >>> from hetqr_r import read_genotypes
    >>> from pathlib import Path
    >>> head = "CHR SNP (C)M POS COUNTED ALT f_ann f_bo f_cy"
    >>> _ = Path("calls.traw").write_text(f"{head}\\n1 rs1 0 500 A G 0 1 2\\n")
    >>> read_genotypes("calls.traw")
    <Genotypes: 3 samples, 1 marker, 0 covariates>
    """
    filters = Filters(maf, mac, geno)
    paths = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not paths:
        raise InputError("paths names no file.")
    table = tables.read_genotypes(paths, Options())
    assert table.genotypes is not None
    found: Genotypes = filters.applied(table.genotypes, [], table.notes, table.frame.get("SEX"))
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    return found


def _report_stray_words(column: pd.Series) -> None:
    words = sum(isinstance(cell, str) and not LIMIT.fullmatch(cell) for cell in column)
    if 0 < words <= min(_MOST_STRAY_WORDS, column.notna().sum() / 2):
        numbers(column[~column.astype(str).str.fullmatch(LIMIT.pattern).astype(bool)])
