"""Tall data that remember what was last asked of them, since the next LP asks for much the same.

Along a path, the working set changes by a few columns, and the dual in a few rows.
Nothing here changes an answer beyond rounding.
"""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from hetqr_r._lp.problem import Columns
from hetqr_r._types import Floats, Indices

_MOST_CELLS = 5e6  # that are kept
_FEW_ROWS = 1 / 32  # If no more of them change, it is quicker to fetch those than to pass over all.


@runtime_checkable
class Lazy(Columns, Protocol):
    """Columns that are made as they are asked for."""

    def subset(self, variables: Indices) -> "Lazy": ...

    def on_rows(self, rows: Indices) -> Floats:
        """All the variables in a few rows."""


def gram(columns: Columns, n: int) -> Floats:
    """XᵀX, without ever holding all of a lazy X."""
    if not isinstance(columns, Lazy):
        matrix = np.asarray(columns)
        return np.asarray(matrix @ matrix.T)
    total = np.zeros((len(columns), len(columns)))
    for rows in np.array_split(np.arange(n), 1 + n * len(columns) // 2**22):
        block = columns.on_rows(rows)
        total += block @ block.T
    return total


class Remembering:
    """The arrays that it returns are shared, and must not be written to."""

    def __init__(self, columns: Lazy) -> None:
        self._columns = columns
        self._gathered: tuple[Indices, Floats] | None = None  # variables, and their columns
        self._multiplied: tuple[Floats, Floats] | None = None  # vectors, and their products

    def __reduce__(self) -> tuple[type, tuple[Lazy]]:
        return Remembering, (self._columns,)  # Each process has its own memory.

    def __len__(self) -> int:
        return len(self._columns)

    def subset(self, variables: Indices) -> Lazy:
        return self._columns.subset(variables)

    def on_rows(self, rows: Indices) -> Floats:
        return self._columns.on_rows(rows)

    def __getitem__(self, variables: Indices) -> Floats:
        if self._gathered is None:
            block = self._columns[variables]
        else:
            known, columns = self._gathered
            if np.array_equal(variables, known):
                return columns
            places = np.searchsorted(known, variables).clip(max=len(known) - 1)
            is_new = known[places] != variables
            block = columns[places]
            if not is_new.any():
                return np.asarray(block)
            for part in _parts(is_new.nonzero()[0], block.shape[1]):
                block[part] = self._columns[variables[part]]
        if block.size > _MOST_CELLS:
            self._gathered = None
        elif len(variables) and (np.diff(variables) > 0).all():
            self._gathered = variables.copy(), block
        return block

    def __matmul__(self, vectors: Floats) -> Floats:
        last, products = self._multiplied or (None, None)
        changed = np.arange(len(vectors))
        if last is not None and last.shape == vectors.shape:
            changed = np.flatnonzero(np.atleast_2d((vectors != last).T).any(axis=0))
        if last is None or products is None or len(changed) > _FEW_ROWS * len(vectors):
            products = self._columns @ vectors
        else:
            products = products + self._columns.on_rows(changed) @ (
                vectors[changed] - last[changed]
            )
        self._multiplied = vectors.copy(order="K"), products
        return products.copy()


@dataclass(frozen=True)
class Repeating:
    """Lazy columns on some `rows` of their `n`, which may repeat."""

    columns: Lazy
    rows: Indices
    n: int

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, variables: Indices) -> Floats:
        return self.columns[variables][:, self.rows]

    def __matmul__(self, vectors: Floats) -> Floats:
        summed = np.zeros((self.n, *vectors.shape[1:]))
        np.add.at(summed, self.rows, vectors)
        return self.columns @ summed

    def subset(self, variables: Indices) -> "Repeating":
        return Repeating(self.columns.subset(variables), self.rows, self.n)

    def on_rows(self, rows: Indices) -> Floats:
        distinct, place = np.unique(self.rows[rows], return_inverse=True)
        return self.columns.on_rows(distinct)[:, place]


def _parts(places: Indices, rows: int) -> list[Indices]:
    """A few at a time, so that a tall block is never held twice."""
    return np.array_split(places, min(1 + len(places) * rows // 2**20, len(places)))
