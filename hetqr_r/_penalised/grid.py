"""The walk down a grid of λ: from the empty model, geometrically, until the score has turned."""

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from hetqr_r._penalised.criteria import Score
from hetqr_r._penalised.path import WIDE, Path, PathFit

RATIO = 0.8
SURPRISING = 3.0  # A turn with this much left to explain, as a z, is only a plateau.
_LONGEST = 100
_CLEAR_TURN = 3  # larger models without a better score, the last of them clearly worse
_PLATEAU = 8  # larger models without a better score, however close
_DECISIVE = 2  # paired standard errors
TALL = 100_000  # rows, from which most of the grid repeats one model
_FEW = 13  # variables; with more, a stride can land on a model that costs more than it has saved
_LONGEST_STRIDE = 8


@dataclass
class Walk:
    """What one tuning has seen so far, with an entry for each λ that it has scored, descending."""

    grid: Sequence[float]  # all that it may try, descending
    scored: Sequence[Path]  # those whose fits are scored: the folds', or else the whole sample's
    variables: int  # of the whole design
    choose: Callable[[Sequence[Score]], int]  # `best`, or `within_one_error`
    places: list[int] = field(default_factory=list)  # on the grid
    fits: list[list[PathFit]] = field(default_factory=list)  # of every path that is walked
    scores: list[Score] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)  # slopes, over all the scored fits
    is_over: bool = False

    def __post_init__(self) -> None:
        self.route = [*self.grid]  # each λ in the order of its fits, as far as that is known
        self._next = 0

    def add(self, fits: list[PathFit], score: Score) -> None:
        """Of the next λ on the route. The scored paths' fits come last."""
        entry = bisect.bisect(self.places, self._next)
        self.places.insert(entry, self._next)
        self.fits.insert(entry, fits)
        self.scores.insert(entry, score)
        self.sizes.insert(entry, sum(fit.size for fit in fits[-len(self.scored) :]))
        self._next += 1
        # Only the best and the last are ever compared row by row, and rows may be many.
        kept = best(self.scores), len(self.scores) - 1
        self.scores = [
            score if index in kept or score.terms is None else replace(score, terms=None)
            for index, score in enumerate(self.scores)
        ]

    def goes_on(self) -> bool:
        return not self.has_seen_enough()

    @property
    def lams(self) -> list[float]:
        return [self.grid[place] for place in self.places]

    @property
    def capacity(self) -> int:
        return sum(path.capacity for path in self.scored)

    @property
    def best_lam(self) -> float:
        return self.lams[best(self.scores)]

    @property
    def may_end_next(self) -> bool:
        """A guess, which only steers idle processes."""
        return len(self.scores) - best(self.scores) >= _CLEAR_TURN

    def has_seen_enough(self) -> bool:
        """Whether no smaller λ is likely to do better."""
        if self.variables >= WIDE and has_overfitted(self.scores, self.sizes):
            return True
        if not has_turned(self.scores, self.sizes, self.capacity):
            return False
        return self.scored[-1].surprise(self.fits[-1][-1]) < SURPRISING


class StridingWalk(Walk):
    """Takes ever longer strides while no slope enters, and at the end goes back for the best."""

    def __post_init__(self) -> None:
        self.route, self._next, self._stride = [self.grid[0]], 0, 1
        self._has_turned = False

    def goes_on(self) -> bool:
        last = self.places[-1]
        self._has_turned = self._has_turned or last + 1 == len(self.grid) or self.has_seen_enough()
        if self._has_turned:
            skipped = self._worth_going_back()
            if not skipped:
                return False
            self._next = skipped[-1]
        else:
            self._stride = min(2 * self._stride, _LONGEST_STRIDE) if self._is_idle() else 1
            self._next = min(last + self._stride, len(self.grid) - 1)
        self.route.append(self.grid[self._next])
        return True

    def _is_idle(self) -> bool:
        """No slope has entered, and the last model is not one that `has_turned` counts."""
        winner, size = best(self.scores), self.sizes[-1]
        is_counted = size > self.sizes[winner] or size >= self.capacity
        return self.sizes[-2:-1] == [size] and (winner == len(self.sizes) - 1 or not is_counted)

    def _worth_going_back(self) -> list[int]:
        """The middle of each stride that ends at a choice, or in which a good model changes."""
        winner = best(self.scores)
        good = self.scores[winner].value + np.nan_to_num(self.scores[winner].std_error)
        middles, chosen = [], {winner, self.choose(self.scores)}
        for a, b in pairwise(range(len(self.places))):
            is_good = min(self.scores[a].value, self.scores[b].value) <= good
            matters = not chosen.isdisjoint((a, b)) or (is_good and self.sizes[a] != self.sizes[b])
            if matters and self.places[b] - self.places[a] > 1:
                middles.append((self.places[a] + self.places[b]) // 2)
        return middles


def suits_strides(rows: int, variables: int) -> bool:
    return rows >= TALL and variables <= _FEW


def descending(top: float) -> list[float]:
    """From the λ that empties the model. If that is 0, every λ gives the same fit."""
    return [top * RATIO**step for step in range(_LONGEST if top > 0 else 1)]


def on_the_grid_of(own: float, top: float) -> float:
    """The least λ from `top` up that is a whole number of steps from `own`."""
    return own / RATIO ** np.ceil(np.log(own / top) / np.log(RATIO)) if own > 0 else top


def best(scores: Sequence[Score]) -> int:
    """Of equal scores the first wins, which is the largest λ."""
    winner = 0
    for index, score in enumerate(scores):
        if score.beats(scores[winner]):
            winner = index
    return winner


def centre_of_the_dip(scores: Sequence[Score], rows: int) -> int:
    """The mean place on the grid, with each λ weighted by score^(−rows / 2).

    With few rows the curve's floor is flat and rough, and its lowest point jumps with the folds.
    """
    values = np.array([score.value for score in scores])
    weights = (values.min() / values) ** (rows / 2) if values.min() > 0 else values <= 0
    return round(np.average(np.arange(len(scores)), weights=weights))


def within_one_error(scores: Sequence[Score]) -> int:
    """The largest λ whose score is within one standard error of the best."""
    least = scores[best(scores)]
    return next(i for i, s in enumerate(scores) if s.value <= least.value + least.std_error)


def has_turned(scores: Sequence[Score], sizes: Sequence[int], capacity: int) -> bool:
    """Whether enough larger models have failed to beat the best. `capacity` is the largest size.

    A flat stretch on which nothing enters says nothing of what may yet, and so does not count.
    """
    winner = best(scores)
    tried = sum(size > sizes[winner] or size >= capacity for size in sizes[winner + 1 :])
    is_clear = scores[-1].clearly_worse_than(scores[winner])
    return tried >= (_CLEAR_TURN if is_clear or sizes[-1] >= capacity else _PLATEAU)


def has_overfitted(scores: Sequence[Score], sizes: Sequence[int]) -> bool:
    """Whether the last model is larger than the best, and so much worse that one trial will do."""
    winner = best(scores)
    return sizes[-1] > sizes[winner] and scores[-1].clearly_worse_than(scores[winner], _DECISIVE)
