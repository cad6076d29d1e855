"""How hard the causes are looked for."""

from typing import NamedTuple


class Effort(NamedTuple):
    rounds: int  # at the least
    search_sweeps: int  # at the most, in each
    draws: int  # of the last run
    pool: int  # candidates at a time, at the most


FULL = Effort(rounds=3, search_sweeps=12, draws=2000, pool=20_000)
BRIEF = Effort(rounds=2, search_sweeps=5, draws=500, pool=500)  # for each of thousands of traits
