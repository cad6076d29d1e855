"""A permutation test that all the slopes are equal at all levels, pooling the covariates' evidence.

Under the null the covariates only shift y. With r the residuals of the median's fit, q_l their
quantile at τ_l, and a_il = τ_l − 1{r_i ≤ q_l}, the statistic is

    Q = ‖Bᵀ A C‖²,

where B is an orthonormal basis of the centred covariates, and the columns of C are uncorrelated
contrasts of the levels, of unit variance. An error in the common slopes moves a_il in proportion to
the density f_l at q_l, so C is orthogonal to f. Q is referred to permutations of the residuals,
each fitted again (Freedman and Lane 1983).
"""

from dataclasses import replace

import numpy as np

from hetqr_r._inference.qr import covariance, density, equality
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.reference import Tested
from hetqr_r._inference.qr.scores import ON_FIT
from hetqr_r._lp.levels import LevelsSolver
from hetqr_r._lp.problem import Regression
from hetqr_r._penalised.projection import orthonormal_basis, residualise
from hetqr_r._runtime import progress
from hetqr_r._types import Floats

PERMUTATIONS = 199
_MOST_COPIES = 100  # of a row, on average
_MOST_WORK = 2e7  # rows × columns², beyond which so many fits would take many seconds
_ENOUGH = 20  # permutations as extreme as the data, and p is clear (Besag and Clifford 1991)


def equal_slopes(fit: Refit, taus: Floats) -> Tested | None:
    """Whole-number weights are spelled out as repeated rows. None where the test would not hold.

    Groups cannot be permuted. Where the noise has ties, the least error in the slopes orders the
    tied rows by their covariates, which no permutation imitates.
    """
    rows = fit.rows
    is_too_long = rows.count > _MOST_COPIES * len(rows.copies)
    is_too_long |= rows.count * len(fit.columns) ** 2 > _MOST_WORK
    if rows.groups is not None or is_too_long or density.has_atoms(fit, taus):
        return None
    order = rows.in_order(fit.data.y, fit.columns)
    order = order.repeat(rows.copies[order].astype(int))
    data = Regression(fit.columns[:, order], fit.data.y[order], rows.sampling_weights[order])
    weighted = data.matrix * data.weights
    basis = orthonormal_basis(weighted[1:] - np.outer(weighted[1:].mean(axis=1), data.weights))

    residual = _median_residuals(data)
    observed = _statistic(residual, data, basis, taus)
    # A fit passes through a row for each column, and those zeros are no sample of the noise.
    noise = residual[np.argsort(np.abs(residual), kind="stable")[len(fit.columns) :]]
    rng, as_extreme = np.random.RandomState(0), 0
    for tried in progress.steps("Permutation", range(1, PERMUTATIONS + 1)):  # noqa: B007
        shuffled = rng.permutation(np.append(noise, rng.choice(noise, len(fit.columns))))
        refitted = _median_residuals(replace(data, y=shuffled))
        as_extreme += _statistic(refitted, data, basis, taus) >= observed * (1 - 1e-9)
        if as_extreme == _ENOUGH:
            break
    p_value = as_extreme / tried if as_extreme == _ENOUGH else (as_extreme + 1) / (tried + 1)
    return Tested(observed, len(basis) * (min(len(taus), 3) - 1), p_value)


def _median_residuals(data: Regression) -> Floats:
    no_penalty = np.zeros((1, len(data.columns)))
    coef = LevelsSolver(data, np.array([0.5])).solve(no_penalty).coef[0]
    return np.asarray(np.round((data.y - coef @ data.matrix) / ON_FIT) * ON_FIT)


def _statistic(residual: Floats, data: Regression, basis: Floats, taus: Floats) -> float:
    def quantiles(levels: Floats) -> Floats:
        return np.quantile(residual, levels, weights=data.weights, method="inverted_cdf")

    # Rows that tie at a quantile share its score, so that each level's scores sum to zero.
    cutoffs = quantiles(taus)[:, None]
    below, at = residual < cutoffs, residual == cutoffs
    share = (taus * data.weights.sum() - below @ data.weights) / (at @ data.weights)
    scores = taus[:, None] - below - at * share[:, None]

    h = np.array([density.bandwidth(tau, data.n) for tau in taus])
    densities = 2 * h / np.maximum(quantiles(taus + h) - quantiles(taus - h), ON_FIT)
    trends = equality.trends(taus)
    root = np.linalg.cholesky(trends @ covariance.of_indicators(taus) @ trends.T)
    whitened = np.linalg.solve(root, trends)
    shift = whitened @ densities
    sums = basis @ (whitened @ scores).T
    return float(np.square(residualise(sums, shift[None] / np.linalg.norm(shift))).sum())
