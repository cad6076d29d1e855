"""Step 1, first half: whether each column holds numbers, categories or dates, or a mistake."""

import re
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import pandas as pd
from pandas.api import types

from hetqr_r import _labels, _text
from hetqr_r._data import dates
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.table import LOGICAL, InputTable
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._formula.reading import Parsed

_MOST_CATEGORIES = 1000
_AS_CATEGORIES = "make it categories (astype)"
_MISSING_PAIRS = frozenset(("NN", "N/N", "N N", "00", "0 0", "--", "./.", ".|."))
_PAIR = re.compile(r"[ACGTDI][/| ]?[ACGTDI]|[01][/|][01]")
_WITH_UNIT = r"-?[$€£] ?-?[0-9][0-9.,]*|-?[0-9][0-9.,]*(?: ?[%$€£]| [A-Za-zµ/]+)"


def learn_types(
    table: InputTable, parsed: Parsed | None
) -> tuple[Encoding, dict[str, str], list[str]]:
    """The columns in use with their types, what else a formula needs to know of them, and notes.

    A column keeps the type that it came with. Only text is looked into: if it is all numbers or
    dates it counts as such, unless that would merge texts or the formula treats it as text.
    """
    labels, dtypes = table.frame.columns.tolist(), table.frame.dtypes.tolist()
    names: list[Name] = [label if isinstance(label, int) else str(label) for label in labels]
    names = names if parsed is None else [*parsed.covariates]
    as_factors, as_text = (set(parsed.categorical), parsed.textual) if parsed else (set(), set())
    categories, days, kinds, notes = {}, {}, {}, list[str]()
    for name in map(str, names):
        dtype = dtypes[table.places[name]]
        if parsed is None and is_number_type(dtype):  # There may be a million of these.
            continue
        column = table.frame.iloc[:, table.places[name]]
        if is_logical(column):
            kinds[name] = "logical"
        elif is_number_type(dtype) and name in as_factors:
            kinds[name] = "number"
        elif getattr(dtype, "ordered", False):
            kinds[name] = "ordered"
        if name in as_factors or (name in as_text and dtype.kind == "O"):
            column = column.astype("category")
        if dates.are_dates(column):
            days[name] = dates.day_first(column)
        elif (levels := categories_of(column, repr(name), notes)) is not None:
            categories[name] = levels
    identities = table.identities
    if parsed:
        identities = {name: identities[name] for name in parsed.covariates if name in identities}
        labels = []
    encoding = Encoding(
        columns=names + table.packed_names,
        categories=categories,
        terms=[],
        named=table.has_names,
        dates=days,
        identities=identities,
        labels={str(label): label for label in labels if not isinstance(label, str | int)},
        width=len(dtypes) if parsed and not table.has_names else None,
    )
    return encoding, kinds, notes + _on_near_twins(categories)


def categories_of(column: pd.Series, name: str, notes: list[str]) -> list[str] | None:
    """A column's categories, the reference first, or None if it holds numbers."""
    if is_number_type(column.dtype):
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        return [*map(_labels.label, column.cat.remove_unused_categories().cat.categories)]
    if not (types.is_object_dtype(column.dtype) or types.is_string_dtype(column.dtype)):
        raise InputError(
            f"Column {name} has the type {column.dtype}. "
            "Convert it to numbers or categories, or leave it out."
        )
    present = column.dropna()
    if types.is_object_dtype(column.dtype):
        for cell in present[~present.map(types.is_hashable).astype(bool)][:1]:
            raise InputError(
                f"Column {name} holds a {type(cell).__name__}. Give each cell one number or word."
            )
    if twins := same_number(present):
        notes.append(f"{name} is fitted as categories, since as numbers {twins} would be one.")
    elif mostly_numbers(present):  # `numbers` reports any stray word.
        if any(isinstance(cell, str) for cell in present):
            notes.append(
                f"{name} is text, and is fitted as the numbers that it spells. If they are codes, "
                f"{_AS_CATEGORIES}."
            )
        return None
    example = unit_example(present)
    if example is not None:
        raise InputError(
            f"Column {name} has numbers with a sign or a unit, such as {example}. Keep only the "
            f"numbers, or {_AS_CATEGORIES}."
        )
    spellings = set(map(_labels.label, present))
    levels = sorted(spellings - missing_pairs(spellings))
    if looks_like_names(len(levels), len(present)) or len(levels) > _MOST_CATEGORIES:
        raise InputError(
            f"Column {name} has {len(levels):,} different texts in {len(present):,} rows "
            f"({_text.listed(levels, 3)}), like identifiers. Make it the index (set_index), leave "
            f"it out (drop), or {_AS_CATEGORIES}."
        )
    return levels


