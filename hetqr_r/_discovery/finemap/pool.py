"""The candidates that are kept in memory for the sampler: all, or the likeliest of a genome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._discovery.finemap import prior
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.regression import log_factor, log_mean
from hetqr_r._lp.problem import uniform
from hetqr_r._types import Floats, Indices, Mask

_SAME_LOCUS = 0.5  # |r|

# These set the speed.
_CELLS, _FEWEST, _MOST = 2e7, 1000, 20_000  # of a pool
_RUNNERS_UP = 200


class Screen:
    """Every candidate's rough log BF as one more cause, from one pass over the columns."""

    def __init__(self, candidates: Candidates, noises: Sequence[Noise]) -> None:
        self._candidates, self._noises = candidates, noises
        self._information = [noise.information(candidates) for noise in self._noises]

    def log_bf(self, scores: Floats, report: Callable[[str], None]) -> Floats:
        """For the scores of the current residuals. A factor has its best column's."""
        of_score = [min(k, 1) for k in range(len(scores))]
        vectors, squares = [], []
        for score, k in zip(scores, of_score, strict=True):
            whitened = self._noises[k].whitened(score[None])[0]
            solved = self._noises[k].solved(whitened)
            vectors.append(self._noises[k].against_columns(solved))
            squares.append(np.maximum(solved @ whitened, 1e-12))

        acts, log_kinds = prior.kinds(len(scores) - 2)
        variances = np.square(prior.sizes(self._noises[0].trait.rows.count))[:, None]
        log_bf = np.full(self._candidates.count, np.nan)
        for which, part in self._candidates.parts():
            report("Weighing every covariate")
            home, columns = part.chromosome[0], self._candidates.columns_of(which)
            products = part @ np.array([by_chromosome[home] for by_chromosome in vectors]).T
            by_response = []
            for b, c, k in zip(products.T, squares, of_score, strict=True):
                widened = 1 + variances * self._information[k][columns]
                explained = variances * np.square(b) / widened / c[home]
                by_size = log_factor(np.log(widened), explained, self._noises[k].df)
                by_response.append(log_mean(by_size))
            by_column = np.logaddexp.reduce(acts @ np.array(by_response) + log_kinds[:, None])
            log_bf[which] = np.maximum.reduceat(by_column, part.first)
        return np.where(self._candidates.is_testable, log_bf, np.nan)


@dataclass(frozen=True, eq=False)
class Pool:
    """Its order owes nothing to that of the data, and one candidate stands for its exact copies."""

    candidates: Candidates
    columns: Floats
    members: Indices  # all that it stands for, as they are numbered outside it
    stand_in: Indices  # for each of those

    @classmethod
    def drawn_from(
        cls, everything: Candidates, members: Indices, alone: Floats, noise: Noise
    ) -> "Pool":
        """`alone` has every candidate's log BF on its own."""
        names = everything.names[members].astype(str)
        members = members[np.lexsort((names, -alone[members].round(5)))]
        candidates = everything.subset(members)
        columns = candidates[np.arange(len(candidates))]
        originals, stand_in = np.unique(_originals(candidates, columns), return_inverse=True)
        if len(originals) < len(members):
            columns = columns[candidates.columns_of(originals)]
            candidates = candidates.subset(originals)
        if noise.relatives is not None:
            leads = np.flatnonzero(alone[members[originals]] > np.log(len(alone)) - 2)
            homes = _homes(candidates, noise.whitened(columns), leads)
            candidates = replace(candidates, chromosome=homes)
        return cls(candidates, columns, members, stand_in)

    @property
    def copies(self) -> Floats:
        return np.bincount(self.stand_in).astype(float)

    def outside(self, numbers: Indices) -> Indices:
        """How some of its candidates are numbered among all."""
        return self.members[np.unique(self.stand_in, return_index=True)[1][numbers]]

    def inside(self, members: Indices) -> Indices:
        order = np.argsort(self.members)
        return self.stand_in[order[np.searchsorted(self.members[order], members)]]

    def places(self, numbers: Indices) -> Indices:
        """Those in `members` of some of its candidates and their copies, in that order."""
        rank = np.full(self.candidates.count, len(numbers))
        rank[numbers] = np.arange(len(numbers))
        return np.argsort(rank[self.stand_in], kind="stable")[: int(self.copies[numbers].sum())]

    def columns_of(self, numbers: Indices) -> Floats:
        return self.columns[self.candidates.columns_of(numbers)]


def room(rows: int, related: bool) -> int:
    """How many candidates a pool may take at a time. With relatives, each costs a solve."""
    return _FEWEST if related else int(np.clip(_CELLS / rows, _FEWEST, _MOST))


def likeliest(log_bf: Floats, most: int) -> Indices:
    """Those that could have a hundredth of a signal, and some runners-up."""
    return highest(log_bf, min(int(passing(log_bf).sum()) + _RUNNERS_UP, most))


def passing(log_bf: Floats) -> Mask:
    return np.asarray(log_bf > np.log(len(log_bf) / 100))


def highest(values: Floats, count: int) -> Indices:
    """About `count` places, and more where that would part equals."""
    known = np.sort(values[~np.isnan(values)])[-count:]
    return np.flatnonzero(values >= known.min(initial=np.inf) - 1e-6)


def near(
    everything: Candidates, some: Indices, causes: Floats, weights: Floats, most: int
) -> Indices:
    """Those of `some` that could stand in for one of the causes' columns."""
    if not (len(some) and len(causes)):
        return some[:0]
    part = everything.subset(some)
    r = np.abs(part @ (causes * weights / weights.sum()).T).max(axis=1)
    r = np.maximum.reduceat(r, part.first)
    return some[highest(np.where(r >= _SAME_LOCUS, r, np.nan), most)]


def _originals(candidates: Candidates, columns: Floats) -> Indices:
    """For each candidate, the first that has the same column but for its sign."""
    originals = np.arange(candidates.count)
    single = np.flatnonzero(candidates.width == 1)
    signature = np.abs(columns @ (uniform(columns.shape[1], 5) - 0.5))[candidates.first[single]]
    order = np.argsort(signature)
    first, second = single[order[:-1]], single[order[1:]]
    is_same = np.diff(signature[order]) < 1e-8
    a, b = (columns[candidates.first[side[is_same]]] for side in (first, second))
    is_same[is_same] = np.minimum(np.abs(a - b).max(axis=1), np.abs(a + b).max(axis=1)) < 1e-9
    group = np.append(0, np.cumsum(~is_same))[: len(single)]
    least = np.full(len(single), candidates.count)
    np.minimum.at(least, group, single[order])
    originals[single[order]] = least[group]
    return originals


def _homes(candidates: Candidates, whitened: Floats, leads: Indices) -> Indices:
    """What stands in for a lead is on its chromosome, wherever the map has it.

    Otherwise a misplaced marker would make its locus a signal twice.
    """
    x = whitened[candidates.first]
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
    homes, is_settled = candidates.chromosome.copy(), np.zeros(candidates.count, dtype=bool)
    for lead in leads:
        if not is_settled[lead]:
            is_alike = (np.abs(x @ x[lead]) >= _SAME_LOCUS) & ~is_settled
            homes[is_alike], is_settled[is_alike] = homes[lead], True
    return homes
