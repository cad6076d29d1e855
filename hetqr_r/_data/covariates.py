"""From a user's table to the numeric covariates, the same way at fit and at predict.

`of` shows the steps: pick the model's columns, code each as one number, and expand those to terms.
Before them, `turned` makes new data count the model's alleles.
"""

from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import alleles, genotypes
from hetqr_r._data import columns as cols
from hetqr_r._data.encoding import Encoding, Name, terms_of
from hetqr_r._data.genotypes import Genotypes
from hetqr_r._errors import InputError
from hetqr_r._method.inputs import Matrix
from hetqr_r._types import Floats, Indices, Mask

_TRUTHS = ("FALSE", "False", "false", "0"), ("TRUE", "True", "true", "1")


def of(
    encoding: Encoding, X: Any, name: str, missing: str, used: Indices | None = None
) -> tuple[Floats, pd.Index]:
    """The covariates, NaN where missing, and the rows' labels. `used` asks for some only."""
    terms = encoding.terms if used is None else [encoding.terms[j] for j in used]
    columns = encoding.columns if used is None else encoding.columns_of(terms)
    frame = picked(encoding, X, name, columns)
    values = coded(encoding, frame, columns)
    return expanded(encoding, values, columns, terms, frame.index, missing), frame.index


def as_rows(encoding: Encoding, X: Any) -> Any:
    """A Series that is labelled by the model's columns is one row."""
    if not isinstance(X, pd.Series) or {*map(str, X.index)}.isdisjoint(map(str, encoding.columns)):
        return X
    is_the_column = len(encoding.columns) == 1 and X.name in encoding.columns
    return X if is_the_column else X.to_frame().T.infer_objects()


def unpacked(X: Any, columns: list[Name]) -> Any:
    """Of packed genotypes, only the markers among these columns."""
    if not isinstance(X, Genotypes):
        return X
    return genotypes.of_markers(X, np.flatnonzero(X.markers.index.isin(columns))).to_frame()


def picked(encoding: Encoding, X: Any, name: str, columns: list[Name]) -> pd.DataFrame:
    """Some of the model's columns: by name if both have names, and else by position."""
    frame = cols.as_frame(X, name)
    by_name = encoding.named and cols.has_names(X)
    if not (by_name or (not encoding.named and frame.shape[1] == encoding.width)):
        if frame.shape[1] != len(encoding.columns):
            raise InputError(
                f"{name} has {_text.counted(frame.shape[1], 'column')}, but the model was "
                f"fitted on {len(encoding.columns):,}."
            )
        frame = frame.set_axis(encoding.columns, axis=1)
    elif not encoding.named:
        frame = frame.set_axis([f"x{j}" for j in range(frame.shape[1])], axis=1)
    position = {str(column): j for j, column in enumerate(frame.columns.tolist())}
    absent = [column for column in columns if str(column) not in position]
    if absent:
        raise InputError(
            f"{name} lacks {_text.counted(len(absent), 'column')} that the model needs: "
            f"{_text.listed(absent)}. Columns are matched by name."
        )
    order = [position[str(column)] for column in columns]
    return frame if order == list(range(frame.shape[1])) else frame.iloc[:, order]


def coded(encoding: Encoding, frame: pd.DataFrame, columns: list[Name]) -> Floats:
    """A number for each cell: its value, its days since 1970, or its category's place."""
    plain = cols.numeric(frame)
    if encoding.categories or encoding.dates:
        plain &= np.isin([*map(str, columns)], [*encoding.categories, *encoding.dates], invert=True)
    if plain.all():
        return _floats(frame)
    values = np.empty(frame.shape, order="F")
    values[:, plain] = _floats(frame.iloc[:, plain])
    for j in np.flatnonzero(~plain).tolist():
        column, name = frame.iloc[:, j], str(columns[j])
        if name in encoding.categories:
            values[:, j] = _places(column, encoding.categories[name])
        elif name in encoding.dates:
            values[:, j] = cols.days(column, encoding.dates[name])
        else:
            values[:, j] = cols.numbers(column)
    return values


def decoded(encoding: Encoding, column: Name, value: float) -> Any:
    """A coded value as the user knows it."""
    if str(column) in encoding.categories:
        return encoding.categories[str(column)][int(value)]
    return pd.Timestamp(value, unit="D") if str(column) in encoding.dates else float(value)


def typical(encoding: Encoding, values: Floats, columns: list[Name]) -> Floats:
    """Each coded column's commonest category, or its lower median: a value that some row has."""
    found = np.full(len(columns), np.nan)
    for j, (name, column) in enumerate(zip(columns, values.T, strict=True)):
        known = column[~np.isnan(column)]
        if len(known) and str(name) in encoding.categories:
            found[j] = np.bincount(known.astype(int)).argmax()
        elif len(known):
            found[j] = np.quantile(known, 0.5, method="lower")
    return found


