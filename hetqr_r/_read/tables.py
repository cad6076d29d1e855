"""The one reader of users' tables."""

import os
import sys
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns
from hetqr_r._data.table import CODES, IDENTITIES, LOGICAL, require_unique
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles, cohort, genotypes
from hetqr_r._genotypes.genotypes import Genotypes
from hetqr_r._read import cells, delimited, limits, plink
from hetqr_r._read.file import File, Options, Raw
from hetqr_r._read.formats import (
    cbioportal,
    expression_bed,
    gct,
    geo,
    parquet,
    rds,
    sas,
    spss,
    stata,
    unread,
    xlsx,
)
from hetqr_r._read.transposing import transposed
from hetqr_r._types import Indices

Source = str | os.PathLike[str] | IO[Any]

_BINARY = (xlsx, unread, parquet, rds, stata, sas, spss)
_DIALECTS = (gct, geo, expression_bed, cbioportal)


@dataclass(frozen=True)
class FileTable:
    name: str
    frame: pd.DataFrame  # indexed by id if it has ids, and otherwise by row number from 1
    has_ids: bool
    pedigree: list[str]  # columns such as PLINK's SEX, which are covariates only if named
    notes: list[str]
    people: pd.MultiIndex | None = None  # FID and IID
    has_header: bool = True
    genotypes: Genotypes | None = None  # markers too many for `frame`, under its row labels
    places: pd.DataFrame | None = None  # of its columns, if it is a BED file


def read(source: Source, options: Options) -> FileTable:
    if isinstance(source, str | os.PathLike) and cohort.format_of(Path(source).expanduser()):
        return read_genotypes([source], options)
    if options.decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {options.decimal!r}.")
    notes: list[str] = []
    return _table(*_open(source, options, notes), options, notes)


def read_genotypes(sources: Sequence[str | os.PathLike[str]], options: Options) -> FileTable:
    paths, notes = [Path(source).expanduser() for source in sources], list[str]()
    for path in paths:
        if not path.is_file():
            raise InputError(_no_such_file(path))
    samples, packed = cohort.read(paths, notes)
    raw = replace(Raw.from_frame(samples), aside=samples.columns.tolist())
    table = _table(os.fspath(sources[0]), raw, replace(options, transpose=False), notes)
    return replace(table, genotypes=replace(packed, covariates=table.frame[[]]))


def read_map(source: str | os.PathLike[str]) -> pd.DataFrame:
    """A table of markers' places. PLINK's own have no header."""
    path = Path(source).expanduser()
    if path.suffix in (".bim", ".map") and path.is_file():
        table = pd.read_csv(path, sep=r"\s+", header=None, dtype=str, na_filter=False)
        if table.iloc[0].str.fullmatch(r"-?\d+").any():
            return table
    return read(path, Options()).frame


def unpacked(table: FileTable, which: Indices | None = None) -> FileTable:
    """With some of its markers, or all, among the columns of its frame."""
    packed = table.genotypes
    if packed is None:
        return table
    everything = np.arange(len(packed.markers))
    which = everything if which is None else which
    limits.check_shape(len(packed), len(which), table.name, cell_bytes=20)
    frame = replace(genotypes.of_markers(packed, which), covariates=table.frame).to_frame()
    rest = np.setdiff1d(everything, which)
    return replace(
        table, frame=frame, genotypes=genotypes.of_markers(packed, rest) if len(rest) else None
    )


def _table(name: str, raw: Raw, options: Options, notes: list[str]) -> FileTable:
    raw = _without_blank_columns(raw, name)
    shared = len(set(raw.names[1:]).intersection(options.samples))
    if raw.places is None:
        enough = max(2, min(len(raw.names), len(options.samples)) / 5)
        in_header = shared > enough and not _lists(raw, options.samples)
    else:
        in_header = shared > 2
    if options.transpose or in_header:
        raw = transposed(raw, name, notes)
    elif raw.annotations:
        notes.append(
            f"{name} has a row for each gene. Pass transpose=True to make genes the columns."
        )
    require_unique(raw.names, name)

    key, families = _id_position(raw, options, name), None
    index: pd.Index = pd.RangeIndex(1, len(raw.body) + 1)
    if key is not None:
        ids, families = raw.body.iloc[:, key], plink.in_families(raw, key)
        if families is not None and ids.duplicated().any():
            ids = pd.Series(families.map("_".join))
        index = _ids(ids, raw.names[key].lstrip("#") or options.id, name)
    frame = raw.body.set_axis(raw.names, axis=1).set_axis(index)
    frame = frame.drop(
        columns=[label for j, label in enumerate(raw.names) if j == key or not label]
    )
    frame, pedigree = _typed(frame, raw, options), ["FID"] * (families is not None)
    if plink.is_plink(raw.names):
        frame, pedigree = plink.separate(frame, name, notes)
    markers = raw.markers or plink.markers_of(frame)
    if markers:
        frame.attrs[IDENTITIES] = alleles.Markers(markers)
    # R and pandas number the rows when they have no names, and numbers identify nothing.
    counting = key is not None and not raw.names[key] and not in_header and _counts_rows(index)
    if counting:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    aside = [label for label in dict.fromkeys([*pedigree, *raw.aside]) if label in frame]
    return FileTable(
        name,
        frame,
        key is not None and not counting,
        aside,
        notes,
        families,
        raw.has_header,
        places=raw.places,
    )


