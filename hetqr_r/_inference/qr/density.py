"""The density of the trait at a fitted quantile, for y of unit spread.

Each estimate in `AS_IN_R` is that of `summary.rq` with this value of `se`, as levels × rows.
"""

import numpy as np
from scipy import special

from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._inference.qr.scores import ON_FIT
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Mask

_EPSILON = np.sqrt(np.finfo(float).eps)
_LEAST_SPREAD = 0.3  # of the median, since a fitted line can reach zero
_MOST_TIED = 0.05  # of the trait may have one value
_IF_CROSSING, _MOST_EXCESS = 8.0, 0.1  # Up to this sum, 5% Wald tests reject about 5%.


def bandwidth(tau: float, n: float, inside: bool = True) -> float:
    """Hall and Sheather's (1988), halved until τ ± h are `inside` (0, 1)."""
    z = special.ndtri(tau)
    density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    h = (special.ndtri(0.975) ** 2 * 1.5 * density**2 / (2 * z**2 + 1) / n) ** (1 / 3)
    while inside and not h < tau < 1 - h:
        h /= 2
    return float(h)


def neighbours(fit: Refit, taus: Floats) -> Floats:
    """τ − h and τ + h, as 2 × levels."""
    h = np.array([bandwidth(tau, fit.sample.count) for tau in taus])
    return np.array([taus - h, taus + h])


def _quotients(fit: Refit, taus: Floats) -> Floats:
    """Hendricks and Koenker (1992): f_i = 2h / x_iᵀ(β(τ + h) − β(τ − h)), or 0 if fits cross."""
    below, above = neighbours(fit, taus)
    lower, upper, _ = np.split(fit.solve([*below, *above, *taus]), 3)  # One call of R fits all.
    rise = (upper - lower) @ fit.columns - _EPSILON
    return np.asarray((above - below)[:, None] / np.where(rise > 0, rise, np.inf))


def _kernel(fit: Refit, taus: Floats) -> Floats:
    """Powell (1991): f_i = φ(u_i / c) / c, with c the bandwidth on the residuals' scale."""
    densities = np.zeros((len(taus), fit.data.n))
    widths = np.ptp(special.ndtri(neighbours(fit, taus)), axis=0)
    for m, residual in enumerate(fit.residuals(taus) * fit.rows.sampling_weights):
        counted = residual.repeat(fit.rows.copies.astype(int))
        low, high = np.quantile(counted, [0.25, 0.75])
        c = widths[m] * min(counted.std(ddof=1), (high - low) / 1.34)
        if c >= _EPSILON:
            densities[m] = np.exp(-np.square(residual / c) / 2) / (c * np.sqrt(2 * np.pi))
    return densities * fit.rows.sampling_weights  # R weights the residuals, and this undoes it.


def _common(fit: Refit, taus: Floats) -> Floats:
    """Koenker and Bassett (1978): one 1/f, the slope of the ordered residuals near zero."""
    densities, p = np.zeros((len(taus), 1)), len(fit.columns)
    for m, residual in enumerate(fit.residuals(taus) * fit.rows.sampling_weights):
        counted = residual.repeat(fit.rows.copies.astype(int))
        n, on_fit = len(counted), np.count_nonzero(np.abs(counted) < _EPSILON)
        width = max(p + 1, int(np.ceil(n * bandwidth(taus[m], n, inside=False))))
        near = np.sort(counted[np.argsort(np.abs(counted))][on_fit : on_fit + width + 1])
        if len(near) >= 3:
            line = Sample.from_arrays(np.arange(len(near))[:, None] / (n - p), near)
            sparsity = Refit(line, np.arange(1)).parameters([0.5])[0, 1]
            densities[m] = 1 / sparsity if sparsity > _EPSILON else 0.0
    return densities * fit.rows.sampling_weights


AS_IN_R = {"nid": _quotients, "ker": _kernel, "iid": _common}


def are_tied(fit: Refit, taus: Floats) -> Mask:
    """For each level, whether ties in the trait or on the fit leave it without a density."""
    rows = fit.rows
    if rows.commonest(fit.data.y) > max(_MOST_TIED * rows.count, rows.copies.max()):
        return np.ones(len(taus), dtype=bool)
    # They matter once they are not few beside the deviation of the count below the quantile.
    return np.asarray(_excess_on_fit(fit, taus) > np.sqrt(rows.count * taus * (1 - taus)) / 4)


def has_atoms(fit: Refit, taus: Floats) -> bool:
    """Whether, near any of the levels, one value of the noise holds many of the rows."""
    return bool(_excess_on_fit(fit, np.append(taus, 0.5)).max() > _MOST_TIED * fit.rows.count)


def _excess_on_fit(fit: Refit, taus: Floats) -> Floats:
    near = [*neighbours(fit, taus).ravel(), *taus]
    return np.asarray(fit.on_fit(near).reshape(3, -1).max(axis=0) - len(fit.columns))


def are_erratic(fit: Refit, taus: Floats) -> Mask:
    """For each level, whether the "nid" densities are too noisy for a Wald test.

    Where the two fits nearly cross, a row's quotient is many times too large, and the errors come
    out too small. The excess over twice the expected density is summed, weighted by leverage.
    """
    ratios = _quotients(fit, taus) / relative(fit)
    typical = np.maximum(np.median(ratios, axis=1, keepdims=True), 1e-300)
    excess = np.where(ratios > 0, np.maximum(ratios - 2 * typical, 0) / typical, _IF_CROSSING)
    return np.asarray(excess @ fit.leverage > _MOST_EXCESS)


def overall(residual: Floats, rows: Rows, tau: float, columns: int) -> float:
    """Siddiqui's (1960) quotient, 2h / (Q(τ + h) − Q(τ − h)); NaN where ties leave none."""
    # A fit passes through as many rows as it has columns, which would count as density.
    kept = np.argsort(np.abs(residual))[columns:]
    h = bandwidth(tau, rows.count)
    low, high = np.quantile(
        residual[kept], [tau - h, tau + h], weights=rows.weights[kept], method="inverted_cdf"
    )
    return float(2 * h / (high - low)) if high - low > ON_FIT else np.nan


def relative(fit: Refit, without: int | None = None) -> Floats:
    """Each row's density up to a factor, if the covariates change only location and spread.

    It is one over the least-squares fit of the absolute residuals from the median (Koenker and
    Machado 1999), on all the columns or `without` one. That fit is shrunk towards a constant by
    1 − 1/F, since with many columns it is mostly noise.
    """
    used = np.flatnonzero(np.arange(len(fit.columns)) != without)
    weights, sizes = fit.data.weights, fit.distances_from_median
    coef, products = np.zeros(len(fit.columns)), fit.columns @ (weights * sizes)
    coef[used] = np.linalg.solve(fit.gram()[np.ix_(used, used)], products[used])
    fitted = coef @ fit.columns
    mean = np.average(sizes, weights=weights)
    explained = weights @ np.square(fitted - mean) / max(len(used) - 1, 1)
    unexplained = weights @ np.square(sizes - fitted) / max(fit.rows.count - len(used), 1)
    if explained <= unexplained or mean < ON_FIT:
        return np.ones(len(sizes))
    spreads = mean + (1 - unexplained / explained) * (fitted - mean)
    middle = np.quantile(spreads, 0.5, weights=weights, method="inverted_cdf")
    return np.asarray(1 / np.maximum(spreads, _LEAST_SPREAD * max(middle, mean / 10)))
