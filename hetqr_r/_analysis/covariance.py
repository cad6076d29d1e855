"""The joint covariance of unpenalised refits at several levels.

Parameters are stacked level by level, each as its intercept and then its support.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._analysis.refit import Refit
from hetqr_r._method.inputs import Sample
from hetqr_r._types import Floats, Indices

_RARE = 1 / 8  # of the rows; a normal covariate is informed by a third of them
_EPSILON = np.sqrt(np.finfo(float).eps)


def estimates(sample: Sample, taus: Floats, supports: list[Indices]) -> Floats:
    refits = _refits(sample, supports)
    return np.concatenate([refit.estimate(tau) for refit, tau in zip(refits, taus, strict=True)])


def sandwich(sample: Sample, taus: Floats, supports: list[Indices]) -> Floats:
    """Theorem 3: B⁻¹ (nΣ) B⁻¹, with Σ_lm = (min(τ_l, τ_m) − τ_l τ_m) E[U_l U_mᵀ]."""
    weights = sample.weights / sample.weights.mean()
    # A frequency weight stands for that many independent rows; any other multiplies one row.
    root = np.sqrt(weights / sample.weights.mean()) if sample.has_frequencies else weights
    sizes = np.cumsum([len(support) + 1 for support in supports])[:-1]
    rare = np.split(informing_rows(sample, None, supports) < _RARE * sample.count, sizes)
    influences = []
    for refit, tau, is_rare in zip(_refits(sample, supports), taus, rare, strict=True):
        h = bandwidth(tau, sample.count)
        # Hendricks and Koenker's difference quotient gives each row's density.
        rise = (refit.solve(tau + h) - refit.solve(tau - h)) @ refit.data.matrix - _EPSILON
        own, pooled = (
            _influence(refit, weights * 2 * h / np.where(r > 0, r, np.inf), root)
            for r in (rise, np.average(rise, weights=weights))
        )
        # A few carriers can seem far denser than they are, so their error is at least the pooled.
        wider = is_rare & (np.linalg.norm(pooled, axis=1) > np.linalg.norm(own, axis=1))
        influences.append(np.where(wider[:, None], pooled, own))
    level = np.repeat(taus, [len(influence) for influence in influences])
    stacked = np.vstack(influences)
    return np.asarray(
        (np.minimum.outer(level, level) - np.outer(level, level)) * (stacked @ stacked.T)
    )


def informing_rows(sample: Sample, groups: Indices | None, supports: list[Indices]) -> Floats:
    """For each parameter, the number of equal rows or groups that its estimate rests on.

    For a marker, that is about the number of its carriers.
    """
    counts = []
    repeats = sample.weights if sample.has_frequencies and groups is None else 1.0
    for refit in _refits(sample, supports):
        weighted = refit.data.matrix * sample.weights
        influence = np.linalg.solve(weighted @ refit.data.matrix.T, weighted / repeats)
        shares = np.square(refit.unscaling() @ influence)
        if groups is not None:
            shares = np.array([np.bincount(groups[sample.rows], row) for row in shares])
        with np.errstate(invalid="ignore"):
            counts.append(np.square((repeats * shares).sum(1)) / (repeats * shares**2).sum(1))
    return np.concatenate(counts)


def bootstrap(resamples: list[Sample], taus: Floats, supports: list[Indices]) -> Floats:
    """A covariate that is constant or collinear in a resample sits that one out."""
    draws = pd.DataFrame([estimates(resample, taus, supports) for resample in resamples])
    return draws.cov(min_periods=max(2, len(draws) // 2)).to_numpy(dtype=float)


def resampled(sample: Sample, groups: Indices | None, rng: np.random.RandomState) -> Sample:
    """Rows, or whole groups, drawn with replacement and expressed as weights."""
    weights = np.zeros(len(sample.all_y))
    if groups is None and sample.has_frequencies:
        weights[sample.rows] = rng.multinomial(int(sample.count), sample.weights / sample.count)
    else:
        members = sample.rows if groups is None else groups[sample.rows]
        units, unit = np.unique(members, return_inverse=True)
        times = np.bincount(rng.randint(len(units), size=len(units)), minlength=len(units))
        weights[sample.rows] = sample.weights * times[unit]
    return replace(sample, all_weights=weights, rows=np.flatnonzero(weights))


def _refits(sample: Sample, supports: list[Indices]) -> list[Refit]:
    distinct = {support.tobytes(): support for support in supports}
    made = {key: Refit(sample, support) for key, support in distinct.items()}
    return [made[support.tobytes()] for support in supports]


def bandwidth(tau: float, n: float) -> float:
    """Hall and Sheather's."""
    z = special.ndtri(tau)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    h = (special.ndtri(0.975) ** 2 * 1.5 * density**2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while not h < tau < 1 - h:
        h /= 2
    return float(h)


def _influence(refit: Refit, density: Floats, root: Floats) -> Floats:
    """Parameters × rows. Where some rows have no density, only what needs them is lost."""
    columns, unscaling = refit.data.matrix, refit.unscaling()
    bread = (columns * density) @ columns.T
    inverse = unscaling @ np.linalg.pinv(bread, 1e-12, hermitian=True)
    lost = np.abs(unscaling - inverse @ bread).max(axis=1) > 1e-3 * np.abs(unscaling).max(axis=1)
    return np.where((lost | ~refit.estimable)[:, None], np.nan, inverse @ (columns * root))