def _lists(raw: Raw, samples: Collection[str]) -> bool:
    """Whether one of the first columns holds these ids."""
    columns = (set(cells.spelled(column)) for _, column in raw.body.iloc[:, :2].items())
    return any(len(column.intersection(samples)) > len(raw.body) / 2 for column in columns)


def find(wanted: str, names: Iterable[str]) -> str | None:
    """The name that is meant, if need be in another letter case."""
    wanted, names = cells.tidy(wanted), list(names)
    if wanted in names:
        return wanted
    alike = list(dict.fromkeys(name for name in names if name.casefold() == wanted.casefold()))
    if len(alike) > 1:
        raise InputError(
            f"{wanted!r} could be {_text.listed(alike)}. Match the letter case of one."
        )
    return alike[0] if alike else None


def _open(source: Source, options: Options, notes: list[str]) -> tuple[str, Raw]:
    if source == "-":
        name, content = "standard input", limits.read(sys.stdin.buffer, "standard input")
    elif isinstance(source, str | os.PathLike):
        name, path = os.fspath(source), Path(source).expanduser()
        if path.is_dir() or not path.exists():
            raise InputError(_no_such_file(path))
        with path.open("rb") as stream:
            content = limits.read(stream, name)
    else:
        name = str(getattr(source, "name", "the stream"))
        content = limits.read(source, name)

    file = File(name, content, options, notes)
    for kind in (*_BINARY, *_DIALECTS):
        raw = kind.read(file)
        if raw is not None:
            return name, raw
    return name, delimited.parse(file.text, file)


def _no_such_file(path: Path) -> str:
    if path.is_dir():
        return f"{path} is a folder. Name a file in it."
    beside = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
    advice = _text.suggestion(path.name, beside) if beside else "Check the path."
    return f"There is no file {path}. {advice}"


def _without_blank_columns(raw: Raw, name: str) -> Raw:
    """Spreadsheets leave empty columns. Only the first of the others may lack a name."""
    names = ["" if label == "Unnamed: 0" else cells.tidy(label) for label in raw.names]
    blank = {
        j for j, label in enumerate(names) if not label and not cells.spelled(raw.body[j]).any()
    }
    kept = [j for j in range(len(names)) if j not in blank]
    for j in kept[1:]:
        if not names[j]:
            raise InputError(
                f"Column {j + 1} of {name} has values but no name. Give it one in the header."
            )
    body = raw.body.iloc[:, kept] if blank else raw.body
    return replace(raw, names=[names[j] for j in kept], body=body)


def _id_position(raw: Raw, options: Options, name: str) -> int | None:
    names = raw.names
    found = None if options.id is None else find(options.id, names)
    if found is not None:
        return names.index(found)
    if plink.is_plink(names):
        return 0 if names[0] == "#IID" else 1
    if names[:1] == [""]:
        return 0
    if not raw.has_header and (first := raw.body.iloc[:, 0]).is_unique:
        is_text = not columns.mostly_numbers(first)
        if is_text or (options.id and all(map(str.isdigit, cells.spelled(first)))):
            return 0
    if options.id is not None and options.id_required:
        lack = "" if raw.has_header else "no header, and so "
        raise InputError(
            f"{name} has {lack}no id column {options.id!r}. {_text.suggestion(options.id, names)}"
        )
    return None


def _ids(column: pd.Series, label: str | None, name: str) -> pd.Index:
    ids: pd.Index = pd.Index(cells.spelled(column).tolist(), name=label)
    if "" in ids:
        raise InputError(
            f"Row {np.argmax(ids == '') + 1} of {name} has no id. Give it one, or remove the row."
        )
    if not ids.is_unique:
        repeated = ids[ids.duplicated()].unique()
        raise InputError(
            f"{name} has repeated ids: {_text.listed(repeated)}. An id names one row. If rows "
            "belong together, name that column with groups= instead."
        )
    return ids


def _counts_rows(index: pd.Index) -> bool:
    return any(index.tolist() == [str(k + first) for k in range(len(index))] for first in (0, 1))


def _typed(frame: pd.DataFrame, raw: Raw, options: Options) -> pd.DataFrame:
    as_text = {label.casefold() for label in (*options.text, *plink.NAMES)}
    decimal, as_codes = raw.decimal, {label.casefold() for label in options.codes}
    codes = [
        v for text in options.na_values if (v := cells.number(text, decimal or ".")) is not None
    ]
    logical = []
    for position, (label, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "biufmM" or isinstance(dtype, pd.CategoricalDtype):
            continue
        column = frame.iloc[:, position]
        if str(label).casefold() in as_text:
            texts = pd.Series(cells.spelled(column), frame.index)
            column = texts.mask(texts.isin(["", "NA", *options.na_values]))
        else:
            spelled, column = column, cells.typed(column, decimal, options.na_values)
            is_codes = raw.has_types or str(label).casefold() in as_codes
            if is_codes and columns.same_number(spelled[column.notna().to_numpy()]):
                column = spelled.where(column.notna())
            if column.dtype.kind in "if" and columns.is_logical(spelled[column.notna().to_numpy()]):
                logical.append(label)
        frame.isetitem(position, column.array)
    # Copying joins like columns into one block, which makes all later work on a wide table quick.
    frame = frame.mask(frame.isin(codes)) if codes else frame.copy()
    if logical:
        frame.attrs[LOGICAL] = logical
    if raw.codes:
        frame.attrs[CODES] = raw.codes
    return frame
