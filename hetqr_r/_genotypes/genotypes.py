"""A table whose markers stay packed on disk."""

from collections.abc import ItemsView, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.table import IDENTITIES, InputTable, as_table
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._genotypes.packed.matrix import PackedMatrix
from hetqr_r._runtime import memory
from hetqr_r._types import Indices


@dataclass(frozen=True, eq=False, repr=False)
class Genotypes:
    """The result of `read_genotypes`. Pass it as X wherever a DataFrame would go.

    Attributes
    ----------
    markers : DataFrame
        By column name: id, the counted and the other allele, chromosome and position.
    covariates : DataFrame
        The ordinary columns that `join` added.
    index : Index
        The samples' ids.
    columns : Index
        The names of the covariates, and then of the markers.
    shape : tuple
        How many there are of each.

    Examples
    --------
    >>> from hetqr_r import read_genotypes
    >>> from pathlib import Path
    >>> head = "CHR SNP (C)M POS COUNTED ALT f_ann f_bo f_cy"
    >>> _ = Path("calls.traw").write_text(f"{head}\\n1 rs1 0 500 A G 0 1 2\\n")
    >>> genotypes = read_genotypes("calls.traw")
    >>> genotypes.shape
    (3, 1)
    """

    _calls: PackedMatrix
    markers: pd.DataFrame
    covariates: pd.DataFrame
    _owner: Sequence[object] = field(default=())  # keeps any temporary files alive

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_owner": ()}

    def __hetqr_matrix__(self) -> PackedMatrix:
        return self._calls

    def __hetqr_table__(self) -> InputTable:
        for name in self.covariates.columns.intersection(self.markers.index):
            raise InputError(f"{name!r} names both a covariate and a marker. Rename the covariate.")
        markers, names = markers_of(self), self.markers.index.tolist()
        frame = as_table(self.covariates).frame
        return InputTable(frame, True, True, Alleles(markers), markers.index, self._calls, names)

    @property
    def index(self) -> pd.Index:
        return self.covariates.index

    @property
    def columns(self) -> pd.Index:
        return self.covariates.columns.append(self.markers.index)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), self.covariates.shape[1] + len(self.markers)

    def __len__(self) -> int:
        return len(self.covariates)

    def __repr__(self) -> str:
        counts = zip(
            (len(self), len(self.markers), self.covariates.shape[1]),
            ("sample", "marker", "covariate"),
            strict=True,
        )
        return f"<Genotypes: {', '.join(_text.counted(*pair) for pair in counts)}>"

    def select(self, ids: Any) -> "Genotypes":
        """The samples with these ids, in that order.

        Parameters
        ----------
        ids : list of str

        Returns
        -------
        Genotypes

        Examples
        --------
        >>> from hetqr_r import read_genotypes
        >>> from pathlib import Path
        >>> head = "CHR SNP (C)M POS COUNTED ALT f_ann f_bo f_cy"
        >>> _ = Path("calls.traw").write_text(f"{head}\\n1 rs1 0 500 A G 0 1 2\\n")
        >>> genotypes = read_genotypes("calls.traw")
        >>> genotypes.select(["cy", "ann"]).index.tolist()
        ['cy', 'ann']
        """
        ids = pd.Index(ids)
        rows = self.index.get_indexer(ids)
        absent = rows < 0
        if absent.any():
            raise InputError(
                f"The genotypes have no sample {_text.listed(ids[absent])}. Ids are text."
            )
        return of_rows(self, rows)

    def join(self, covariates: pd.DataFrame | pd.Series) -> "Genotypes":
        """With more columns, matched by id. Samples that they lack get missing values.

        Parameters
        ----------
        covariates : DataFrame or Series
            Indexed by id.

        Returns
        -------
        Genotypes

        Examples
        --------
        >>> from hetqr_r import read_genotypes
        >>> import pandas as pd
        >>> from pathlib import Path
        >>> head = "CHR SNP (C)M POS COUNTED ALT f_ann f_bo f_cy"
        >>> _ = Path("calls.traw").write_text(f"{head}\\n1 rs1 0 500 A G 0 1 2\\n")
        >>> genotypes = read_genotypes("calls.traw")
        >>> genotypes.join(pd.Series({"ann": 31, "bo": 47}, name="age")).shape
        (3, 2)
        """
        joined = self.covariates.join(covariates, validate="many_to_one")
        if not self.index.isin(covariates.index).any():
            raise InputError(f"No id is shared: the genotypes have {_text.listed(self.index, 3)}.")
        return replace(self, covariates=joined)

    def to_frame(self) -> pd.DataFrame:
        """Everything in memory, at 8 bytes a genotype.

        Returns
        -------
        DataFrame
            The covariates, and then each marker's count of its counted allele.

        Examples
        --------
        >>> from hetqr_r import read_genotypes
        >>> from pathlib import Path
        >>> head = "CHR SNP (C)M POS COUNTED ALT f_ann f_bo f_cy"
        >>> _ = Path("calls.traw").write_text(f"{head}\\n1 rs1 0 500 A G 0 1 2\\n")
        >>> genotypes = read_genotypes("calls.traw")
        >>> genotypes.to_frame().iloc[:, 0].tolist()
        [0.0, 1.0, 2.0]
        """
        n, p = len(self), len(self.markers)
        memory.require(20.0 * n * p, f"Unpacking {n:,} × {p:,} genotypes", "Use fewer markers.")
        counts = self._calls.columns(np.arange(p), np.arange(n)).T
        frame = pd.DataFrame(counts, self.index, self.markers.index, copy=False)
        frame = pd.concat([self.covariates, frame], axis=1) if self.covariates.shape[1] else frame
        known = (alleles.Marker(*row) for row in self.markers.itertuples(index=False))
        found = {
            **alleles.markers_in(self.covariates),
            **dict(zip(self.markers.index, known, strict=True)),
        }
        frame.attrs = {**self.covariates.attrs, IDENTITIES: alleles.Markers(found)}
        return frame


