"""The pooled test of all slopes, against its formula written out."""

import numpy as np
import pytest
import reference
from scipy import linalg, stats

from hetqr_r import QR
from hetqr_r._inference.qr import pooled

TAUS = np.array([0.25, 0.5, 0.75])


def analysed(seed, widening=0.0):
    """Too few rows for Wald's test."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(71, 3))
    y = X.sum(axis=1) + (1 + widening * X[:, 0]) * rng.exponential(size=71)
    inference = QR().fit(X, y).infer(X, y)
    refit = inference.__hetqr_record__().refits.across_levels(range(3)).model.fit
    return X, y, inference, pooled.equal_slopes(refit, TAUS)


def test_the_statistic_is_of_contrasts_that_no_shift_moves():
    X, y, _, ours = analysed(0)
    intercept, slopes, _ = reference.weighted_l1(X, y, 0.5, 0)
    residual, z = np.round(y - intercept - X @ slopes, 8), stats.norm.ppf(TAUS)
    h = (1.96**2 * 1.5 * stats.norm.pdf(z) ** 2 / (2 * z**2 + 1) / 71) ** (1 / 3)  # Hall–Sheather
    low, at, high = np.quantile(residual, [TAUS - h, TAUS, TAUS + h], method="inverted_cdf")
    below, on = residual[:, None] < at, residual[:, None] == at
    scores = TAUS - below - on * (71 * TAUS - below.sum(axis=0)) / on.sum(axis=0)
    contrasts = linalg.null_space([h / (high - low)])
    covariance = contrasts.T @ (np.minimum.outer(TAUS, TAUS) - np.outer(TAUS, TAUS)) @ contrasts
    sums = linalg.orth(X - X.mean(axis=0)).T @ scores @ contrasts
    assert ours.statistic == pytest.approx(np.trace(sums @ linalg.inv(covariance) @ sums.T), 1e-4)


def test_p_is_uniform_under_equal_slopes():
    assert stats.kstest([analysed(seed)[3].p_value for seed in range(10)], "uniform").pvalue > 0.01


@pytest.mark.parametrize(("seed", "widening"), [(1, 0), (2, 0), (3, 30)])
def test_the_two_joint_tests_share_the_error_rate(seed, widening):
    _, _, inference, pool = analysed(seed, widening)
    strongest = 3 * inference.heterogeneity["p_value"].min()
    expected = min(pool.p_value / 0.85, strongest / 0.15, 1)
    assert inference.joint["p_value"].item() == pytest.approx(expected)
