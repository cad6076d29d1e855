"""Simulated data in which the difficulties are crossed at random, with every true slope known.

    y = 1 + x + Σ z_j / √k + spread · e

The covariates `a` and `b` have no effect, and the z_j are k adjustments. The spread is 1, or grows
in a straight line with x or with z0, so that every quantile is linear. Rows of one group share a
part of e through a normal copula, which leaves the law of e as it is.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from hetqr_r._types import Floats

LEVELS = {
    "quartiles": np.array([0.25, 0.5, 0.75]),
    "tails": np.array([0.1, 0.5, 0.9]),
    "5": np.array([0.1, 0.25, 0.5, 0.75, 0.9]),
    "9": np.arange(1, 10) / 10,
    "19": np.arange(1, 20) / 20,
}
NOISES = {
    "normal": stats.norm(),
    "skewed": stats.lognorm(0.8),
    "heavy": stats.t(2),
    "count": stats.poisson(1.6),
    "Poisson trait": stats.uniform(),  # y is a count with a log-linear mean, and x has no effect
}
_GROWTH = 0.6  # of the spread, for a unit of its covariate


@dataclass(frozen=True)
class Data:
    X: pd.DataFrame
    y: Floats
    weights: Floats | None
    groups: np.ndarray | None
    slopes: pd.DataFrame  # the true ones, as terms × levels; NaN where the model is wrong
    intercepts: Floats
    mean_slope: float  # of x


@dataclass(frozen=True)
class Cell:
    n: int
    levels: str
    adjustments: int
    noise: str
    covariate: str
    spread: str
    groups: int
    correlation: float  # within a group
    weights: str

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Cell":
        n = int(rng.choice([60, 100, 200, 358, 600, 1000, 2000]))
        groups = int(rng.choice([8, 12, 20, 50])) if rng.uniform() < 0.35 else 0
        groups = min(groups, n // 3)
        covariates = ["normal", "skewed", "genotype", "rare"] + ["by group"] * (2 if groups else 0)
        noise = str(rng.choice(list(NOISES), p=[0.225, 0.225, 0.225, 0.225, 0.1]))
        spread = str(rng.choice(["constant", "constant", "by x", "by z0"]))
        adjustments = int(rng.choice([k for k in (0, 2, 5, 10, 20, 35, 53) if k <= n / 3]))
        if noise == "Poisson trait" or (spread == "by z0" and not adjustments):
            spread = "constant"
        return cls(
            n=n,
            levels=str(rng.choice(list(LEVELS))),
            adjustments=adjustments,
            noise=noise,
            covariate=str(rng.choice(covariates)),
            spread=spread,
            groups=groups,
            correlation=float(rng.choice([0.1, 0.3, 0.6])) if groups else 0.0,
            weights=str(rng.choice(["none", "none", "none", "sampling", "sampling"])),
        )

    @property
    def taus(self) -> Floats:
        return LEVELS[self.levels]

    def sample(self, rng: np.random.Generator) -> Data:
        n, k = self.n, self.adjustments
        groups, normal = None, rng.standard_normal(n)
        if self.groups:
            chances = rng.dirichlet(np.full(self.groups, 4.0))  # Their sizes differ.
            groups = np.append(
                range(self.groups), rng.choice(self.groups, n - self.groups, p=chances)
            )
            shared = rng.standard_normal(self.groups)[groups]
            normal = np.sqrt(self.correlation) * shared + np.sqrt(1 - self.correlation) * normal
        noise = NOISES[self.noise].ppf(special.ndtr(normal))

        X = pd.DataFrame(rng.standard_normal((n, k))).add_prefix("z")
        if k:
            X["z0"] = rng.gamma(2, 0.7, n)
        X["x"], X["a"] = self._covariate(groups, rng), self._covariate(groups, rng)
        while abs(X["x"].corr(X["a"])) > 0.999:  # With few groups they can be one covariate.
            X["a"] = self._covariate(groups, rng)
        X["b"] = 1.0 * (rng.uniform(size=n) < 0.4)
        if k and self.covariate in ("normal", "skewed") and self.noise != "Poisson trait":
            X["x"] *= 0.5 + X["z0"] / 3  # It is confounded, and not in a straight line only.

        effects = pd.Series(1 / np.sqrt(max(k, 1)), X.columns)
        effects[["x", "a", "b"]] = 1.0, 0.0, 0.0
        slopes = pd.DataFrame(dict.fromkeys(self.taus, effects))
        intercepts, mean_slope = 1 + NOISES[self.noise].ppf(self.taus), 1.0
        if self.noise == "Poisson trait":
            mean_slope = 0.0
            adjusted = X.filter(like="z") @ effects.filter(like="z")
            y = stats.poisson.ppf(noise, np.exp(0.3 + 0.4 * adjusted))
            slopes.loc["x"], slopes.iloc[:k] = 0.0, np.nan
        elif self.spread == "constant":
            y = 1 + X @ effects + noise
        else:
            name = self.spread.removeprefix("by ")
            y = 1 + X @ effects + (1 + _GROWTH * X[name]) * noise
            slopes.loc[name] += _GROWTH * NOISES[self.noise].ppf(self.taus)
            mean_slope += _GROWTH * NOISES[self.noise].mean() if name == "x" else 0.0
        weights = rng.lognormal(0, 0.7, n) if self.weights == "sampling" else None
        return Data(X, np.asarray(y), weights, groups, slopes, intercepts, mean_slope)

    def _covariate(self, groups: np.ndarray | None, rng: np.random.Generator) -> Floats:
        """It is never negative, so that the spread can grow with it."""
        if self.covariate == "normal":
            return np.maximum(rng.normal(3, 1, self.n), 0)
        if self.covariate == "skewed":
            return rng.lognormal(0, 1, self.n)
        if self.covariate == "genotype":
            return 1.0 * rng.binomial(2, 0.3, self.n)
        if self.covariate == "rare":
            return 1.0 * (rng.permutation(self.n) < rng.integers(6, 21))
        return 1.0 * (rng.permutation(self.groups) < self.groups // 2)[groups]
