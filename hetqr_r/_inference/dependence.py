"""Whether the rows look independent. Every test takes them to be, unless it is given groups."""

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._inference.qr.fit import Refit
from hetqr_r._penalised.projection import orthonormal_basis, residualise
from hetqr_r._types import Floats

_ALPHA = 0.004  # over all the lags, of which lag k has the share 1 / k(k + 1)
_WORTH_SAYING = 0.1  # a correlation
_SORTED = 0.85  # of the steps from row to row rise, or fall, if the rows were sorted by the trait
_REMEDY = (
    "If so, the intervals are too short and the p-values too small. Give rows that belong together "
    "one label with groups=: a subject, a family, or a long stretch of time."
)


def remarks(fit: Refit) -> list[str]:
    """A note if rows repeat, or if the residuals correlate with those some rows further down."""
    y = fit.sample.y
    distinct = pd.DataFrame(np.vstack([y, fit.columns]).T).drop_duplicates()
    # Rows of a few discrete values repeat by right. Those of a measured trait do not.
    if len(distinct) <= 0.6 * len(y) and len(np.unique(y)) >= max(0.5 * len(distinct), 20):
        return [
            f"The rows do not look independent: {len(y) - len(distinct):,} of {len(y):,} repeat "
            f"another, as in stacked imputations or a table that was joined twice. {_REMEDY}"
        ]
    steps = np.diff(y)
    if max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _SORTED:
        return []
    ranks = np.asarray(pd.Series(fit.residuals([0.5])[0]).round(7).rank(), dtype=float)
    lag, correlation = _clearest_lag(residualise(ranks, orthonormal_basis(fit.columns)))
    if not lag:
        return []
    partner = "the next row" if lag == 1 else f"the row {lag:,} further down"
    return [
        f"The rows do not look independent: each residual has a serial correlation of "
        f"{correlation:.2f} with that of {partner}, as in a time series or repeated measures. "
        f"{_REMEDY}"
    ]


def _clearest_lag(a: Floats) -> tuple[int, float]:
    """Among the lags k at which z = Σ a_i a_i+k / √(Σ a_i² a_i+k²) is too large, or else 0.

    That z stays standard normal if the spread changes along the rows (Lobato et al. 2001).
    """
    lags = np.arange(1, len(a) // 2 + 1)

    def lagged_sums(values: Floats) -> Floats:
        return np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(a))) ** 2)[lags]

    sums = lagged_sums(a)
    z = sums / np.sqrt(np.maximum(lagged_sums(a**2), 1e-9))
    correlation = sums / (len(a) - lags) / max(float(np.mean(a**2)), 1e-9)
    excess = z + special.ndtri(_ALPHA / (lags * (lags + 1.0)))
    best = np.where(correlation > _WORTH_SAYING, excess, 0).argmax()
    is_clear = excess[best] > 0 and correlation[best] > _WORTH_SAYING
    return int(lags[best]) * bool(is_clear), min(float(correlation[best]), 1.0)
