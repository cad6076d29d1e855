"""How the sampler is run: a short search for good states, and then the long chains."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hetqr_r._discovery.finemap.sampler import CauseModel, Draw, State, state_of, sweeps

_SPARE = 4  # slots beyond the causes
_CROWDED = 2  # sweeps that open a search
_SEARCH_DRAWS, _FEWEST_SEARCH_SWEEPS = 150, 3
_CHAIN_SWEEPS = 12, 500
_DRAWN_CELLS = 10_000_000  # draws × candidates, which are all kept

Sweeps = list[list[Draw]]


class Effort(NamedTuple):
    """How hard the causes are looked for."""

    rounds: int  # at the least
    search_sweeps: int  # at the most, in each round
    newton_steps: int  # at the most, for each move of the fit
    draws: int  # of each run
    runs: int  # at the most
    pool: int  # candidates at a time, at the most
    # Normal scores bend a strong effect, so y itself is tried if the causes explain this share.
    own_scale_from: float
    weighs_all: bool  # whether those outside the pool get a log BF for each signal too


FULL = Effort(3, 12, 6, draws=1200, runs=10, pool=20_000, own_scale_from=0.0, weighs_all=False)
# For each of thousands of traits, with a window of some thousand candidates.
BRIEF = Effort(2, 5, 2, draws=300, runs=3, pool=500, own_scale_from=0.3, weighs_all=True)


@dataclass(frozen=True)
class Chains:
    limit: int  # of causes
    effort: Effort
    stream: np.random.RandomState = field(default_factory=lambda: np.random.RandomState(0))

    def searched(self, model: CauseModel, start: State) -> list[State]:
        """A few good states, the best first. The slots double for as long as they fill."""
        slots = min(len(start) + _SPARE, self.limit)
        best = start if model.fewest else max(start, State(), key=model.log_posterior)
        while True:
            crowd = state_of(sweeps(model, best, slots, _CROWDED, self.stream, crowded=True)[-1])
            count = np.clip(
                _SEARCH_DRAWS // slots, _FEWEST_SEARCH_SWEEPS, self.effort.search_sweeps
            )
            states = [*map(state_of, sweeps(model, crowd, slots, int(count), self.stream))]
            states.sort(key=model.log_posterior, reverse=True)
            best = states[0]
            if min(map(len, states)) < slots - 1 or slots == self.limit:
                return states
            slots = min(2 * slots, self.limit)

    def crowds(self, model: CauseModel, start: State) -> list[State]:
        """A few states with two causes more than `start`, whether they pay or not."""
        slots = min(len(start) + 2, self.limit)
        return [*map(state_of, sweeps(model, start, slots, 3, self.stream, crowded=True))]

    def sampled(self, model: CauseModel, start: State) -> list[Sweeps]:
        """Two chains: from `start`, and from a fresh search."""
        draws = min(self.effort.draws, _DRAWN_CELLS // len(model.copies))
        ends = [start, self.searched(model, State())[0]]
        slots = min(max(map(len, ends)) * 5 // 4 + _SPARE, self.limit)
        count = int(np.clip(draws // (2 * slots), *_CHAIN_SWEEPS))
        return [sweeps(model, end, slots, count, self.stream) for end in ends]
