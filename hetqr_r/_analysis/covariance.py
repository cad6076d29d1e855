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

_EPSILON = np.sqrt(np.finfo(float).eps)


def estimates(sample: Sample, taus: Floats, supports: list[Indices]) -> Floats:
    pairs = zip(refits(sample, supports), taus, strict=True)
    return np.concatenate([refit.estimate(tau) for refit, tau in pairs])


def sandwich(sample: Sample, taus: Floats, supports: list[Indices], kind: str = "nid") -> Floats:
    """Theorem 3: B⁻¹ (nΣ) B⁻¹, with Σ_lm = (min(τ_l, τ_m) − τ_l τ_m) E[U_l U_mᵀ].

    B is Σ f_i x_i x_iᵀ, and `kind` names the estimate of the densities f as `summary.rq` does.
    """
    fits = zip(refits(sample, supports), taus, strict=True)
    influences = [
        _influence(refit, refit.data.weights * DENSITIES[kind](refit, tau, sample))
        for refit, tau in fits
    ]
    level = np.repeat(taus, [len(influence) for influence in influences])
    stacked = np.vstack(influences)
    return np.asarray(
        (np.minimum.outer(level, level) - np.outer(level, level)) * (stacked @ stacked.T)
    )


def _quotients(refit: Refit, tau: float, sample: Sample) -> Floats:
    """Hendricks and Koenker (1992): f_i = 2h / x_iᵀ(β(τ + h) − β(τ − h)), or 0 if fits cross."""
    h = bandwidth(tau, sample.count)
    rise = (refit.solve(tau + h) - refit.solve(tau - h)) @ refit.data.matrix - _EPSILON
    return 2 * h / np.where(rise > 0, rise, np.inf)


def _kernel(refit: Refit, tau: float, sample: Sample) -> Floats:
    """Powell (1991): f_i = φ(u_i / c) / c, with c the bandwidth on the residuals' scale."""
    residual, counted = _residuals(refit, tau, sample)
    h, (low, high) = bandwidth(tau, sample.count), np.quantile(counted, [0.25, 0.75])
    c = np.ptp(special.ndtri([tau - h, tau + h])) * min(counted.std(ddof=1), (high - low) / 1.34)
    if c < _EPSILON:
        return 0 * residual
    return np.asarray(np.exp(-np.square(residual / c) / 2) / (c * np.sqrt(2 * np.pi)))


def _common(refit: Refit, tau: float, sample: Sample) -> Floats:
    """Koenker and Bassett (1978): one 1/f, the slope of the ordered residuals near zero."""
    residual, counted = _residuals(refit, tau, sample)
    n, p = len(counted), len(refit.data.columns)
    fitted = np.count_nonzero(np.abs(counted) < _EPSILON)
    width = max(p + 1, int(np.ceil(n * bandwidth(tau, n, inside=False))))
    near = np.sort(counted[np.argsort(np.abs(counted))][fitted : fitted + width + 1])
    if len(near) < 3:
        return 0 * residual
    line = Sample.of(np.arange(len(near))[:, None] / (n - p), near)
    sparsity = Refit(line, np.arange(1)).estimate(0.5)[1]
    return np.full(len(residual), 1 / sparsity if sparsity > _EPSILON else 0.0)


def _residuals(refit: Refit, tau: float, sample: Sample) -> tuple[Floats, Floats]:
    """Each row's, and each observation's."""
    residual = refit.data.y - refit.solve(tau) @ refit.data.matrix
    return residual, residual.repeat(sample.weights.astype(int) if sample.has_frequencies else 1)


DENSITIES = {"nid": _quotients, "ker": _kernel, "iid": _common}


def informing_rows(sample: Sample, groups: Indices | None, supports: list[Indices]) -> Floats:
    """For each parameter, the number of equal rows or groups that its estimate rests on.

    For a marker, that is about the number of its carriers.
    """
    counts = []
    repeats = sample.weights if sample.has_frequencies and groups is None else 1.0
    for refit in refits(sample, supports):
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


def refits(sample: Sample, supports: list[Indices]) -> list[Refit]:
    distinct = {support.tobytes(): support for support in supports}
    made = {key: Refit(sample, support) for key, support in distinct.items()}
    return [made[support.tobytes()] for support in supports]


def bandwidth(tau: float, n: float, inside: bool = True) -> float:
    """Hall and Sheather's (1988), halved until τ ± h are `inside` (0, 1)."""
    z = special.ndtri(tau)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    h = (special.ndtri(0.975) ** 2 * 1.5 * density**2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while inside and not h < tau < 1 - h:
        h /= 2
    return float(h)


def _influence(refit: Refit, density: Floats) -> Floats:
    """Parameters × rows. Where some rows have no density, only what needs them is lost."""
    columns, unscaling = refit.data.matrix, refit.unscaling()
    bread = (columns * density) @ columns.T
    inverse = unscaling @ np.linalg.pinv(bread, 1e-12, hermitian=True)
    lost = np.abs(unscaling - inverse @ bread).max(axis=1) > 1e-3 * np.abs(unscaling).max(axis=1)
    return np.where((lost | ~refit.estimable)[:, None], np.nan, inverse @ (columns * refit.root))
