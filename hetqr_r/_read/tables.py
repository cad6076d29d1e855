"""The one reader of users' tables."""

import os
import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns
from hetqr_r._read import cells, decoding, delimited, formats, limits, plink
from hetqr_r._read.delimited import Raw

Source = str | os.PathLike[str] | IO[Any]

_RDS_MAGIC = (b"X\n\0\0\0", b"B\n\2\0\0", b"B\n\3\0\0", b"A\n2\n", b"A\n3\n")
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected file. Save it as xlsx or CSV",
    b"RDX": "an R workspace. Save the one table with saveRDS",
    b"##fileformat=VCF": "a VCF file. Convert it with plink --make-bed",
}


@dataclass(frozen=True)
class Options:
    id: str | None = None
    id_required: bool = True
    transpose: bool = False
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    na_values: Collection[str] = ()
    text: Collection[str] = ()
    with_plink: bool = False  # The file goes with PLINK genotypes, so it may have no header.


@dataclass(frozen=True)
class Table:
    name: str
    frame: pd.DataFrame  # indexed by id if it has ids, and otherwise by row number from 1
    has_ids: bool
    pedigree: list[str]  # PLINK's columns that are not markers or traits
    notes: list[str]


def read(source: Source, options: Options) -> Table:
    if options.decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {options.decimal!r}.")
    notes: list[str] = []
    name, raw = _open(source, options, notes)
    raw = _without_blank_columns(raw, name)
    if options.transpose:
        raw = _transposed(raw)
    columns.require_unique(raw.names, name)

    key = _id_position(raw.names, options, name)
    index: pd.Index = pd.RangeIndex(1, len(raw.body) + 1)
    if key is not None:
        index = _ids(raw.body.iloc[:, key], raw.names[key].lstrip("#") or options.id, name)
    frame = raw.body.set_axis(raw.names, axis=1).set_axis(index)
    frame = frame.drop(
        columns=[label for j, label in enumerate(raw.names) if j == key or not label]
    )
    frame = _typed(frame, raw.decimal, options)
    frame, pedigree = plink.separate(frame) if plink.is_plink(raw.names) else (frame, [])
    # R and pandas number the rows when they have no names, and numbers identify nothing.
    counting = key is not None and not raw.names[key] and _counts_rows(index)
    if counting:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(name, frame, key is not None and not counting, pedigree, notes)


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The name that is meant, if need be in another letter case."""
    wanted, names = cells.tidy(wanted), list(names)
    if wanted in names:
        return wanted
    alike = list(dict.fromkeys(name for name in names if name.casefold() == wanted.casefold()))
    if len(alike) > 1:
        raise ValueError(
            f"{wanted!r} could be {_text.listed(alike)}. Match the letter case of one."
        )
    return alike[0] if alike else None


def _open(source: Source, options: Options, notes: list[str]) -> tuple[str, Raw]:
    if source == "-":
        name, content = "standard input", limits.read(sys.stdin.buffer, "standard input")
    elif isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source).expanduser()
        if path.is_dir() or not path.exists():
            raise ValueError(_no_such_file(path))
        with path.open("rb") as stream:
            if path.suffix.lower() == ".bed" and stream.peek(2).startswith(plink.BED_MAGIC):
                return name, plink.bed(path)
            content = limits.read(stream, name)
    else:
        name = str(getattr(source, "name", "the stream"))
        content = limits.read(source, name)

    is_workbook = content.startswith(b"PK\3\4")
    if options.sheet is not None and not is_workbook:
        raise ValueError(f"A sheet was named, but {name} is not an xlsx workbook.")
    for magic, what in _UNREAD.items():
        if content.startswith(magic) and (magic != b"RDX" or content[4:5] == b"\n"):
            raise ValueError(f"{name} is {what}.")
    if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
        return name, formats.parquet(content, name)
    if content.startswith(_RDS_MAGIC):
        return name, formats.rds(content, name)
    if is_workbook:
        text = formats.xlsx_as_text(content, name, options.sheet, notes)
    else:
        text = decoding.decode(content, name, options.encoding, notes)
    del content
    verbatim = {label.casefold() for label in (options.id or "", *options.text, *plink.NAMES)}
    return name, delimited.parse(
        text,
        name,
        notes,
        options.decimal,
        is_text=lambda label: label.casefold() in verbatim,
        default_names=lambda row: plink.default_names(row, name, options.with_plink),
    )


def _no_such_file(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder. Name a file in it."
    beside = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
    advice = _text.suggestion(path.name, beside) if beside else "Check the path."
    return f"There is no file {path}. {advice}"


def _without_blank_columns(raw: Raw, name: str) -> Raw:
    """Spreadsheets leave empty columns. Only the first of the others may lack a name."""
    names = ["" if label == "Unnamed: 0" else cells.tidy(label) for label in raw.names]
    blank = {j for j, label in enumerate(names) if not label and not _texts(raw.body[j]).any()}
    kept = [j for j in range(len(names)) if j not in blank]
    for j in kept[1:]:
        if not names[j]:
            raise ValueError(
                f"Column {j + 1} of {name} has values but no name. Give it one in the header."
            )
    body = raw.body.iloc[:, kept] if blank else raw.body
    return Raw([names[j] for j in kept], body, raw.decimal)


def _transposed(raw: Raw) -> Raw:
    variables = _texts(raw.body.iloc[:, 0])
    if not variables.all():
        raise ValueError(
            "With --transpose, the first column must name every row; "
            f"row {np.argmin(variables != '') + 1} has none."
        )
    body = pd.DataFrame(raw.body.iloc[:, 1:].to_numpy().T, columns=range(1, len(variables) + 1))
    body.insert(0, 0, raw.names[1:])
    return Raw(["", *variables], body, raw.decimal)


def _id_position(names: list[str], options: Options, name: str) -> int | None:
    found = None if options.id is None else find(options.id, names)
    if found is not None:
        return names.index(found)
    if plink.is_plink(names):
        return 0 if names[0] == "#IID" else 1
    if names[:1] == [""]:
        return 0
    if options.id is not None and options.id_required:
        raise ValueError(
            f"{name} has no id column {options.id!r}. {_text.suggestion(options.id, names)}"
        )
    return None


def _texts(column: pd.Series) -> np.ndarray:
    return np.array(
        ["" if pd.isna(cell) else cells.tidy(columns.label(cell)) for cell in column], dtype=object
    )


def _ids(column: pd.Series, label: str | None, name: str) -> pd.Index:
    ids: pd.Index = pd.Index(_texts(column).tolist(), name=label)
    if "" in ids:
        raise ValueError(
            f"Row {np.argmax(ids == '') + 1} of {name} has no id. Give it one, or remove the row."
        )
    if not ids.is_unique:
        repeated = ids[ids.duplicated()].unique()
        raise ValueError(
            f"{name} has repeated ids: {_text.listed(repeated)}. An id names one row. If rows "
            "belong together, name that column with --groups instead."
        )
    return ids


def _counts_rows(index: pd.Index) -> bool:
    return any(index.tolist() == [str(k + first) for k in range(len(index))] for first in (0, 1))


def _typed(frame: pd.DataFrame, decimal: str | None, options: Options) -> pd.DataFrame:
    as_text = {label.casefold() for label in (*options.text, *plink.NAMES)}
    codes = [
        v for text in options.na_values if (v := cells.number(text, decimal or ".")) is not None
    ]
    for position, (label, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "biufmM" or isinstance(dtype, pd.CategoricalDtype):
            continue
        column = frame.iloc[:, position]
        if str(label).casefold() in as_text:
            texts = pd.Series(_texts(column), frame.index)
            column = texts.mask(texts.isin(["", "NA", *options.na_values]))
        else:
            column = cells.typed(column, decimal, options.na_values)
        frame.isetitem(position, column.array)
    # Copying joins like columns into one block, which makes all later work on a wide table quick.
    return frame.mask(frame.isin(codes)) if codes else frame.copy()
