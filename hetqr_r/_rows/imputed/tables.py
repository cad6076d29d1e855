"""A long table of m imputations, as the distinct versions of each observation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r import _labels, _text
from hetqr_r._errors import InputError
from hetqr_r._types import Floats, Indices

IMPUTATION, OBSERVATION = ".imp", ".id"  # the columns of mice::complete(…, "long")


@dataclass(frozen=True, eq=False)
class Versions:
    """Equal versions are held once, so that equal tables are one table."""

    rows: Indices  # of the long table: the first imputation, and then the other versions
    origins: Indices  # for each of those, its observation
    places: Indices  # imputations × observations: which of those rows each is
    notes: list[str]

    @property
    def shares(self) -> Floats:
        """Of the imputations, that have each version."""
        return np.bincount(self.places.ravel()) / len(self.places)


def versions(
    frame: pd.DataFrame, labels: pd.Series, shared: dict[str, pd.Series | None]
) -> Versions:
    """`frame` has all that is fitted. What is `shared` must be the same in every imputation."""
    for row in np.flatnonzero(labels.isna())[:1]:
        raise InputError(f"imputations is missing in {_labels.row_name(frame.index, row)}.")
    codes, names = pd.factorize(labels)
    tables = {_labels.label(name): np.flatnonzero(codes == k) for k, name in enumerate(names)}
    notes, gaps = [], frame.isna().sum(axis=1).to_numpy()
    if "0" in tables and len(tables) > 1:
        original = tables["0"]
        if labels.name == IMPUTATION or gaps[original].mean() > np.delete(gaps, original).mean():
            notes.append(f"Left out the {len(original):,} original rows, whose imputation is 0.")
            del tables["0"]
    _require_alike(tables, shared)
    long = np.array([*tables.values()])
    contents = pd.util.hash_pandas_object(frame, index=False).to_numpy()[long.ravel()]
    origins = np.tile(np.arange(long.shape[1]), len(long))
    places = pd.MultiIndex.from_arrays([origins, contents]).factorize()[0]
    firsts = np.unique(places, return_index=True)[1]
    return Versions(long.ravel()[firsts], origins[firsts], places.reshape(long.shape), notes)


def _require_alike(tables: dict[str, Indices], shared: dict[str, pd.Series | None]) -> None:
    if len(tables) < 2:
        raise InputError("imputations has one label, so there is one table. Leave it out.")
    (first, own), *others = tables.items()
    if len(own) < 2:
        raise InputError("imputations must label the tables, and has a label for each row.")
    for name, rows in others:
        if len(rows) != len(own):
            raise InputError(
                f"The imputations differ in length: {first} has {_text.counted(len(own), 'row')}, "
                f"and {name} has {len(rows):,}. Keep the same rows in each."
            )
        for what, column in shared.items():
            values = None if column is None else pd.factorize(column)[0]
            if values is not None and (differing := values[rows] != values[own]).any():
                raise InputError(
                    f"{what} differs between the imputations {first} and {name}, first in their "
                    f"row {differing.argmax() + 1}. Row k of each must be the same observation: "
                    "sort them alike."
                )
