"""Tail probabilities of Σ x_i a_i for independent scores a, and how several are combined.

p-values are carried as logarithms, since those of a large cohort underflow.
"""

import numpy as np
from scipy import special

from hetqr_r._types import Floats, Indices, Mask

_BINS = 8  # on each side of zero
_BIN_SCALE = _BINS - 0.39  # so that no simple fraction falls on an edge, where rounding decides
_LARGEST = np.log(0.99)  # A p near 1 would cancel the others in the Cauchy rule.

Histogram = tuple[Floats, Floats]  # values, and how often each occurs


def normal(z: Floats) -> Floats:
    return np.asarray(np.log(2) + special.log_ndtr(-np.abs(z)))


def student(t: Floats, df: float) -> Floats:
    """Two-sided. Where that underflows, it is twice the density times (df + t²) / (df |t|)."""
    p, size = 2 * special.stdtr(df, -np.abs(t)), np.maximum(np.abs(t), 1)
    log_density = -(df + 1) / 2 * np.log1p(size**2 / df) - special.betaln(0.5, df / 2)
    far = log_density + np.log(2 * (df + size**2) / (df**1.5 * size))
    return np.asarray(np.where(p > 1e-300, np.log(np.maximum(p, 1e-300)), far))


def chi_squared(log_p: Floats) -> Floats:
    """With one degree of freedom."""
    return np.asarray(special.ndtri_exp(log_p - np.log(2)) ** 2)


def cauchy(log_p: Floats, unit: Indices, units: int) -> Floats:
    """Liu and Xie's (2020) combination of each unit's rows of `log_p`; NaN if it has none."""
    known = ~np.isnan(log_p).any(axis=1)
    log_p, unit = np.minimum(log_p[known], _LARGEST), unit[known]
    count = np.bincount(unit, minlength=units) * float(log_p.shape[1])
    count[count == 0] = np.nan
    tangents = 1 / np.tan(np.pi * np.exp(np.maximum(log_p, -600)))
    combined = np.log(np.arctan2(1, np.bincount(unit, tangents.sum(axis=1), units) / count) / np.pi)
    least = np.zeros(units)
    np.minimum.at(least, unit, log_p.min(axis=1, initial=0.0))
    return np.asarray(np.where(least < -600, least + np.log(count), combined))


def histogram(values: Floats, copies: Floats) -> Histogram:
    """Each row of `values` as a few numbers with counts, whose squares sum to 1."""
    reach = np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    scaled = values / reach
    bins = (scaled * _BIN_SCALE + _BINS).astype(np.intp) + 2 * _BINS * np.arange(len(values))[
        :, None
    ]
    counts, squares = (
        np.bincount(bins.ravel(), part.ravel(), 2 * _BINS * len(values)).reshape(len(values), -1)
        for part in (np.broadcast_to(copies, values.shape), copies * scaled**2)
    )
    sizes = np.sqrt(squares / np.maximum(counts * squares.sum(axis=1, keepdims=True), 1e-300))
    return sizes * np.repeat([-1, 1], _BINS), counts.astype(float)


def saddlepoint(z: Floats, x: Histogram, scores: Histogram) -> Floats:
    """Two-sided, for each z and its row of `x`. `scores` is the one law of every a_i."""
    values, counts = (part[0][scores[1][0] > 0] for part in scores)
    chances = counts / counts.sum()
    values = values - chances @ values
    values /= np.sqrt(chances @ values**2)
    sides = []
    for sign in (1, -1):
        tail, possible = _upper_tail(np.abs(z), *x, sign * values, chances)
        # What was seen is possible, even if the histogram's largest sum falls short of it.
        sides.append(np.where(possible | (sign * z > 0), tail, -np.inf))
    return np.asarray(np.logaddexp(*sides))


def _upper_tail(
    z: Floats, x: Floats, counts: Floats, values: Floats, chances: Floats
) -> tuple[Floats, Mask]:
    """Barndorff-Nielsen's formula, and whether z is below the largest sum, which stands in."""
    terms = values[:, None, None] * x
    highest = terms.max(axis=0)
    terms = terms - highest  # so that no exponential overflows
    gap = np.minimum(z - (counts * highest).sum(axis=1), -1e-6)

    t, low, high = z.copy(), np.zeros(len(z)), np.full(len(z), np.inf)
    cumulant, variance, left = np.empty(len(z)), np.empty(len(z)), np.arange(len(z))
    for _ in range(60):
        open_terms, weights = terms[:, left], counts[left]
        tilted = chances[:, None, None] * np.exp(open_terms * t[left, None])
        total = tilted.sum(axis=0)
        mean = (tilted * open_terms).sum(axis=0) / total
        variance[left] = (weights * (tilted * (open_terms - mean) ** 2).sum(axis=0) / total).sum(
            axis=1
        )
        cumulant[left] = (weights * np.log(total)).sum(axis=1) - t[left] * gap[left]
        short = gap[left] - (weights * mean).sum(axis=1)
        unsettled = np.abs(short) > 1e-9
        left = left[unsettled]
        if not len(left):
            break
        short = short[unsettled]
        low[left], high[left] = np.where(short > 0, (t[left], high[left]), (low[left], t[left]))
        newton = np.minimum(t[left] + short / np.maximum(variance[left], 1e-300), 4 * t[left])
        bracketed = (low[left] < newton) & (newton < high[left])
        t[left] = np.where(bracketed, newton, (low[left] + high[left]) / 2)
    w = np.sqrt(-2 * cumulant)
    v = np.maximum(t * np.sqrt(variance), 1e-300)
    return np.minimum(special.log_ndtr(-w - np.log(v / w) / w), cumulant), gap < -1e-6


def q_values(p: Floats) -> Floats:
    """The least false discovery rate at which each is found; NaN stays NaN.

    Benjamini and Hochberg's, times the share of true nulls, which is estimated from the p-values
    above ½ (Storey, Taylor and Siegmund 2004) if there are at least 100 in all.
    """
    order = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    nulls = min(len(order), 2 * (1 + int(np.count_nonzero(p > 0.5))))
    counts = np.where((p[order] > 0.5) | (len(order) < 100), len(order), nulls)
    rates = counts * p[order] / np.arange(1, len(order) + 1)
    q = np.full(len(p), np.nan)
    q[order] = np.minimum.accumulate(np.minimum(rates, 1)[::-1])[::-1]
    return q
