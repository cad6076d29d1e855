"""Traits with known causes, on real or simulated covariates."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from common import real

Noise = Callable[[np.random.Generator, int], np.ndarray]

NOISES: dict[str, Noise] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "heavy-tailed": lambda rng, n: rng.standard_cauchy(n),
    "tied": lambda rng, n: rng.poisson(3, n).astype(float),
    "zero-inflated": lambda rng, n: rng.exponential(size=n) * (rng.uniform(size=n) > 0.4),
}


@functools.cache
def covariates(folder: Path, name: str) -> pd.DataFrame:
    return real(folder, name)[0].astype(float)


def planted(
    X: pd.DataFrame,
    rng: np.random.Generator,
    shifts: int,
    spreads: int,
    size: float,
    noise: str = "normal",
) -> tuple[pd.Series, list[str]]:
    """One SD of a shift moves y by `size`; one of a spread multiplies its noise by exp(`size`)."""
    causes = rng.choice(X.columns[X.std() > 0], shifts + spreads, replace=False).tolist()
    z = ((X[causes] - X[causes].mean()) / X[causes].std()).to_numpy()
    z = z * rng.choice([-1, 1], len(causes))
    scale = np.exp(size * np.clip(z[:, shifts:], -3, 3).sum(axis=1))
    y = size * z[:, :shifts].sum(axis=1) + scale * NOISES[noise](rng, len(X))
    return pd.Series(y, X.index, name="y"), causes
