"""The default λ grid: geometric, from the empty model down until the score has turned."""

from collections.abc import Iterator, Sequence

from hetqr_r._method.criteria import Score

RATIO = 0.8
SURPRISING = 3.0  # A turn with this much left to explain, as a z, is only a plateau.
_LONGEST = 100
_CLEAR_TURN = 3  # larger models without a better score, the last of them clearly worse
_PLATEAU = 8  # larger models without a better score, however close
WIDE = 1500  # variables, beyond which a plateau cannot be told: the cost grows with their cube
_SURPLUS, _DECISIVE = 1500, 3  # slopes, over all the folds, and standard errors


def descending(top: float) -> Iterator[float]:
    # Where no covariate can enter, every λ gives the same fit.
    return (top * RATIO**step for step in range(_LONGEST if top > 0 else 1))


def best(scores: Sequence[Score]) -> int:
    """Of equal scores the first wins, which is the largest λ."""
    winner = 0
    for index, score in enumerate(scores):
        if score.beats(scores[winner]):
            winner = index
    return winner


def within_one_error(scores: Sequence[Score]) -> int:
    least = scores[best(scores)]
    return next(i for i, s in enumerate(scores) if s.value <= least.value + least.std_error)


def has_turned(scores: Sequence[Score], sizes: Sequence[int], capacity: int) -> bool:
    """Whether to stop. A flat stretch on which nothing enters says nothing of what may yet."""
    winner = best(scores)
    tried = sum(size > sizes[winner] or size >= capacity for size in sizes[winner + 1 :])
    clear = scores[-1].clearly_worse_than(scores[winner])
    return tried >= (_CLEAR_TURN if clear or sizes[-1] >= capacity else _PLATEAU)


def has_overfitted(scores: Sequence[Score], sizes: Sequence[int]) -> bool:
    """Whether the last model is so much larger and worse than the best that one trial is enough."""
    winner = best(scores)
    decisive = scores[-1].clearly_worse_than(scores[winner], _DECISIVE)
    return decisive and sizes[-1] - sizes[winner] >= _SURPLUS
