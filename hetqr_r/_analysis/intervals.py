"""A refit's estimates with their covariance, and for each the kind of interval that holds."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._analysis import covariance
from hetqr_r._analysis.discovery.effects import equal_slopes
from hetqr_r._analysis.discovery.ranktest import RankTest, Rows
from hetqr_r._analysis.inversion import RankInversion
from hetqr_r._analysis.refit import Refit
from hetqr_r._method.inputs import Sample
from hetqr_r._types import Floats, Indices, Mask

# The limits come from benchmarks/skewed.py. "Beyond" counts informing rows past the quantile.
FEWEST_CARRIERS = 6
_BEYOND_FOR_BOOTSTRAP, _BEYOND_FOR_SANDWICH, _BEYOND_IF_SKEWED = 2.5, 5.0, 100.0
_BEYOND_FOR_WALD = 10.0  # carriers
_SKEWED = 1 / 5  # of the rows; a normal covariate is informed by a third of them


@dataclass(frozen=True)
class Estimates:
    """Stacked level by level, each as its intercept and then its support."""

    value: Floats
    covariance: Floats  # NaN for what is `rare`
    position: Indices  # 0 for an intercept, and j + 1 for covariate j
    tau: Floats
    df: Floats
    rare: Mask  # No method holds.
    weak: Mask  # A t interval does not hold, and rank inversion does.


@dataclass(frozen=True)
class Refitter:
    sample: Sample
    groups: Indices | None
    taus: Floats
    density: str
    resamples: list[Sample]  # If there are any, the bootstrap replaces the sandwich.

    def estimates(self, supports: list[Indices]) -> Estimates:
        sample, sizes = self.sample, np.array([len(support) + 1 for support in supports])
        position = np.concatenate([np.append(0, support + 1) for support in supports])
        tau = np.repeat(self.taus, sizes)
        informing = covariance.informing_rows(sample, self.groups, supports)
        beyond = informing * np.minimum(tau, 1 - tau)
        if self.resamples:
            matrix = covariance.bootstrap(self.resamples, self.taus, supports)
            weak = beyond < _BEYOND_FOR_BOOTSTRAP
        else:
            matrix = covariance.sandwich(sample, self.taus, supports, self.density)
            skewed = informing < _SKEWED * sample.count
            weak = beyond < np.where(skewed, _BEYOND_IF_SKEWED, _BEYOND_FOR_SANDWICH)
        rare = np.append(False, self.carriers() < FEWEST_CARRIERS)[position]
        if self.groups is not None:  # Rank inversion takes the rows to be independent.
            rare |= weak
        value = covariance.estimates(sample, self.taus, supports)
        matrix = np.where(rare | rare[:, None], np.nan, matrix)
        df = np.repeat(sample.count - sizes, sizes)
        return Estimates(value, matrix, position, tau, df, rare, weak & ~rare)

    def carriers(self) -> Floats:
        """For each covariate, the observations that lack its commonest value."""
        sample = self.sample
        copies = sample.weights if sample.has_frequencies else None
        codes = (
            np.unique(x, return_inverse=True)[1] for x in sample.x(np.arange(sample.all_x.shape[1]))
        )
        return np.array([sample.count - np.bincount(own, copies).max() for own in codes])

    def rank_tests(self) -> dict[int, float]:
        """p-values of equal slopes for the covariates whose few carriers upset the Wald test."""
        sample, taus = self.sample, self.taus
        beyond = self.carriers() * min(taus[0], 1 - taus[-1])
        if self.groups is not None or not (few := beyond < _BEYOND_FOR_WALD).any():
            return {}
        refit = Refit(sample, np.arange(len(few)))
        data, place = refit.data, np.cumsum(refit.estimable)[1:] - 1
        coef, ones = np.array([refit.solve(tau) for tau in taus]), np.ones(data.n)
        lever, copies = (ones, sample.weights) if sample.has_frequencies else (data.weights, ones)
        residual = data.y - coef @ data.matrix
        full = RankTest(
            Rows(data.weights, lever, copies, None), taus, data.matrix, residual, np.eye(1)
        )
        discrete = self.carriers() < 0.5 * sample.count
        return {
            int(j): equal_slopes(full, place[j], coef[:, place[j]])
            for j in np.flatnonzero(few & discrete & refit.estimable[1:])
        }

    def table(
        self, supports: list[Indices], found: Estimates, level: float, by_rank: Mask, iid: bool
    ) -> pd.DataFrame:
        """Student's t intervals and p-values, but for those that are to be `by_rank`."""
        error = np.sqrt(found.covariance.diagonal())
        # A tied trait can give every resample the same fit, which is no evidence of certainty.
        error = np.where(error > 1e-9 * np.abs(found.value), error, np.nan)
        cutoff, t = special.stdtrit(found.df, (1 + level) / 2), found.value / error
        ends = found.value + np.outer([-1, 1], cutoff * error)
        first = 0
        for refit, tau in zip(covariance.refits(self.sample, supports), self.taus, strict=True):
            # Where many rows lie on the fit, the scores have less variance than the test allows.
            residual = refit.data.y - refit.solve(tau) @ refit.data.matrix
            has_density = np.mean(np.abs(residual) < 1e-9) < 0.5 or len(residual) < 4 * len(
                refit.estimable
            )
            for k in np.flatnonzero(by_rank[first:][: len(refit.estimable)] & refit.estimable):
                if has_density:
                    test = RankInversion(refit, tau, int(k), iid)
                    ends[:, first + k], t[first + k] = (
                        test.interval(cutoff[first]),
                        test.statistic(),
                    )
            first += len(refit.estimable)
        return pd.DataFrame(
            {
                "tau": found.tau,
                "estimate": found.value,
                "std_error": error,
                "conf_low": ends[0],
                "conf_high": ends[1],
                "p_value": 2 * special.stdtr(found.df, -np.abs(t)),
            }
        )


def wald(contrast: Floats, value: Floats, matrix: Floats) -> float:
    """(Cβ)ᵀ (C V Cᵀ)⁻¹ (Cβ); NaN if a part of V that it needs is unknown or singular."""
    own = contrast.any(axis=0)
    contrast, value, matrix = contrast[:, own], value[own], matrix[np.ix_(own, own)]
    steps, variance = contrast @ value, contrast @ matrix @ contrast.T
    if not (len(steps) and np.isfinite(variance).all()):
        return np.nan
    scale = np.sqrt(np.maximum(variance.diagonal(), 0))
    if (scale <= 1e-9 * (np.abs(contrast) @ np.abs(value))).any():
        return np.nan
    correlation = variance / np.outer(scale, scale)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        return np.nan
    return float((steps / scale) @ np.linalg.solve(correlation, steps / scale))