def of_rows(genotypes: Genotypes, rows: Indices) -> Genotypes:
    return replace(
        genotypes,
        _calls=matrix(genotypes).of_rows(rows),
        covariates=genotypes.covariates.iloc[rows],
    )


def of_markers(genotypes: Genotypes, which: Indices) -> Genotypes:
    if np.array_equal(which, np.arange(len(genotypes.markers))):
        return genotypes
    return replace(
        genotypes, _calls=matrix(genotypes).of_markers(which), markers=genotypes.markers.iloc[which]
    )


def matrix(genotypes: Genotypes) -> PackedMatrix:
    return genotypes.__hetqr_matrix__()


def markers_of(X: Any) -> pd.DataFrame:
    """What is known of the markers of a frame or of genotypes."""
    frame = X.covariates if isinstance(X, Genotypes) else X
    known = alleles.markers_in(frame) if isinstance(frame, pd.DataFrame) else {}
    in_frame = (
        {name: known[name] for name in map(str, frame.columns) if name in known} if known else {}
    )
    tables = [pd.DataFrame(in_frame.values(), list(in_frame), alleles.FIELDS)] if in_frame else []
    tables += [X.markers] if isinstance(X, Genotypes) else []
    return (
        tables[0]
        if len(tables) == 1
        else pd.concat(tables or [pd.DataFrame(columns=alleles.FIELDS)])
    )


class Alleles(Mapping[str, list[str]]):
    """Each marker's id and alleles, without a million small lists."""

    def __init__(self, markers: pd.DataFrame) -> None:
        self._table = markers[["id", "counted", "other"]]

    def __getitem__(self, name: str) -> list[str]:
        return [str(cell) for cell in self._table.iloc[self._table.index.get_loc(name)]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._table.index)

    def __len__(self) -> int:
        return len(self._table)

    def items(self) -> ItemsView[str, list[str]]:
        return dict(zip(self._table.index, self._table.to_numpy().tolist(), strict=True)).items()


def same_alleles(markers: pd.DataFrame, known: Mapping[str, list[str]]) -> bool:
    theirs = dict(known.items())
    return all(theirs.get(name, pair) == pair for name, pair in Alleles(markers).items())


def looks_human(X: Any) -> bool:
    """Whether chromosomes 23 to 26 can be PLINK's codes. Y and MT have next to no heterozygotes."""
    places = markers_of(X)["chromosome"]
    if not alleles.are_human(places):
        return False
    is_coded = places.isin(
        [name for name in places.unique() if alleles.chromosome(name) in ("24", "26")]
    )
    some = places.index[is_coded][:: 1 + is_coded.sum() // 200]
    if some.empty:
        return True
    counts = as_table(X).unpacked(some).frame.rename(columns=str)[some].to_numpy(float).round()
    return bool((counts == 1).mean() < 0.02)
