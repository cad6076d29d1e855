"""The walk down a grid of λ: from the empty model, geometrically, until the score has turned."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hetqr_r._penalised.criteria import Score
from hetqr_r._penalised.path import WIDE, Path, PathFit

RATIO = 0.8
SURPRISING = 3.0  # A turn with this much left to explain, as a z, is only a plateau.
_LONGEST = 100
_CLEAR_TURN = 3  # larger models without a better score, the last of them clearly worse
_PLATEAU = 8  # larger models without a better score, however close
_SURPLUS, _DECISIVE = 1500, 3  # slopes, over all the folds, and standard errors


@dataclass
class Walk:
    """What one tuning has seen so far, with an entry for each λ that it has scored."""

    lams: Sequence[float]  # all that it may try, descending
    scored: Sequence[Path]  # those whose fits are scored: the folds', or else the whole sample's
    variables: int  # of the whole design
    fits: list[list[PathFit]] = field(default_factory=list)  # of every path that is walked
    scores: list[Score] = field(default_factory=list)
    sizes: list[int] = field(default_factory=list)  # slopes, over all the scored fits

    def add(self, fits: list[PathFit], score: Score) -> None:
        """The scored paths' fits come last."""
        self.fits.append(fits)
        self.scores.append(score)
        self.sizes.append(sum(fit.size for fit in fits[-len(self.scored) :]))
        # Only the best and the last are ever compared row by row, and rows may be many.
        kept = best(self.scores), len(self.scores) - 1
        self.scores = [
            score if index in kept or score.terms is None else replace(score, terms=None)
            for index, score in enumerate(self.scores)
        ]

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
        if not has_turned(self.scores, self.sizes, sum(path.capacity for path in self.scored)):
            return False
        return self.scored[-1].surprise(self.fits[-1][-1]) < SURPRISING


def descending(top: float) -> list[float]:
    """From the λ that empties the model. If that is 0, every λ gives the same fit."""
    return [top * RATIO**step for step in range(_LONGEST if top > 0 else 1)]


def best(scores: Sequence[Score]) -> int:
    """Of equal scores the first wins, which is the largest λ."""
    winner = 0
    for index, score in enumerate(scores):
        if score.beats(scores[winner]):
            winner = index
    return winner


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
    """Whether the last model is so much larger and worse than the best that one trial is enough."""
    winner = best(scores)
    is_decisive = scores[-1].clearly_worse_than(scores[winner], _DECISIVE)
    return is_decisive and sizes[-1] - sizes[winner] >= _SURPLUS