def same_number(present: pd.Series) -> str | None:
    """If all the cells are numbers, two different texts that spell one, such as 01 and 1."""
    texts = pd.Series([str(cell).strip().removesuffix(".0") for cell in present.unique()])
    values = parsed_numbers(texts := texts.drop_duplicates())
    if values.isna().any() or values.is_unique:
        return None
    first, second = texts[values == values[values.duplicated()].iloc[0]][:2]
    return f"{first!r} and {second!r}"


def _on_near_twins(categories: dict[str, list[str]]) -> list[str]:
    notes = []
    for column, levels in categories.items():
        for twins in near_twins(levels):
            notes.append(
                f"In {column}, {_text.listed(twins)} were fitted as different categories. If they "
                "are one, spell them alike."
            )
            if {len(level) for level in levels} != {2}:  # Codes such as Aa and AA do differ.
                warnings.warn(notes[-1], stacklevel=6)
    return notes


def is_number_type(dtype: Any) -> bool:
    return bool(dtype.kind in "biuf")


def is_logical(column: pd.Series) -> bool:
    """Whether R would hold it as TRUE and FALSE."""
    if is_number_type(column.dtype):
        was_logical = column.name in column.attrs.get(LOGICAL, ())
        return bool(
            column.dtype.kind == "b" or (was_logical and column.dropna().isin([0, 1]).all())
        )
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    present = column.dropna()
    if present.empty or str(present.iloc[0]).upper() not in ("TRUE", "FALSE"):
        return False
    return {str(value).upper() for value in present.unique()} <= {"TRUE", "FALSE"}


def near_twins(levels: list[str]) -> list[list[str]]:
    """Categories that differ only in case, width, spacing or a final stop."""
    spellings = defaultdict(list)
    for level in levels:
        text = unicodedata.normalize("NFKC", level).casefold()
        spellings[
            re.sub(r"[\s_\u200b-\u200d\ufeff]+|(?<=\w)-(?=[^\W\d])", "", text).strip(".,;")
        ].append(level)
    return [alike for alike in spellings.values() if len(alike) > 1]


def missing_pairs(texts: Collection[str]) -> frozenset[str]:
    """Among pairs of letters such as AG, or 0/1, a gap is spelled NN, -- or the like."""
    pairs = [text for text in texts if text not in _MISSING_PAIRS]
    return _MISSING_PAIRS if pairs and all(map(_PAIR.fullmatch, pairs)) else frozenset()


def mostly_numbers(present: pd.Series) -> bool:
    return bool(2 * parsed_numbers(present).notna().sum() >= len(present))


def unit_example(present: pd.Series) -> str | None:
    """A cell and its row, if most cells are like '12%' or '3 mg', which are not categories."""
    quantities = present[present.astype(str).str.fullmatch(_WITH_UNIT)]
    if 2 * len(quantities) <= len(present):
        return None
    return f"{_text.shown(quantities.iloc[0])} in {_labels.row_name(quantities.index, 0)}"


def looks_like_names(distinct: int, rows: int) -> bool:
    return distinct > 4 and distinct > 0.9 * rows


def parsed_numbers(column: pd.Series) -> pd.Series:
    return pd.to_numeric(column.astype(object), errors="coerce")
