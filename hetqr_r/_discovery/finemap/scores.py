"""Rank scores of the residuals, for a shift, for a change of spread, and for a tail.

With u a residual's rank on (0, 1), the score that best sees an effect depends on the noise's law
(Hájek, Šidák and Sen 1999, §2.2). A few scores are therefore summed with weights that the
residuals choose:

    noise        shift                     spread
    normal       q = Φ⁻¹(u)                q²
    t₂           (2u − 1) √(u (1 − u))     (2u − 1)²
    skewed       q² too
"""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy import special

from hetqr_r._inference.qr.rows import Rows
from hetqr_r._types import Floats, Indices

_FOR_A_SHIFT, _FOR_A_SPREAD = np.eye(4)[:3], np.eye(4)[2:]  # as weights on the basic scores
_LARGEST_SQUARE = 6.25
_STEP = 0.25  # of the difference quotients: in deviations, and in the log of the spread
_BLUR = 0.2  # deviations
_MOST_GAIN = 2.0
_HEAVY_TIES = 0.02  # the share of the rows that have the commonest value


@dataclass(frozen=True)
class Scores:
    """Responses × rows, of mean 0 and variance 1, and uncorrelated."""

    values: Floats
    slopes: Floats  # the rise in their means for a unit shift, and for a unit of log spread


def rank_normal(y: Floats | Indices, weights: Floats | None = None) -> Floats:
    """The rank-based inverse normal transform, Φ⁻¹((rank − ½) / n). Ties share their mean rank."""
    value = np.unique(y, return_inverse=True)[1]
    masses = np.bincount(value, weights)
    shares = masses / masses.sum()
    return np.asarray(special.ndtri(shares.cumsum() - shares / 2)[value])


def untied(y: Floats) -> Floats:
    """Normal scores, with ties broken by lot."""
    tied = np.unique(y, return_inverse=True)[1].astype("<i8")
    # Each trait breaks its ties in its own way, or one variant's luck would serve them all.
    lots = np.random.RandomState(zlib.crc32(tied.tobytes())).uniform(size=len(y))
    return rank_normal(np.argsort(np.lexsort([lots, tied])))


def has_heavy_ties(y: Floats, rows: Rows) -> bool:
    return rows.commonest(y) > max(_HEAVY_TIES * rows.count, 5)


def rank_scores(residuals: Floats, rows: Rows, tails: Floats) -> Scores:
    """For standardised residuals, and a tail beyond each of some levels.

    The shift's score and the spread's are both sums of the four of `_basic`, and so are worked
    out as weights on those. A slope is a difference quotient: the rise in a score's mean when all
    the residuals are shifted, or stretched about their median.
    """
    shares = rows.weights / len(residuals)
    values, place = np.unique(residuals.round(9), return_inverse=True)
    masses = np.asarray(np.bincount(place, shares), dtype=float)
    low, middle, high = np.interp([0.16, 0.5, 0.84], masses.cumsum() - masses / 2, values)
    deviation = max((high - low) / 2, 1e-6)

    shifted = [values + sign * _STEP * deviation for sign in (1, -1)]
    stretched = [middle + (values - middle) * np.exp(sign * _STEP) for sign in (1, -1)]
    ranks = _smooth_ranks(np.array([values, *shifted, *stretched]), masses, _BLUR * deviation)
    basic = _basic(ranks)
    mean, up, down, wider, narrower = (basic @ masses).T
    by_shift = (up - down) / (2 * _STEP * deviation)
    by_stretch = (wider - narrower) / (2 * _STEP)
    centred = basic[:, 0] - mean[:, None]
    covariance = (centred * masses) @ centred.T

    shift = _best_sum(_FOR_A_SHIFT, covariance, by_shift)
    # What a spread's score shares with the shift's would be counted twice.
    for_a_spread = _FOR_A_SPREAD - np.outer(_FOR_A_SPREAD @ covariance @ shift, shift)
    spread = _best_sum(for_a_spread, covariance, by_stretch)

    by_value = np.vstack([shift @ centred, spread @ centred, ranks[0] > tails[:, None]])
    standard, deviations = _uncorrelated(by_value[:, place], rows.weights / rows.weights.sum())
    slopes = np.array([shift @ by_shift, spread @ by_stretch])
    return Scores(standard, np.maximum(slopes / deviations[:2], 1e-6))


def bounded_square(normal: Floats) -> Floats:
    """The score for a spread, from normal scores. One row alone cannot be a change of spread."""
    return np.asarray(np.minimum(np.square(normal), _LARGEST_SQUARE))


def _smooth_ranks(points: Floats, masses: Floats, width: float) -> Floats:
    """The mean of the distribution function over each point ± `width`.

    The first line of `points` has the distribution's sorted values. Plain ranks would sort
    residuals that all but tie by the least error in the fit.
    """
    values = points[0]
    areas = np.append(0, (masses.cumsum()[:-1] * np.diff(values)).cumsum())
    ends = np.array([points - width, points + width])
    below, above = np.interp(ends, values, areas) + np.maximum(ends - values[-1], 0)
    return np.asarray(((above - below) / (2 * width)).clip(masses[0] / 2, 1 - masses[-1] / 2))


def _basic(u: Floats) -> Floats:
    """The four scores of the table above: the shift's two, and then the spread's."""
    q, centred = special.ndtri(u), 2 * u - 1
    return np.array([q, centred * np.sqrt(u * (1 - u)), bounded_square(q), np.square(centred)])


def _best_sum(choices: Floats, covariance: Floats, rises: Floats) -> Floats:
    """A sum of unit variance: the first of the `choices`, moved towards the most efficient.

    For scores with covariance V whose means rise by d, those weights are V⁻¹d, and the efficiency
    is dᵀV⁻¹d. A very large gain in it comes from a spike or an edge, where the score is far from
    linear, and is let go.
    """
    covariance = choices @ covariance @ choices.T + 1e-9 * np.eye(len(choices))
    rises = choices @ rises
    plain = np.zeros(len(choices))
    plain[0] = rises[0] / covariance[0, 0]
    best = np.linalg.solve(covariance, rises)
    gain = best @ rises / max(plain @ rises, 1e-12) - 1
    weights = plain + min(max(_MOST_GAIN - gain, 0), 1) * (best - plain)
    return np.asarray(weights @ choices / np.sqrt(weights @ covariance @ weights + 1e-300))


def _uncorrelated(scores: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Each less its fit on those before it, and over its deviation; 0 if next to none is left."""
    standard, deviations = np.zeros_like(scores), np.ones(len(scores))
    for k, score in enumerate(scores - (scores @ shares)[:, None]):
        left = score - (standard @ (shares * score)) @ standard
        if np.square(left) @ shares > 0.02 * (np.square(score) @ shares) + 1e-12:
            deviations[k] = np.sqrt(np.square(left) @ shares)
            standard[k] = left / deviations[k]
    return standard, deviations
