"""Rank scores of the residuals, for a shift, for a change of spread, and for a tail.

With u a residual's rank on (0, 1), the score that best sees an effect depends on the noise's law
(Hájek, Šidák and Sen 1999, §2.2). A few scores are therefore summed with weights that the
residuals choose:

    noise        shift                     spread
    normal       q = Φ⁻¹(u)                q²
    t₂           (2u − 1) √(u (1 − u))     (2u − 1)²
    skewed       q² too
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from hetqr_r._qr.rows import Rows
from hetqr_r._types import Floats

_LARGEST_SQUARE = 6.25  # so that one row cannot be a change of spread
_STEP = 0.25  # of the difference quotients: in deviations, and in the log of the spread
_BLUR = 0.2  # deviations
_CHANCE_GAIN = 8.0  # n times the gain in efficiency that weights fitted to noise seldom pass
_MOST_GAIN = 2.0
_SLOPES = 0.2, 1.5  # Normal noise has 1 and 1.4. A steeper one would overstate the evidence.
_HEAVY_TIES = 0.02  # the share of the rows that have the commonest value
_POINTS = 8  # that stand for a tied row


@dataclass(frozen=True)
class Scores:
    """Responses × rows, of mean 0 and variance 1, and uncorrelated."""

    values: Floats
    slopes: Floats  # the rise in their means for a unit shift, and for a unit of log spread


def normal_scores(y: Floats, rows: Rows) -> Floats:
    """Φ⁻¹ of the ranks, as points × rows.

    Heavy ties are not ranked by what is later subtracted from them. Instead each row stands for
    some points that are spread evenly over its tie's ranks, and its score is their mean.
    """
    _, value = np.unique(y, return_inverse=True)
    shares = np.bincount(value, rows.weights) / rows.weights.sum()
    points = _POINTS if has_heavy_ties(y, rows) else 1
    within = (np.arange(points)[:, None] + 0.5) / points
    return np.asarray(special.ndtri(shares.cumsum() - within * shares)[:, value])


def has_heavy_ties(y: Floats, rows: Rows) -> bool:
    return rows.commonest(y) > max(_HEAVY_TIES * rows.count, 5)


def of(residuals: Floats, rows: Rows, tails: Floats) -> Scores:
    """For standardised residuals as points × rows, and a tail beyond each of some levels."""
    shares = np.tile(rows.weights, len(residuals)) / residuals.size
    e = residuals.ravel()
    values, place = np.unique(e.round(9), return_inverse=True)
    masses = np.asarray(np.bincount(place, shares), dtype=float)
    low, middle, high = np.interp([0.16, 0.5, 0.84], masses.cumsum() - masses / 2, values)
    deviation = max((high - low) / 2, 1e-6)
    rank = _smooth_ranks(values, masses, _BLUR * deviation)
    u = rank(e)

    def rise(basis: Callable[[Floats], Floats], up: Floats, down: Floats) -> Floats:
        return np.asarray((basis(rank(up)) - basis(rank(down))) @ shares / (2 * _STEP))

    shifted = e + _STEP * deviation, e - _STEP * deviation
    stretched = [middle + (e - middle) * np.exp(sign * _STEP) for sign in (1, -1)]
    count = rows.count / np.mean(np.square(rows.lever))

    shift_rises = rise(_for_a_shift, *shifted) / deviation
    shift_weights = _best_sum(_for_a_shift(u), shift_rises, shares, count)
    shift = shift_weights @ _for_a_shift(u)

    # What a spread's score shares with the shift's would be counted twice.
    overlaps = _for_a_spread(u) @ (shares * (shift - shift @ shares))
    spreads = _for_a_spread(u) - np.outer(overlaps, shift)
    spread_rises = rise(_for_a_spread, *stretched)
    spread_rises -= overlaps * (shift_weights @ rise(_for_a_shift, *stretched))
    spread_weights = _best_sum(spreads, spread_rises, shares, count)

    by_point = np.vstack([shift, spread_weights @ spreads, u > tails[:, None]])
    by_row = by_point.reshape(len(by_point), *residuals.shape).mean(axis=1)
    standard, deviations = _uncorrelated(by_row, rows.weights / rows.weights.sum())
    slopes = np.array([shift_weights @ shift_rises, spread_weights @ spread_rises])
    units = np.array([deviation, 1.0])
    return Scores(standard, np.clip(slopes * units / deviations[:2], *_SLOPES) / units)


def _smooth_ranks(values: Floats, masses: Floats, width: float) -> Callable[[Floats], Floats]:
    """The mean of the distribution function over t ± `width`, for sorted values.

    Plain ranks would sort residuals that all but tie by the least error in the fit.
    """
    areas = np.append(0, (masses.cumsum()[:-1] * np.diff(values)).cumsum())
    least, most = masses[0] / 2, 1 - masses[-1] / 2

    def area(t: Floats) -> Floats:
        return np.asarray(np.interp(t, values, areas) + np.maximum(t - values[-1], 0))

    return lambda t: ((area(t + width) - area(t - width)) / (2 * width)).clip(least, most)


def _for_a_shift(u: Floats) -> Floats:
    q = special.ndtri(u)
    return np.array([q, (2 * u - 1) * np.sqrt(u * (1 - u)), np.minimum(q**2, _LARGEST_SQUARE)])


def _for_a_spread(u: Floats) -> Floats:
    return np.array([np.minimum(special.ndtri(u) ** 2, _LARGEST_SQUARE), (2 * u - 1) ** 2])


def _best_sum(scores: Floats, rises: Floats, shares: Floats, count: float) -> Floats:
    """Weights for a sum of unit variance: the first score's, moved towards the most efficient.

    For scores with covariance V whose means rise by d, those are V⁻¹d, and the efficiency is
    dᵀV⁻¹d. If n times its relative gain is g, they are followed by the share 1 − 8/g. A very
    large gain comes from a spike or an edge, where the score is far from linear, and is let go.
    """
    covariance = np.cov(scores, aweights=shares, bias=True) + 1e-9 * np.eye(len(scores))
    plain = np.eye(len(scores))[0] * rises[0] / covariance[0, 0]
    best = np.linalg.solve(covariance, rises)
    gain = best @ rises / max(plain @ rises, 1e-12) - 1
    share = 1 - _CHANCE_GAIN / max(count * gain, _CHANCE_GAIN)
    weights = plain + share * np.clip(_MOST_GAIN - gain, 0, 1) * (best - plain)
    return np.asarray(weights / np.sqrt(max(weights @ covariance @ weights, 1e-300)))


def _uncorrelated(scores: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each less its fit on those before it, and over its deviation; 0 if next to none is left."""
    standard, deviations = np.zeros_like(scores), np.ones(len(scores))
    for k, score in enumerate(scores - (scores @ shares)[:, None]):
        left = score - (standard @ (shares * score)) @ standard
        if np.square(left) @ shares > 0.02 * (np.square(score) @ shares) + 1e-12:
            deviations[k] = np.sqrt(np.square(left) @ shares)
            standard[k] = left / deviations[k]
    return standard, deviations
