"""What right-censored times say without any model: Kaplan and Meier's curve, and concordance."""

from typing import NamedTuple

import numpy as np

from hetqr_r._types import Floats, Indices, Mask


class Times(NamedTuple):
    """Left censoring is right censoring of −y, at the level 1 − τ."""

    y: Floats
    seen: Mask
    weights: Floats

    def of(self, rows: Mask) -> "Times":
        return Times(*(part[rows] for part in self))  # type: ignore[arg-type]


class KaplanMeier(NamedTuple):
    """F(t) = 1 − Π (1 − events / at risk), over the times up to t (Kaplan and Meier 1958)."""

    times: Floats
    shares: Floats  # F at each of them

    @classmethod
    def of(cls, times: Times) -> "KaplanMeier":
        values, place = np.unique(times.y, return_inverse=True)
        at_risk = np.bincount(place, times.weights)[::-1].cumsum()[::-1]
        hazard = np.bincount(place, times.weights * times.seen) / at_risk
        return cls(values, np.asarray(1 - np.cumprod(1 - hazard), dtype=float))

    def at(self, times: Floats) -> Floats:
        return np.append(0.0, self.shares)[np.searchsorted(self.times, times, side="right")]

    @property
    def reach(self) -> float:
        """The last level at which the quantile lies within the follow-up."""
        return float(self.shares[-1])


def concordance(times: Times, predicted: Floats) -> float:
    """Harrell's C: of the pairs whose order is known, the share that is predicted in that order.

    Two ranks first differ at one binary digit. So each digit counts, among the rows that agree in
    the digits before it, the pairs that it puts in order. That takes n log² n steps.
    """
    order = 2 * np.unique(times.y, return_inverse=True)[1] + ~times.seen  # An event comes first.
    rank, events = np.unique(predicted, return_inverse=True)[1], times.weights * times.seen

    def later(groups: Indices, weights: Floats) -> Floats:
        """For each row, the weight of its group's rows that outlast it."""
        span = order.max() + 1
        keys = groups * span + order
        by_key = np.argsort(keys)
        total = np.append(0.0, weights[by_key].cumsum())
        ends = keys[by_key].searchsorted([keys + 1, (groups + 1) * span])
        return np.asarray(total[ends[1]] - total[ends[0]])

    right = events @ later(rank, times.weights) / 2
    for digit in range(int(rank.max()).bit_length()):
        is_higher = (rank >> digit) & 1
        right += (events * (1 - is_higher)) @ later(rank >> (digit + 1), times.weights * is_higher)
    pairs = events @ later(0 * rank, times.weights)
    return float(right / pairs) if pairs else np.nan
