"""What a signal does: whether its slope differs between levels, and that in words."""

import numpy as np
from scipy import special

from hetqr_r._analysis.discovery.ranktest import RankTest
from hetqr_r._analysis.discovery.scores import ON_FIT
from hetqr_r._types import Floats

LEVEL = 0.05  # for the whole family of signals
_TRIALS = 17
_GOLDEN = (5**0.5 - 1) / 2
_FEWEST_BEYOND = 2.0  # informing rows beyond the outermost quantile


def unrounded(y: Floats, columns: Floats) -> Floats:
    """Tied values spread over their gaps, evenly with respect to the columns.

    Rounding makes the quantile slopes of a pure shift differ, which is no finding.
    """
    values, place, counts = np.unique(y, return_inverse=True, return_counts=True)
    gaps = np.diff(values)
    width = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)) * (counts > 1)
    offsets = np.empty(len(y))
    offsets[np.lexsort([*columns.round(9), y])] = np.arange(len(y)) * _GOLDEN % 1 - 0.5
    return np.asarray(y + width[place] * offsets)


def equal_slopes(others: RankTest, full: RankTest, column: Floats, slopes: Floats) -> float:
    """The p-value of the common slope that the rank scores object to least; NaN if too rare.

    `slopes` are the column's in the `full` fit. Like the rank test, this needs no density.
    """
    rows, taus = others.rows, others.taus
    x = others.unexplained(column[None])[0]
    shares = np.square(x * rows.lever)
    informing = (rows.copies @ shares) ** 2 / max(rows.copies @ shares**2, 1e-300)
    if len(taus) < 2 or informing * min(taus[0], 1 - taus[-1]) < _FEWEST_BEYOND:
        return np.nan
    precision = np.linalg.pinv(full.covariance(x[None])[0], hermitian=True)
    levers = x * rows.lever * rows.copies

    def objection(common: float) -> float:
        residual = full.residual + np.outer(slopes - common, x)
        scores = np.where(np.abs(residual) < ON_FIT, full.scores, taus[:, None] - (residual < 0))
        return float((sums := scores @ levers) @ precision @ sums)

    best = slopes[0]
    for reach in np.ptp(slopes) / 4.0 ** np.arange(3):  # One level's score can be very steep.
        best = min((*(best + reach * np.linspace(-1, 1, _TRIALS)), *slopes), key=objection)
    return float(special.chdtrc(len(taus) - 1, objection(best)))


def holm(p_values: Floats) -> Floats:
    """Corrected over all of them; NaN stays NaN."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1)


def in_words(plain: Floats, sparse: Floats, differs: bool, shifts: bool) -> str:
    """From a column's unpenalised slopes, and Het-QR's, which have exact zeros."""
    up = plain.sum() > 0
    if not differs:
        return (
            f"shifts the trait {'up' if up else 'down'}"
            if shifts
            else "matters, but how is unclear"
        )
    low, high = sparse[0], sparse[-1]
    if (low == 0) != (high == 0):
        return f"{'raises' if low + high > 0 else 'lowers'} the {'lower' if low else 'upper'} tail"
    if abs(plain[-1] - plain[0]) < np.ptp(plain) / 2:
        return "changes the trait's shape"
    spread = "widens" if plain[-1] > plain[0] else "narrows"
    if plain[0] * plain[-1] > 0 and shifts:
        return f"shifts the trait {'up' if up else 'down'} and {spread} it"
    return f"{spread} the trait"
