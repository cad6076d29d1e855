"""The Bayes factor of one effect on the rank scores: cheap enough to take for every shuffle.

This is the single-effect regression of SuSiE (Wang, Sarkar, Carbonetto and Stephens 2020), with a
weighted sum of regression rank scores in place of the trait. docs/eqtl.md writes it out.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hetqr_r._types import Floats

# Priors: a shift on normal noise and on heavy tails; a spread; the upper and the lower tail.
KINDS = np.array([0.76, 0.04, 0.12, 0.04, 0.04])
SIZES = np.array([0.1, 0.2, 0.4, 0.8])  # the prior SD of a standardised covariate's effect


def levels(taus: Floats) -> Floats:
    """Where scores are taken: the deciles, or around `taus` if those all lie in one tail."""
    if taus[0] <= 0.5 <= taus[-1]:
        return np.arange(1, 10) / 10
    margin = min(taus[0], 1 - taus[-1]) / 2
    return np.linspace(taus[0] - margin, taus[-1] + margin, 9)


def weights(levels: Floats) -> Floats:
    """Kinds × levels: Σ⁻¹μ, the most powerful sum of scores whose means move as μ does.

    Σ_mk = min(τ_m, τ_k) − τ_m τ_k is the scores' covariance. An effect that moves the quantile at
    τ by g(τ) moves the score by g(τ) times the density there (Hájek, Šidák and Sen 1999, §2.2).
    """
    q, t = special.ndtri(levels), special.stdtrit(3, levels)
    normal, heavy = np.exp(-(q**2) / 2), (1 + t**2 / 3) ** -2
    tails = (normal * np.maximum(0.5 + sign * q, 0) for sign in (1, -1))
    patterns = np.array([normal, heavy, normal * q, *tails])
    patterns[np.abs(patterns).max(axis=1) < 1e-9] = normal  # These levels cannot see that kind.
    covariance = np.minimum.outer(levels, levels) - np.outer(levels, levels)
    return np.asarray(np.linalg.solve(covariance, patterns.T).T)


def by_size(z: Floats, information: Floats, df: float) -> Iterator[Floats]:
    """For each of `SIZES`, log BF = ½ log(1 − s) − (df/2) log(1 − s r²).

    r² = z²/df is the squared correlation of the candidate x̃ with the scores. With `information`
    ‖x̃‖², the shrinkage is s = I/(1 + I), where I = ‖x̃‖² size².
    """
    explained = np.minimum(np.square(z) / df, 1)
    for size in SIZES.tolist():
        left = 1 / (1 + information * size**2)
        yield np.log(left) / 2 - df / 2 * np.log(1 - (1 - left) * explained)


def log_factors(z: Floats, information: Floats, df: float) -> Floats:
    """The log of the mean BF over the sizes."""
    return log_mean(np.array([*by_size(z, information, df)]), np.full(len(SIZES), 1 / len(SIZES)))


def log_mean(logs: Floats, prior: Floats) -> Floats:
    """Over the first axis."""
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.tensordot(prior, np.exp(logs - top), 1)))


def log_total(logs: Floats) -> float:
    """Of those that are not NaN."""
    top = np.fmax.reduce(logs, initial=-np.inf)
    return float(top + np.log(np.nansum(np.exp(logs - top))) if np.isfinite(top) else top)
