"""The rank-score test of any columns, given a fitted set (Gutenbrunner et al. 1993).

    z = Σ x̃_i a_i / √(τ(1 − τ) Σ x̃_i²)

for rank scores a, and x̃ a column less its least-squares fit on the set. It needs no density,
and no LP for each column: all of them cost one matrix product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hetqr_r._analysis.discovery import tails
from hetqr_r._analysis.discovery.scores import rank_scores
from hetqr_r._lp.problem import Columns
from hetqr_r._types import Floats, Indices, Mask

_SPANNED = 1e-9  # A column with no more than this share of its variance left cannot be tested.
_BLOCK = 2**21  # cells


@dataclass(frozen=True)
class Rows:
    """How the rows count. A weight is `copies` of a row, or else its `lever`."""

    weights: Floats  # of mean 1
    lever: Floats
    copies: Floats
    groups: Indices | None  # numbered from 0
    absorbed: int = 0  # adjustments that were taken from the trait and the columns beforehand

    def group_sums(self, values: Floats) -> Floats:
        assert self.groups is not None
        order = np.argsort(self.groups, kind="stable")
        starts = np.flatnonzero(np.diff(self.groups[order], prepend=-1))
        return np.add.reduceat(values[:, order], starts, axis=1)

    def in_order(self, y: Floats, columns: Floats) -> Indices:
        """An order that owes nothing to that of the data's rows or columns, for breaking ties."""
        keys = [self.weights, *np.sort(np.abs(columns), axis=0)]
        if self.groups is not None:
            keys.insert(0, np.bincount(self.groups, np.pi * y + sum(keys))[self.groups])
        return np.lexsort(np.round([*keys, y], 7))


@dataclass(frozen=True)
class Statistics:
    z: Floats  # columns × contrasts; NaN if untestable
    information: Floats  # shaped like z: ‖x̃‖², or what it is worth with weights and groups
    left: Floats  # the share of each column's variance that the fitted set leaves
    overlap: Floats  # columns × the fitted set: their weighted mean products


def contrasts(taus: Floats) -> Floats:
    """Each level, then any shift and spread."""
    more = [np.ones(len(taus)), taus - taus.mean()] if len(taus) > 1 else []
    return np.vstack([np.eye(len(taus)), *more])