def expanded(
    encoding: Encoding,
    values: Floats,
    columns: list[Name],
    terms: list[Name],
    index: pd.Index,
    missing: str,
) -> Floats:
    """The formula's terms; or else the numbers, with an indicator for each later category."""
    if encoding.formula is not None:
        table = encoding.table(values, columns, index)
        return encoding.formula.terms(table, [*map(str, terms)], gaps_allowed=missing == "drop")
    if not encoding.categories:
        return values
    spelled = [terms_of(column, encoding.categories) for column in columns]
    source = np.repeat(np.arange(len(columns)), [len(of_column) for of_column in spelled])
    made, x = [term for of_column in spelled for term in of_column], values[:, source]
    for j in np.flatnonzero(np.isin([*map(str, columns)], [*encoding.categories])):
        places = values[:, [j]]
        x[:, source == j] = np.where(np.isnan(places), np.nan, places - 1 == range(len(spelled[j])))
    return np.asfortranarray(
        x if made == terms else x[:, pd.Index(made).get_indexer(pd.Index(terms))]
    )


def matrix(encoding: Encoding, X: Any, name: str, missing: str) -> tuple[Matrix, pd.Index]:
    """All the covariates: still packed, if X is and has the model's markers in its order."""
    if not _matches_packed(encoding, X):
        return of(encoding, X, name, missing)
    first = np.arange(len(encoding.terms) - len(X.markers))
    return genotypes.matrix(X, of(encoding, X.covariates, name, missing, first)[0]), X.index


def turned(encoding: Encoding, X: Any, used: Indices | None = None) -> Any:
    """New data, with each marker counting the allele that it counted at the fit."""
    if not (encoding.named and isinstance(X, pd.DataFrame | Genotypes)):
        return X
    if (
        used is None
        and isinstance(X, Genotypes)
        and _matches_packed(encoding, X)
        and genotypes.same_alleles(X.markers, encoding.alleles)
    ):
        return X
    terms = None if used is None else [encoding.terms[j] for j in used]
    names = [*map(str, encoding.columns if terms is None else encoding.columns_of(terms))]
    if isinstance(X, Genotypes):
        X = genotypes.of_markers(X, np.flatnonzero(may_be(encoding, names, X.markers))).to_frame()
    return alleles.aligned(X, names, encoding.alleles)


def may_be(encoding: Encoding, names: list[str], markers: pd.DataFrame) -> Mask:
    """Which of a file's markers could be the model's columns of these names."""
    ours = (encoding.alleles.get(name) or alleles.Marker.from_name(name) for name in names)
    ids = {spelling for marker in ours if marker for spelling in alleles.spellings(marker[0])}
    return np.asarray(markers.index.isin(names) | markers["id"].isin(ids))


def _matches_packed(encoding: Encoding, X: Any) -> bool:
    if not isinstance(X, Genotypes) or encoding.formula is not None:
        return False
    return bool(encoding.terms[len(encoding.terms) - len(X.markers) :] == X.markers.index.tolist())


def _floats(frame: pd.DataFrame) -> Floats:
    nullable = any(not isinstance(dtype, np.dtype) for dtype in set(frame.dtypes))
    values = frame.to_numpy(dtype=float, na_value=np.nan) if nullable else frame.to_numpy()
    return np.asfortranarray(values, dtype=float)  # Everything reads it a column at a time.


def _places(column: pd.Series, levels: list[str]) -> Floats:
    codes, values = pd.factorize(column.astype(object))
    known = dict.fromkeys(cols.no_calls(levels), np.nan) | {v: k for k, v in enumerate(levels)}
    for spellings in _TRUTHS if set(levels) <= {*_TRUTHS[0], *_TRUTHS[1]} else ():
        for level in set(levels).intersection(spellings):
            known = dict.fromkeys(spellings, known[level]) | known
    # A file may spell the category 1 as 1.0.
    labels = (cols.label(value) for value in values)
    places = np.array([known.get(text, known.get(text.removesuffix(".0"), -1)) for text in labels])
    for unseen in np.flatnonzero(places < 0)[:1]:
        raise InputError(
            f"Column {_text.shown(column.name)} has the category {_text.shown(values[unseen])} in "
            f"{cols.row_name(column.index, np.argmax(codes == unseen))}, which the model has not "
            f"seen. It knows {_text.listed(levels, 8)}. Recode or remove such rows."
        )
    return np.append(places, np.nan)[codes]
