"""The covariance of estimates, across levels and across refits of the same rows.

Each estimator gives every parameter a vector of *deviations*, over the rows or the resamples.
The covariance of any parameters follows from theirs.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetqr_r._inference.qr import density
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._penalised.inputs import Sample
from hetqr_r._runtime import progress
from hetqr_r._types import Floats


def of_indicators(taus: Floats) -> Floats:
    """Of 1{y ≤ Q(τ)} between levels: min(τ, τ′) − ττ′."""
    return np.asarray(np.minimum.outer(taus, taus) - np.outer(taus, taus))


@dataclass(frozen=True)
class Sandwich:
    """Theorem 3 of He et al. (2016): B⁻¹ (nΣ) B⁻¹, with B = Σ f_i x_i x_iᵀ, and

    Σ_lm = (min(τ_l, τ_m) − τ_l τ_m) E[x xᵀ].
    """

    density: str = "nid"
    df = np.inf  # of the covariance as an estimate

    def deviations(self, fit: Refit, taus: Floats) -> Floats:
        """Levels × parameters × rows; unknown if the rows are not independent."""
        if fit.rows.groups is not None:
            return np.full((len(taus), len(fit.estimable), 1), np.nan)
        densities = density.AS_IN_R[self.density](fit, taus)
        return np.array([_influence(fit, at_level) for at_level in densities])

    def covariance(self, deviations: Floats, taus: Floats) -> Floats:
        """Both arguments have a line for each parameter."""
        return np.asarray(of_indicators(taus) * (deviations @ deviations.T))


def _influence(fit: Refit, densities: Floats) -> Floats:
    """B⁻¹x_i. Where some rows have no density, only the parameters that need them are lost."""
    columns, unscaling, weights = fit.columns, fit.unscaling, fit.data.weights
    bread = (columns * (weights * densities)) @ columns.T
    inverse = unscaling @ np.linalg.pinv(bread, 1e-12, hermitian=True)
    lost = np.abs(unscaling - inverse @ bread).max(axis=1) > 1e-3 * np.abs(unscaling).max(axis=1)
    influence = inverse @ (columns * (weights / np.sqrt(fit.rows.copies)))
    return np.where((lost | ~fit.estimable)[:, None], np.nan, influence)


@dataclass(frozen=True)
class Bootstrap:
    """Rows, or whole groups, drawn with replacement."""

    weights: list[Floats]  # of the whole data set's rows, in each resample

    @classmethod
    def drawn(cls, sample: Sample, count: int, rng: np.random.RandomState) -> "Bootstrap":
        return cls([_resampled(sample, rng) for _ in range(count)])

    @property
    def df(self) -> float:
        return len(self.weights) - 1

    def deviations(self, fit: Refit, taus: Floats) -> Floats:
        """Levels × parameters × resamples. A covariate sits out those in which it is collinear."""
        estimates = []
        for weights in progress.steps("Resample", self.weights):
            resample = replace(fit.sample, all_weights=weights, rows=np.flatnonzero(weights))
            estimates.append(fit.on(resample).parameters(taus))
        return np.stack(estimates, axis=-1)

    def covariance(self, deviations: Floats, taus: Floats) -> Floats:
        enough = max(2, len(self.weights) // 2)
        return pd.DataFrame(deviations.T).cov(min_periods=enough).to_numpy(dtype=float)


def _resampled(sample: Sample, rng: np.random.RandomState) -> Floats:
    weights = np.zeros(len(sample.all_y))
    if sample.all_groups is None and sample.has_frequencies:
        weights[sample.rows] = rng.multinomial(int(sample.count), sample.weights / sample.count)
    else:
        units, unit = np.unique(sample.units, return_inverse=True)
        times = np.bincount(rng.randint(len(units), size=len(units)), minlength=len(units))
        weights[sample.rows] = sample.weights * times[unit]
    return weights
