"""What is taken from a candidate's log Bayes factor because its z is not normal without an effect.

The Bayes factors take z = Σ c_i a_i, for scores a, to be standard normal. Where a few rows hold
most of a column and the scores are skewed, as for a rare allele and a spread, its tail is longer.
An effect of t standard errors has the likelihood ratio exp(tz − t²/2), whose mean should be 1
when there is no effect, and is

    exp(Σ_i K(t c_i) − t²/2),    with K the scores' cumulant generating function.

The correction is the log of that, at the t that it takes to be found. It does not depend on which
row has which score, so it only lowers the candidate's prior.
"""

import numpy as np

from hetqr_r._discovery.finemap.regression import WhitenedDesign
from hetqr_r._types import Floats

_BINS = 24  # on each side of zero
_CENTRES = (np.arange(-_BINS, _BINS) + 0.5) / _BINS
FEWEST_INFORMING = 8  # rows or groups, for a column's z to be near enough to normal
_BORNE = 2.0  # Of such a column's correction, so much is let pass: a mean of BFs is rarely reached.
_BLOCK = 2**17  # cells


def shapes(design: WhitenedDesign) -> list[Floats]:
    """Columns × bins: how much of Σ c_i² comes from the c_i of each size.

    With groups there is a second, since at worst a group's rows all have one score.
    """
    rows, x = design.noise.trait.rows, design.x
    to_observation = design.noise.sampling_weights / np.sqrt(rows.copies)
    lengths = np.sqrt(np.maximum(np.einsum("ji,ji->j", x, x), 1e-300))
    by_row, by_group = [], []
    for part in np.array_split(np.arange(len(x)), 1 + x.size // _BLOCK):
        c = x[part] * to_observation
        c /= lengths[part, None]
        by_row.append(_binned(c, rows.copies))
        if rows.groups is not None:
            sums = rows.group_sums(c)
            length = np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-300)
            by_group.append(_binned(sums / length, np.ones(1)) * by_row[-1].sum(axis=1)[:, None])
    return [np.vstack(parts) for parts in (by_row, by_group) if parts]


def _binned(c: Floats, copies: Floats) -> Floats:
    bins = np.clip(c * _BINS + _BINS, 0, 2 * _BINS - 1).astype(np.intp)
    bins += 2 * _BINS * np.arange(len(c))[:, None]
    squares = np.square(c) * copies
    totals = np.bincount(bins.ravel(), squares.ravel(), 2 * _BINS * len(c))
    return np.asarray(totals, dtype=float).reshape(len(c), -1)


def correction_of(
    design: WhitenedDesign, shapes: list[Floats], score: Floats, tested: int
) -> Floats:
    """For each candidate. `score` has mean 0 and variance 1."""
    t = np.sqrt(2 * np.log(tested)) + 1  # The largest of so many z's is about √(2 log m).
    weights = design.noise.trait.rows.weights
    largest = t * _CENTRES * np.where(_CENTRES > 0, score.max(), score.min())
    generated = np.exp(np.outer(t * _CENTRES, score) - largest[:, None]) @ weights / weights.sum()
    cumulants = largest + np.log(generated)
    per_square = cumulants / np.square(_CENTRES)
    correction = np.zeros(len(design.x))
    for shape in shapes:
        up, down = shape @ per_square, shape @ per_square[::-1]
        informing = 1 / np.maximum(shape @ np.square(_CENTRES), 1e-300)
        borne = _BORNE * np.minimum(informing / FEWEST_INFORMING, 1)
        correction = np.maximum(correction, np.logaddexp(up, down) - np.log(2) - t**2 / 2 - borne)
    return np.asarray(np.maximum.reduceat(correction, design.candidates.first))
