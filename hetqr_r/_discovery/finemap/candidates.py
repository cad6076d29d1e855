"""The covariates that could be causes, as standardised columns.

A *candidate* is what is tested and reported: a marker, a gene, or a whole factor or spline. It
owns one column or several, and a constant one owns none.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hetqr_r._discovery.screening import SPANNED
from hetqr_r._lp.problem import Columns
from hetqr_r._penalised.projection import orthonormal_basis, variance_left
from hetqr_r._penalised.standardising import Standardised, View
from hetqr_r._types import Floats, Indices, Mask

_AT_ONCE = 2**17  # candidates, so that a million markers' statistics are never all in memory
_BLOCK = 2**21  # cells


@dataclass(frozen=True, eq=False)
class Candidates:
    """Indexing gives columns, and `@` their products with some vectors.

    A factor has a column for every level, the reference too, so that its coding cannot matter.
    """

    names: NDArray[np.object_]  # of the candidates
    chromosome: Indices  # of each candidate, as `Kinship` numbers them; otherwise 0
    owner: Indices  # each column's candidate, ascending
    term: Indices  # each column's number in the model, or −1 for a reference level
    reach: Floats  # each column's largest size
    scale: Floats  # each column's deviation in the user's units
    left: Floats  # the share of each column's variance that the adjustments leave
    source: Columns
    extra: Floats  # the columns that are not in it
    place: Indices  # each column's in `source`, or from the end of `extra` if negative

    @classmethod
    def from_terms(
        cls, terms: Standardised, names: NDArray[np.object_], owner: Indices, weights: Floats
    ) -> "Candidates":
        """`owner` has each term's candidate, or −1 for an adjustment."""
        tested = np.flatnonzero((owner >= 0) & (terms.scale > 0))
        owner, place = owner[tested], tested + 1
        reach, scale = terms.reach[tested], terms.scale[tested]
        factors = np.flatnonzero(np.bincount(owner) > 1)
        references = np.zeros((len(factors), len(weights)))
        for reference, factor in zip(references, factors, strict=True):
            reference -= scale[owner == factor] @ terms.columns[place[owner == factor]]
        spreads = np.sqrt(np.square(references) @ weights / weights.sum())
        varies = spreads > 1e-9
        references = references[varies] / spreads[varies, None]

        owner = np.append(owner, factors[varies])
        order = np.argsort(owner, kind="stable")
        return cls(
            names=names,
            chromosome=np.zeros(len(names), dtype=np.intp),
            owner=owner[order],
            term=np.append(tested, np.full(len(references), -1))[order],
            reach=np.append(reach, np.abs(references).max(axis=1))[order],
            scale=np.append(scale, spreads[varies])[order],
            left=np.ones(len(owner)),
            source=terms.columns,
            extra=references,
            place=np.append(place, np.arange(-len(references), 0))[order],
        )

    @classmethod
    def of_columns(cls, columns: Floats, names: NDArray[np.object_]) -> "Candidates":
        """One standardised column each."""
        each, ones = np.arange(len(names)), np.ones(len(names))
        reach = np.maximum(columns.max(axis=1), -columns.min(axis=1))
        return cls(names, 0 * each, each, each, reach, ones, ones, columns, columns[:0], each)

    def with_values(self, columns: Indices, values: Floats, weights: Floats) -> "Candidates":
        """With other values, in the user's units, for some columns."""
        reach, scale, place = self.reach.copy(), self.scale.copy(), self.place.copy()
        centred = values - np.average(values, axis=1, weights=weights)[:, None]
        scale[columns] = np.sqrt(np.average(np.square(centred), axis=1, weights=weights))
        extra = np.vstack([centred / scale[columns, None], self.extra])
        reach[columns] = np.abs(extra[: len(columns)]).max(axis=1)
        place[columns] = np.arange(len(columns)) - len(extra)
        return replace(self, reach=reach, scale=scale, place=place, extra=extra)

    def given(self, adjustments: Floats, weights: Floats) -> "Candidates":
        """With `left` for these standardised adjustments, of which the first is the intercept."""
        if len(adjustments) == 1:
            return self
        shares = weights / weights.sum()
        weighted = orthonormal_basis(adjustments[1:], shares) * shares
        left = np.empty(len(self))
        for which, part in self.parts():
            left[self.columns_of(which)] = variance_left(part @ weighted.T)
        return replace(self, left=left)

    @property
    def count(self) -> int:
        return len(self.names)

    @cached_property
    def width(self) -> Indices:
        """How many columns each candidate has."""
        return np.bincount(self.owner, minlength=self.count)

    @cached_property
    def first(self) -> Indices:
        """Each candidate's first column."""
        return np.asarray(self.width.cumsum() - self.width)

    @property
    def is_testable(self) -> Mask:
        """Whether each candidate varies, given the adjustments."""
        return np.bincount(self.owner, self.left > SPANNED, self.count) > 0

    def columns_of(self, which: Indices) -> Indices:
        """The columns of some candidates, in their order."""
        widths = self.width[which]
        starts = widths.cumsum() - widths
        return np.asarray(np.arange(widths.sum()) + np.repeat(self.first[which] - starts, widths))

    def terms_of(self, which: Indices) -> Indices:
        """Those of their columns that a fit has: all but the reference levels'."""
        columns = self.columns_of(which)
        return columns[self.term[columns] >= 0]

    def subset(self, which: Indices) -> "Candidates":
        """They are numbered anew, in this order."""
        columns = self.columns_of(which)
        return replace(
            self,
            names=self.names[which],
            chromosome=self.chromosome[which],
            owner=np.repeat(np.arange(len(which)), self.width[which]),
            term=self.term[columns],
            reach=self.reach[columns],
            scale=self.scale[columns],
            left=self.left[columns],
            place=self.place[columns],
        )

    def between(self, start: int, stop: int) -> "Candidates":
        """A run of those that `of_columns` made, with no other column in their products."""
        assert isinstance(self.source, np.ndarray)
        run = self.subset(np.arange(start, stop))
        return replace(run, source=self.source[start:stop], place=run.place - start)

    def parts(self) -> Iterator[tuple[Indices, "Candidates"]]:
        """Some candidates of one chromosome at a time, with their numbers."""
        for chromosome in np.unique(self.chromosome):
            members = np.flatnonzero((self.chromosome == chromosome) & (self.width > 0))
            for which in np.array_split(members, 1 + len(members) // _AT_ONCE):
                if len(which):
                    yield which, self.subset(which)

    def blocks(self) -> Iterator[tuple[Indices, Floats]]:
        """Some unpacked columns at a time, with their numbers."""
        count = 1 + len(self) * self.extra.shape[1] // _BLOCK
        for columns in np.array_split(np.arange(len(self)), count):
            yield columns, self[columns]

    def __len__(self) -> int:
        return len(self.owner)

    def __getitem__(self, columns: Indices) -> Floats:
        place = self.place[columns]
        values = self.source[np.maximum(place, 0)]
        values[place < 0] = self.extra[place[place < 0]]
        return values

    def __matmul__(self, vectors: Floats) -> Floats:
        place = np.maximum(self.place, 0)
        if isinstance(self.source, View):
            products = (self.source.subset(np.append(0, place)) @ vectors)[1:]
        elif 4 * len(place) > len(self.source):  # Then a copy would cost more than it saves.
            products = (self.source @ vectors)[place]
        else:
            products = self.source[place] @ vectors
        products[self.place < 0] = self.extra[self.place[self.place < 0]] @ vectors
        return products
