import warnings
from collections.abc import Collection

import pandas as pd

from hetqr_r._data import columns
from hetqr_r._read.file import Options
from hetqr_r._read.tables import Source, read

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
    """Read a table as the command line does. docs/files.md lists the formats and the limits.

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
    """
    na_values, text = (
        [part] if isinstance(part, str) else [*map(str, part)] for part in (na_values, text)
    )
    table = read(source, Options(id, True, transpose, sheet, encoding, decimal, na_values, text))
    for note in table.notes:
        warnings.warn(note, stacklevel=2)
    frame = table.frame if pedigree else table.frame.drop(columns=table.pedigree)
    for position, dtype in enumerate(frame.dtypes):
        if pd.api.types.is_object_dtype(dtype) and frame.columns[position] not in text:
            _report_stray_words(frame.iloc[:, position])
    return frame if table.has_ids else frame.reset_index(drop=True)


def _report_stray_words(column: pd.Series) -> None:
    words = sum(isinstance(cell, str) for cell in column)
    if 0 < words <= min(_MOST_STRAY_WORDS, column.notna().sum() / 2):
        columns.numbers(column)
