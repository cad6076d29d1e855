"""What censored rows say without any covariate: Kaplan and Meier's curve, and what follows from it.

Left censoring is right censoring of −y, with the level 1 − τ. Only `Sample.sign` knows which it is.
"""

from typing import NamedTuple

import numpy as np

from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.loss import check_loss
from hetqr_r._types import Floats, Mask

_FAR = 3  # ranges of y
_STILL_FOLLOWED = 0.1  # Below this chance, inverse weights would rest on a few rows.


class KaplanMeier(NamedTuple):
    """F(t) = 1 − Π (1 − events / at risk), over the times up to t (Kaplan and Meier 1958)."""

    times: Floats
    shares: Floats  # F at each of them

    @classmethod
    def of(cls, times: Floats, seen: Mask, weights: Floats) -> "KaplanMeier":
        values, place = np.unique(times, return_inverse=True)
        at_risk = np.bincount(place, weights)[::-1].cumsum()[::-1]
        hazard = np.bincount(place, weights * seen) / at_risk
        return cls(values, np.asarray(1 - np.cumprod(1 - hazard), dtype=float))

    def at(self, times: Floats) -> Floats:
        return np.append(0.0, self.shares)[np.searchsorted(self.times, times, side="right")]


def as_right_censored(taus: Floats, sign: float) -> Floats:
    return taus if sign > 0 else 1 - taus


def reach(sample: Sample) -> float:
    """The last level at which the quantile of y, over all the rows, lies within the follow-up."""
    curve = KaplanMeier.of(sample.sign * sample.y, sample.seen, sample.weights)
    return float(as_right_censored(curve.shares[-1:], sample.sign)[0])


def quantile(sample: Sample, tau: float) -> float:
    """Of y, or the end of the follow-up if that comes first."""
    curve = KaplanMeier.of(sample.sign * sample.y, sample.seen, sample.weights)
    place = np.searchsorted(curve.shares, as_right_censored(np.array(tau), sample.sign))
    return float(sample.sign * curve.times[min(int(place), len(curve.times) - 1)])


def far(y: Floats) -> float:
    """A value above any quantile that right-censored data can identify."""
    return float(y.max() + _FAR * np.ptp(y))


def runs_off(y: Floats, fitted: Floats) -> bool:
    """Whether nothing but the far rows has stopped a fit."""
    return bool(fitted.max() >= far(y) - 1e-6 * np.ptp(y))


def weighted_check_loss(sample: Sample, fitted: Floats, taus: Floats) -> Floats:
    """Levels × rows, whose mean estimates E ρ_τ(min(y, L) − min(fitted, L)).

    A row whose min(y, L) is known is divided by its chance G of being followed so long (Bang and
    Tsiatis 2002), and the others count for nothing. L is the last time with G ≥ 0.1. It needs no
    model, and so compares any; but it takes censoring to be unrelated to the covariates.
    """
    if not sample.is_censored:
        return check_loss(sample.y - fitted, taus)
    y, seen = sample.sign * sample.y, sample.seen
    order = 2.0 * np.unique(y, return_inverse=True)[1] + ~seen  # At a tie the event comes first.
    followed = 1 - KaplanMeier.of(order, ~seen, sample.weights).at(order - 0.5)
    limit = y[followed >= _STILL_FOLLOWED].max()
    at_limit = y >= limit
    weights = np.where(at_limit, 1 / followed[y == limit].min(), seen / followed)
    residual = np.minimum(y, limit) - np.minimum(sample.sign * fitted, limit)
    return np.asarray(weights * check_loss(sample.sign * residual, taus))


def concordance(sample: Sample, predicted: Floats) -> float:
    """Harrell's C: of the pairs whose order is known, the share that is predicted in that order."""
    y, predicted, weights = sample.sign * sample.y, sample.sign * predicted, sample.weights
    seen, right, total = sample.seen, 0.0, 0.0
    events = np.flatnonzero(seen)
    for i in events[:: 1 + len(events) // 5000]:
        later = (y > y[i]) | ((y == y[i]) & ~seen)
        right += weights[i] * weights[later] @ (1 + np.sign(predicted[later] - predicted[i])) / 2
        total += weights[i] * weights[later].sum()
    return right / total if total else np.nan
