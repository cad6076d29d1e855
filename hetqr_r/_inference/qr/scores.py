"""Regression rank scores (Gutenbrunner and Jurečková 1992): the dual of a quantile regression."""

import bisect

import numpy as np

from hetqr_r._types import Floats

ON_FIT = 1e-7  # of y's spread


def rank_scores(columns: Floats, weights: Floats, residual: Floats, tau: float) -> Floats:
    """τ above the fit and τ − 1 below it. The rows on it share what balances the columns.

    With ties many duals are optimal. This is the shortest, so no order of the rows matters.
    """
    on = np.abs(residual) < ON_FIT
    scores = np.where(on, 0.0, tau - (residual < 0))
    scores[on] = _shortest(columns[:, on], weights[on], -columns @ (weights * scores), tau)
    return scores


def _shortest(columns: Floats, weights: Floats, target: Floats, tau: float) -> Floats:
    """The least Σ w a² with Σ w x a = target and τ − 1 ≤ a ≤ τ, by Newton's method on its dual."""
    free = np.zeros(len(weights))  # the scores before they are clipped
    for _ in range(100):
        missing = target - columns @ (weights * np.clip(free, tau - 1, tau))
        if np.abs(missing).max() < 1e-9:
            break
        inside = weights * np.where((tau - 1 < free) & (free < tau), 1.0, 1e-8)
        step = np.linalg.lstsq((columns * inside) @ columns.T, missing, rcond=1e-14)[0]
        change = step @ columns
        free += _best_length(free, change, weights, float(step @ target), tau) * change
    return np.clip(free, tau - 1, tau)


def _best_length(free: Floats, change: Floats, weights: Floats, goal: float, tau: float) -> float:
    def reached(length: float) -> float:  # rises, and is linear between the bends
        return float((weights * change) @ np.clip(free + length * change, tau - 1, tau))

    moving = np.abs(change) > 1e-12 * np.abs(change).max()
    bends = ((np.array([[tau - 1], [tau]]) - free[moving]) / change[moving]).ravel()
    lengths = np.append(0.0, np.sort(bends[bends > 0]))
    past = bisect.bisect_left(lengths, goal, lo=1, key=reached)
    ends = lengths[past - 1 : past + 1]
    return float(np.interp(goal, [*map(reached, ends)], ends))
