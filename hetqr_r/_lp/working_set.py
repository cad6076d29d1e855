"""Solve a penalised LP on a few of its variables, and look at the others only to check.

A variable outside the *working set* is held at zero. That is optimal while the loss's gradient
there does not outweigh its price, so the ratio of the two is its *tightness*. If none is above 1,
the restricted optimum is the optimum. Otherwise the tightest join, and the set only grows, so the
loop ends (Tibshirani et al. 2012; Qian et al. 2020).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hetqr_r._lp.problem import FEASIBLE
from hetqr_r._types import Floats, Indices, Mask

Optimum = TypeVar("Optimum")


@dataclass(frozen=True)
class Admission:
    """Which variables join at a time. This sets the speed, and has no effect on the answer."""

    least_tightness: float
    room: int  # or half of those that are above 1, if that is more

    def chosen(self, tightness: Floats) -> Indices:
        (near,) = (tightness > self.least_tightness).nonzero()
        room = max(self.room, int(np.count_nonzero(tightness > 1)) // 2)
        if len(near) <= room:
            return near
        return near[np.argpartition(-tightness[near], room)[:room]]


def solve(
    restricted: Callable[[Indices], Optimum],
    tightness_at: Callable[[Optimum], Floats],
    needed: Mask,
    allowed: Mask,
    expected: Floats | None,
    admission: Admission,
) -> Optimum:
    """The optimum over the `allowed` variables, from those of `restricted` to a working set.

    The first set has the `needed` variables, and any whose `expected` tightness is high.
    """
    working, tightness = needed.copy(), expected
    while True:
        if tightness is not None:
            working[admission.chosen(np.where(allowed & ~working, tightness, 0.0))] = True
        optimum = restricted(working.nonzero()[0])
        outside = allowed & ~working
        if not outside.any():
            return optimum
        tightness = tightness_at(optimum)
        if tightness[outside].max() <= 1:
            return optimum


def tightness(gradient: Floats, prices: Floats) -> Floats:
    """Under a weighted-L1 penalty, with some room for rounding."""
    return np.asarray((np.abs(gradient) - FEASIBLE) / np.maximum(prices, 1e-100))
