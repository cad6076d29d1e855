"""The rules that pool m analyses of imputed tables. The first axis of each array is the table."""

from typing import NamedTuple

import numpy as np
from scipy import special

from hetqr_r._types import Floats

_LEAST_SHARE = 1e-4  # of the variance that is between tables, as in mice


class Pooled(NamedTuple):
    variance: Floats
    df: Floats
    missing_information: Floats


def pooled(estimates: Floats, variances: Floats, complete_df: Floats) -> Pooled:
    """T = Ū + (1 + 1/m) B (Rubin 1987), with Barnard and Rubin's (1999) degrees of freedom.

    Ū is the mean variance, and B the variance of the estimates.
    """
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(between / total).clip(0, 1 - 1e-9)
        floored = np.maximum(share, _LEAST_SHARE)
        observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - floored)
        df = np.maximum(1 / (floored**2 / (m - 1) + 1 / observed_df), 1)
    return Pooled(total, df, share + (1 - share) * 2 / (df + 3))


def pooled_test(p_values: Floats, df: int) -> tuple[float, float]:
    """The statistic df · D₂ and its p-value (Li, Meng, Raghunathan and Rubin 1991).

    With d the χ² of each p-value and r = (1 + 1/m) Var(√d),

        D₂ = (d̄ / df − r (m + 1) / (m − 1)) / (1 + r)

    follows F(df, df^(−3/m) (m − 1) (1 + 1/r)²).
    """
    m, d = len(p_values), special.chdtri(df, np.maximum(p_values, 1e-300))
    r = max((1 + 1 / m) * np.sqrt(d).var(ddof=1), 1e-6)
    statistic = np.maximum(d.mean() / df - r * (m + 1) / (m - 1), 0) / (1 + r)
    denominator = min(df ** (-3 / m) * (m - 1) * (1 + 1 / r) ** 2, 1e9)
    return float(df * statistic), float(special.fdtrc(df, denominator, statistic))
