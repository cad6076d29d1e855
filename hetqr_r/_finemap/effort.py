"""How hard the causes are looked for."""

from typing import NamedTuple


class Effort(NamedTuple):
    rounds: int  # at the least
    search_sweeps: int  # at the most, in each round
    newton_steps: int  # at the most, for each move of the fit
    draws: int  # of the last run
    pool: int  # candidates at a time, at the most
    # Normal scores bend a strong effect, so y itself is tried if the causes explain this share.
    own_scale_from: float
    weighs_all: bool  # whether those outside the pool get a log BF for each signal too


FULL = Effort(3, 12, 6, draws=2000, pool=20_000, own_scale_from=0.0, weighs_all=False)
# For each of thousands of traits, with a window of some thousand candidates.
BRIEF = Effort(2, 5, 2, draws=300, pool=500, own_scale_from=0.3, weighs_all=True)
