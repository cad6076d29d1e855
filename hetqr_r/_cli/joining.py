"""Join tables by id, never by position."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.table import CODES, LOGICAL
from hetqr_r._errors import InputError
from hetqr_r._genotypes import people
from hetqr_r._read.tables import FileTable
from hetqr_r._types import Indices


def join(main: FileTable, others: Sequence[FileTable]) -> tuple[pd.DataFrame, list[str]]:
    """The rows that all the tables have, in the first one's order, with notes on the rest."""
    tables = [main, *others]
    notes = [note for table in tables for note in table.notes]
    if not others:
        return main.frame, notes
    for table in tables:
        if not table.has_ids:
            raise InputError(
                f"Files are joined by id, never by position, and {table.name} has none. Name the "
                "column with --id, or pass --transpose if its samples are in columns."
            )
    places = np.array(
        [np.arange(len(main.frame)), *(_places(main, other, notes) for other in others)]
    )
    places = places[:, (places >= 0).all(axis=0)]
    if not places.size:
        raise InputError(f"No id is in all of {_text.listed([table.name for table in tables])}.")
    notes.append(f"Matched {_text.counted(places.shape[1], 'row')} by id.")
    for table, rows in zip(tables, places, strict=True):
        alone = table.frame.index.delete(rows)
        if len(alone):
            where = (
                f"found only in {table.name}"
                if len(others) == 1
                else f"of {table.name} that another file lacks"
            )
            notes.append(
                f"Left out {_text.counted(len(alone), 'row')} {where}: {_text.listed(alone)}."
            )

    frame, replaceable = main.frame.iloc[places[0]], set(main.frame.columns)
    for table, rows in zip(others, places[1:], strict=True):
        new = table.frame.iloc[rows].set_axis(frame.index)
        if (
            not table.has_header
            and "PHENO1" in new
            and "PHENO1" in set(frame.columns) - replaceable
        ):
            new = new.rename(columns=lambda name: name.replace("PHENO", "COVAR"))
            notes.append(f"The columns of {table.name} are named COVAR1, COVAR2, …")
        both = frame.columns.intersection(new.columns).difference(["FID"])
        for name in both.difference(list(replaceable)):
            if not frame[name].astype(object).equals(new[name].astype(object)):
                raise InputError(
                    f"{table.name} and an earlier --phenotypes file both have {name!r}, with "
                    "different values. Rename or remove one."
                )
        twice = [name for name in both if name in replaceable and name not in main.pedigree]
        if twice:
            notes.append(
                f"Both files have {_text.listed(twice)}; the values in {table.name} are used."
            )
        replaceable -= set(both)
        frame = pd.concat(
            [frame.drop(columns=frame.columns.intersection(new.columns)), new], axis=1
        )
    frame.index.name = next((name for table in tables if (name := table.frame.index.name)), None)
    logical = [name for table in tables for name in table.frame.attrs.get(LOGICAL, ())]
    codes = {k: v for table in tables for k, v in table.frame.attrs.get(CODES, {}).items()}
    found = {key: value for key, value in {LOGICAL: logical, CODES: codes}.items() if value}
    frame.attrs = {**main.frame.attrs, **found}
    return frame, notes


def _places(main: FileTable, other: FileTable, notes: list[str]) -> Indices:
    """Where each row of `main` is in `other`, or −1: by the strictest key that matches most."""
    mine, theirs = (people.keys(table.frame.index, table.people) for table in (main, other))
    pairs = [(a, b) for a in mine for b in theirs if a.nlevels == b.nlevels]
    found = [b.get_indexer(a) for a, b in pairs if a.is_unique and b.is_unique]
    counts = [np.count_nonzero(places >= 0) for places in found]
    if any(counts):
        if main.people is not None and other.people is not None and counts[0] < max(counts):
            notes.append(
                f"FID differs between {main.name} and {other.name} for "
                f"{_text.counted(max(counts) - counts[0], 'row')}, so they are joined by IID."
            )
        return found[np.argmax(counts)]
    if any(left.isin(right).any() for left, right in pairs):
        raise InputError(
            f"IID repeats between families, so {main.name} and {other.name} can be joined only "
            "by FID with IID. Give both files those two columns, with the same values."
        )
    raise InputError(
        f"No id is in both files: {main.name} has {_text.listed(main.frame.index, 3)}, and "
        f"{other.name} has {_text.listed(other.frame.index, 3)}. Ids must be spelled alike."
    )
