"""Tell a first row of data from a header, and name the columns of a file that has none."""

import re
from collections.abc import Sequence

import numpy as np

from hetqr_r._read import cells, plink
from hetqr_r._read.file import File

Rows = Sequence[Sequence[str]]

_HEADING = re.compile(
    r"(?i)#?(.*[\W_])?(id|name|term|gene|probe|sample|marker|snp|subject)s?([\W_].*)?"
)


def supplied(first: list[str], below: Rows, file: File) -> list[str] | None:
    """Names for the columns, if `first` is no header."""
    if _names_samples(first, file):
        return None
    names = plink.default_names(first, below, file)
    if names:
        return names
    if not _is_data(first, [row for row in below if len(row) == len(first)]):
        return None
    names = [f"V{j + 1}" for j in range(len(first))]
    file.notes.append(f"{file.name} has no header, so its columns are named V1 to {names[-1]}.")
    return names


def rows_of_questions(rows: Rows) -> int:
    """Under its header, Qualtrics puts the questions, and in a CSV their ImportIds."""
    if len(rows) > 2 and rows[2][0].startswith('{"ImportId"'):
        return 2
    return int(len(rows) > 1 and "ResponseId" in rows[0] and "Response ID" in rows[1])


def _names_samples(first: list[str], file: File) -> bool:
    """Samples may be numbered. Counts could equal their numbers too, but would repeat."""
    names = set(first[1:])
    is_distinct = len(first) > 10 and len(names) == len(first) - 1
    return is_distinct and len(names.intersection(file.options.samples)) > len(names) / 2


def _is_data(first: list[str], below: Rows) -> bool:
    if not (below and first[0]):
        return False
    columns = list(zip(*below, strict=True))
    labels, values, texts = [], [], []
    for cell, column in zip(first, columns, strict=True):
        numbers = [value for text in column if (value := _number(text)) is not None]
        if 2 * len(numbers) <= sum(text.lower() not in cells.MISSING for text in column):
            texts += [(cell, column)] * bool(cell)
        elif _number(cell) is not None:
            labels.append(_number(cell))
            values.append(numbers)
        elif cell.lower() not in cells.MISSING:
            return False  # A word above numbers is a name.
    if not labels:
        return False
    # Numbers can be names too: of samples, wavelengths or years, or pandas' 0, 1, 2, …
    if len(set(labels)) < len(labels) or any(_like(cell, column) for cell, column in texts):
        return True
    heads = np.array(labels)
    if any(_HEADING.fullmatch(cell) for cell, _ in texts) or (
        len(heads) > 1 and (np.diff(heads) == 1).all() and heads[0] in (0, 1)
    ):
        return False
    if not texts and (heads % 1).any():
        return True
    return bool(np.mean([*map(_plausible, heads, values)]) >= 0.8)


def _like(cell: str, column: Sequence[str]) -> bool:
    """Whether a text is one of its column's categories, or is numbered like its ids."""
    return re.sub(r"\d+", "0", cell) in {re.sub(r"\d+", "0", text) for text in column}


def _plausible(value: float, column: list[float]) -> bool:
    whole = np.mean(np.array(column) % 1 == 0)
    reach = np.ptp(column)
    return bool((value % 1 or whole > 0.05) and min(column) - reach <= value <= max(column) + reach)


def _number(cell: str) -> float | None:
    value = cells.number(cell, ".")
    return cells.number(cell, ",") if value is None else value
