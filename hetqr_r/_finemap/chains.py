"""How the sampler is run: a short search for good states, and the long run that is the answer."""

from dataclasses import dataclass

import numpy as np

from hetqr_r._finemap import sets
from hetqr_r._finemap.sampler import Draw, Model, State, state_of, sweeps

_SPARE = 4  # slots beyond the causes
_CROWDED = 2  # sweeps that open a search
_SEARCH_DRAWS, _SEARCH_SWEEPS = 150, (3, 12)
_CHAIN_SWEEPS = 12, 500
_FAR_BEHIND = 7.0  # in log posterior
_APART = 0.35  # the difference in a PIP at which two chains disagree


@dataclass(frozen=True)
class Run:
    sweeps: list[list[Draw]]
    is_settled: bool


def searched(model: Model, start: State, limit: int, stream: np.random.RandomState) -> list[State]:
    """A few good states, the best first. The slots double for as long as they fill."""
    slots = min(len(start) + _SPARE, limit)
    best = max(start, State(), key=model.log_posterior) if not model.fewest else start
    while True:
        crowd = state_of(sweeps(model, best, slots, _CROWDED, stream, crowded=True)[-1])
        count = int(np.clip(_SEARCH_DRAWS // slots, *_SEARCH_SWEEPS))
        states = [*map(state_of, sweeps(model, crowd, slots, count, stream))]
        states.sort(key=model.log_posterior, reverse=True)
        if len(best) >= model.fewest and _is_far_behind(model, states[0], best):
            states = [best]
        best = states[0]
        if min(map(len, states)) < slots - 1 or slots == limit:
            return states
        slots = min(2 * slots, limit)


def crowds(model: Model, start: State, limit: int, stream: np.random.RandomState) -> list[State]:
    """A few states with two causes more than `start`, whether they pay or not."""
    slots = min(len(start) + 2, limit)
    return [*map(state_of, sweeps(model, start, slots, 3, stream, crowded=True))]


def run(model: Model, start: State, limit: int, draws: int, stream: np.random.RandomState) -> Run:
    """Two chains: from `start`, and from a fresh search. If they disagree, they run on."""
    ends = [start, searched(model, State(), limit, stream)[0]]
    for effort in (1, 3):
        best = max(ends, key=model.log_posterior)
        ends = [best if _is_far_behind(model, end, best) else end for end in ends]
        slots = min(max(map(len, ends)) * 5 // 4 + _SPARE, limit)
        count = effort * int(np.clip(draws // (2 * slots), *_CHAIN_SWEEPS))
        first, second = (sweeps(model, end, slots, count, stream) for end in ends)
        gap = np.abs(sets.inclusion(first) - sets.inclusion(second)).max()
        if gap <= _APART:
            break
        ends = [state_of(first[-1]), state_of(second[-1])]
    return Run(first + second, bool(gap <= _APART))


def _is_far_behind(model: Model, state: State, other: State) -> bool:
    return model.log_posterior(state) < model.log_posterior(other) - _FAR_BEHIND