class RankTest:
    """`fitted` holds the intercept and standardised columns, and `residual` is levels × rows."""

    def __init__(
        self, rows: Rows, taus: Floats, fitted: Floats, residual: Floats, contrasts: Floats
    ) -> None:
        self.rows, self.taus, self.fitted, self.residual = rows, taus, fitted, residual
        self._share = rows.weights / len(rows.weights)
        self.inverse = np.linalg.pinv((fitted * self._share) @ fitted.T, 1e-12, hermitian=True)
        self._contrasts = contrasts
        self.scores = np.array(
            [
                rank_scores(fitted, rows.weights, r, tau)
                for r, tau in zip(residual, taus, strict=True)
            ]
        )
        self._within, self._between = self._score_covariance()

    def unexplained(self, columns: Floats) -> Floats:
        """Columns less their least-squares fit on the fitted set."""
        return columns - ((columns * self._share) @ self.fitted.T) @ self.inverse @ self.fitted

    def covariance(self, x: Floats) -> Floats:
        """Of each unexplained column's sums with the scores: columns × levels × levels."""
        x = x * self.rows.lever
        covariance = (np.square(x) @ self.rows.copies)[:, None, None] * self._within
        if self.rows.groups is not None:
            covariance += (
                np.square(self.rows.group_sums(x)).sum(axis=1)[:, None, None] * self._between
            )
        return np.asarray(covariance)

    def statistics(self, columns: Columns, known: Sequence[np.ndarray | None] = ()) -> Statistics:
        """`columns` have mean 0, and variance 1 or 0. Parts of the overlap may be `known`."""
        rows, c = self.rows, self._contrasts
        early = len(c) < len(self.taus)  # A pass over the columns costs by the vector.
        scores = self.unexplained(c @ self.scores if early else self.scores)
        scores, levels = scores * rows.lever * rows.copies, len(scores)
        overlap = np.empty((len(columns), len(self.fitted) - 1), order="F")
        new = [k for k in range(overlap.shape[1]) if not known or known[k] is None]
        products = columns @ np.vstack([scores, self.fitted[1:][new] * self._share]).T
        sums, overlap[:, new] = products[:, :levels], products[:, levels:]
        for k in set(range(len(known))).difference(new):
            overlap[:, k] = known[k]
        left = 1 - np.einsum("jk,jk->j", overlap @ self.inverse[1:, 1:], overlap)
        if rows.groups is None and (rows.lever == 1).all():
            variance = np.outer(left * rows.copies.sum(), np.diag(c @ self._within @ c.T))
        else:
            blocks = self._blocks(columns, np.arange(len(columns)))
            variance = np.vstack(
                [np.einsum("cm,jmk,ck->jc", c, self.covariance(x), c) for _, x in blocks]
            )
        testable = (left > _SPANNED)[:, None] & (variance > 0)
        variance = np.where(testable, variance, np.nan) / (1 - rows.absorbed / rows.copies.sum())
        whole = np.diag(c @ (self._within + self._between) @ c.T)
        information = np.nan_to_num(np.square(left * rows.copies.sum())[:, None] * whole / variance)
        z = (sums if early else sums @ c.T) / np.sqrt(variance)
        return Statistics(z, information, left, overlap)

    def log_p(self, columns: Columns, which: Indices, z: Floats, spike: Floats) -> Floats:
        """For the `z` of some columns: the larger of the normal and the saddlepoint tail.

        `spike` bounds the share of a column's variance that one row can hold.
        """
        log_p, rows = tails.normal(z), self.rows
        laws = self._contrasts @ self.scores
        doubtful = self._doubtful(z, spike, laws)
        some = np.flatnonzero(doubtful.any(axis=1))
        for part, x in self._blocks(columns, which[some]):
            shapes = [tails.histogram(x * rows.lever, rows.copies)]
            if rows.groups is not None:  # At worst, a group's rows all have one score.
                shapes.append(tails.histogram(rows.group_sums(x * rows.lever), np.ones(1)))
            for c, law in enumerate(laws):
                if not (own := doubtful[some[part], c]).any():
                    continue
                places = some[part][own], c
                for values, counts in shapes:
                    exact = tails.saddlepoint(
                        z[places],
                        (values[own], counts[own]),
                        tails.histogram(law[None], rows.copies),
                    )
                    log_p[places] = np.maximum(log_p[places], exact)
        return log_p

    def _doubtful(self, z: Floats, spike: Floats, laws: Floats) -> Mask:
        """Where Edgeworth's terms could raise the normal p by more than a few per cent."""
        if self.rows.groups is not None or (self.rows.lever != 1).any():
            return np.abs(z) > 2
        squares = np.square(laws)
        variance = np.maximum(squares @ self._share, 1e-100)
        skew = (squares * laws) @ self._share / variance**1.5
        excess = np.maximum(np.square(squares) @ self._share / variance**2 - 3, 0)
        error = spike[:, None] * np.square(z * z) * (np.square(skew * z) / 72 + excess / 24)
        return np.asarray((np.abs(z) > 2) & (error > 0.02))

    def _blocks(self, columns: Columns, which: Indices) -> Iterator[tuple[slice, Floats]]:
        step = max(1, _BLOCK // len(self._share))
        for start in range(0, len(which), step):
            part = slice(start, start + step)
            yield part, self.unexplained(columns[which[part]])

    def _score_covariance(self) -> tuple[Floats, Floats]:
        """What a row's scores have on their own, and what they share with their group's."""
        taus, scores, groups = self.taus[:, None], self.scores, self.rows.groups
        n, k = len(self._share), len(self.fitted)
        whole = np.minimum(taus, taus.T) - taus * taus.T
        between = (scores > taus - 1 + 1e-6) & (scores < taus - 1e-6)
        if (between @ self.rows.copies).max() > k:  # Ties leave the scores less variance.
            whole = (scores * self._share) @ scores.T / (1 - k / self.rows.copies.sum())
        if groups is None or len(sizes := np.bincount(groups)) == n:
            return whole, 0 * whole
        sums = self.rows.group_sums(scores)
        shared = (sums @ sums.T - scores @ scores.T) / (sizes @ (sizes - 1))
        # Fitting takes up some of the variance between groups, and none may be negative.
        shared *= len(sizes) / max(len(sizes) - k, len(sizes) / 2)
        return _positive(whole - shared), _positive(shared)


def _positive(matrix: Floats) -> Floats:
    sizes, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(sizes, 0)) @ vectors.T)
