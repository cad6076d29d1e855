"""How the rows count in a test: their weights, and the groups that they fall in."""

from dataclasses import dataclass

import numpy as np

from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True)
class Rows:
    """A weight is `copies` of a row, each an observation, or else the row's `sampling_weights`."""

    weights: Floats  # of mean 1
    sampling_weights: Floats
    copies: Floats
    groups: Indices | None  # numbered from 0
    absorbed: int = 0  # adjustments that were taken from the trait and the columns beforehand

    @classmethod
    def from_sample(cls, sample: Sample, groups: Indices | None) -> "Rows":
        """`groups` has an entry for every row of the whole data set."""
        weights, ones = sample.weights / sample.weights.mean(), np.ones(len(sample.rows))
        if groups is not None:
            return cls(
                weights, weights, ones, np.unique(groups[sample.rows], return_inverse=True)[1]
            )
        if sample.has_frequencies:
            return cls(weights, ones, sample.weights, None)
        return cls(weights, weights, ones, None)

    @property
    def count(self) -> float:
        """The number of observations."""
        return float(self.copies.sum())

    @property
    def units(self) -> float:
        """The number of independent observations or groups."""
        return self.count if self.groups is None else float(self.groups.max() + 1)

    def group_sums(self, values: Floats) -> Floats:
        assert self.groups is not None
        order = np.argsort(self.groups, kind="stable")
        starts = np.flatnonzero(np.diff(self.groups[order], prepend=-1))
        return np.add.reduceat(values[:, order], starts, axis=1)

    def commonest(self, values: Floats) -> float:
        """How many observations have the commonest of these values."""
        return float(np.bincount(np.unique(values, return_inverse=True)[1], self.copies).max())

    def informing(self, x: Floats) -> Floats:
        """The number of equal observations or groups that a sum Σ x_i a_i rests on, for each x.

        It is (Σ x²)² / Σ x⁴: about the rows of a rare category, and n / 3 for a normal covariate.
        """
        squares = np.square(x * self.sampling_weights)
        if self.groups is None:
            total, total_of_squares = squares @ self.copies, np.square(squares) @ self.copies
        else:
            squares = self.group_sums(squares)
            total, total_of_squares = squares.sum(axis=1), np.square(squares).sum(axis=1)
        return np.asarray(np.square(total) / np.maximum(total_of_squares, 1e-300))

    def in_order(self, y: Floats, columns: Floats) -> Indices:
        """An order that owes nothing to that of the data's rows or columns, for breaking ties."""
        keys = [self.weights, *np.sort(np.abs(columns), axis=0)]
        if self.groups is not None:
            keys.insert(0, np.bincount(self.groups, np.pi * y + sum(keys))[self.groups])
        return np.lexsort(np.round([*keys, y], 7))

    def reordered(self, order: Indices) -> "Rows":
        """The groups are numbered as they now appear."""
        groups = None
        if self.groups is not None:
            _, first, labels = np.unique(self.groups[order], return_index=True, return_inverse=True)
            groups = np.argsort(np.argsort(first))[labels]
        return Rows(
            self.weights[order],
            self.sampling_weights[order],
            self.copies[order],
            groups,
            self.absorbed,
        )
