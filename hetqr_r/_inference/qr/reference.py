"""The distribution that a quadratic form is referred to, and the result of a test."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from hetqr_r._types import Floats


class Tested(NamedTuple):
    statistic: float
    df: int
    p_value: float

    def times(self, tests: float) -> "Tested":
        """Corrected for being one of several tests."""
        return Tested(self.statistic, self.df, float(np.minimum(self.p_value * tests, 1)))


class Inverted(NamedTuple):
    """The values that a test does not reject, and its result for zero."""

    low: float
    high: float
    zero: Tested


@dataclass(frozen=True)
class Reference:
    """statistic / df follows F(df, denominator_df).

    If the covariance has several `estimated` dimensions, this is Hotelling's T² instead. If a few
    rows dominate, the statistic has the variance 2·df + `excess`. F then takes the smaller
    numerator df that has this variance (Box and Watson 1962), wherever that raises p.
    """

    df: int
    denominator_df: float
    estimated: int = 1
    excess: float = 0.0

    @property
    def exists(self) -> bool:
        return self.df > 0 and self._denominator >= 0.5

    def tested(self, statistic: float) -> Tested:
        if not self.exists:
            return Tested(np.nan, self.df, np.nan)
        tails = special.fdtrc(self._numerators, self._denominator, statistic / self._scale)
        return Tested(statistic, self.df, float(tails.max()))

    def cutoff(self, confidence: float) -> float:
        """The statistic at which p is 1 − `confidence`."""
        if not self.exists:
            return np.nan
        quantiles = special.fdtri(self._numerators, self._denominator, confidence)
        return float(quantiles.max() * self._scale)

    @property
    def _numerators(self) -> Floats:
        return np.array([self.df, self.df / (1 + self.excess / (2 * self.df))])

    @property
    def _denominator(self) -> float:
        return self.denominator_df - self.estimated + 1

    @property
    def _scale(self) -> float:
        return self.df * self.denominator_df / self._denominator


def quadratic_form(values: Floats, covariance: Floats) -> float:
    """vᵀ V⁻¹ v; NaN if V is unknown or singular."""
    if not (len(values) and np.isfinite(covariance).all() and (covariance.diagonal() > 0).all()):
        return np.nan
    scale = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(scale, scale)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        return np.nan
    return float((values / scale) @ np.linalg.solve(correlation, values / scale))
