"""What a design is given, and what it must do: a plain table's indicators, or a formula's terms."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._types import Floats, Indices, Mask

Name = str | int


@dataclass(frozen=True, eq=False)
class TypedTable:
    """A cell holds its value, its days since 1970, or its category's place. NaN is a gap."""

    cells: Floats  # rows × columns
    columns: list[Any]
    index: pd.Index
    categories: Mapping[str, list[str]] = field(default_factory=dict)

    @cached_property
    def values(self) -> dict[str, Floats]:
        return dict(zip(map(str, self.columns), self.cells.T, strict=True))

    def rows(self, rows: Indices | Mask) -> "TypedTable":
        return replace(self, cells=np.asfortranarray(self.cells[rows]), index=self.index[rows])

    def with_cells(self, cells: Floats) -> "TypedTable":
        return replace(self, cells=cells, index=pd.RangeIndex(len(cells)))

    def lacks(self, columns: Collection[str]) -> Mask:
        """The rows with a gap in any of these."""
        gaps = np.zeros(len(self.index), dtype=bool)
        for name in columns:
            gaps |= np.isnan(self.values[name])
        return gaps

    def typical(self) -> Floats:
        """Each column's commonest category, or its lower median: a value that some row has."""
        found = np.full(len(self.columns), np.nan)
        for j, (name, column) in enumerate(self.values.items()):
            known = column[~np.isnan(column)]
            if len(known) and name in self.categories:
                found[j] = np.bincount(known.astype(int)).argmax()
            elif len(known):
                found[j] = np.quantile(known, 0.5, method="lower")
        return found


class ModelDesign:
    """With `gaps_allowed`, a value that cannot be computed is missing, and otherwise an error."""

    def terms(self, table: TypedTable, wanted: list[Name], gaps_allowed: bool = True) -> Floats:
        """Rows × `wanted`, with NaN for gaps."""
        raise NotImplementedError

    def offset(self, table: TypedTable, gaps_allowed: bool = True) -> Floats:
        """What is added to every quantile of each row."""
        return np.zeros(len(table.index))

    def relearner(
        self, table: TypedTable, wanted: list[Name]
    ) -> Callable[[Indices], Floats] | None:
        """From some training rows to all the rows' terms, if those depend on the training rows."""
        return None

    def gaps_in_removed(self, table: TypedTable) -> dict[str, Mask]:
        """For each call that a formula removes, as in . − log(x), the rows that lack it."""
        return {}

    def in_dropped_levels(self, table: TypedTable) -> list[Floats]:
        """An indicator of each level that has no term since it lost all its rows."""
        return []
