"""The rank test and its inversion, against HiGHS, closed forms and quantreg's own."""

import numpy as np
import pytest
import reference
from helpers import rscript, simulate
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hetqr_r import QR
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.inversion import RankInversion
from hetqr_r._inference.qr.null import ScoreMoments
from hetqr_r._inference.qr.rank import Rank
from hetqr_r._inference.qr.reference import Reference
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.inputs import Sample


def refit(X, y, weights=None, groups=None):
    sample = Sample.from_arrays(np.asarray(X, float), np.asarray(y, float), weights)
    return Refit(sample, np.arange(np.shape(X)[1]), Rows.from_sample(sample, groups))


@given(st.integers(0, 999), st.sampled_from([0.2, 0.5, 0.9]), st.booleans())
def test_an_end_is_where_the_loss_first_rises_faster_than_the_bound(seed, tau, tied):
    rng = np.random.RandomState(seed)
    X, y = rng.standard_normal((40, 3)), rng.standard_normal(40)
    X, y = (X.round(), y.round()) if tied else (X, y)
    test = RankInversion(refit(X, y), np.eye(4)[1], 1.0)
    others = np.column_stack([np.ones(40), X[:, 1:]])
    size = np.std(X[:, 0] - others @ np.linalg.lstsq(others, X[:, 0])[0])

    def loss(b):
        return reference.weighted_l1(X[:, 1:], y - b * X[:, 0], tau, 0)[2]

    for side, (end,) in zip((-1, 1), test.ends(np.array([tau]), np.array([2.1])), strict=True):
        inside, outside = ((loss(end + side * h) - loss(end)) / h / size for h in (-1e-5, 1e-5))
        assert inside <= 2.1 + 1e-3
        assert outside >= 2.1 - 1e-3


def test_a_median_alone_gets_the_sign_tests_order_statistics():
    y = np.random.RandomState(0).standard_cauchy(51)
    found = Rank(refit(np.empty((51, 0)), y), np.array([0.5])).inverted(np.ones(1), [0], 0.95, True)
    fewest = int(stats.binom.ppf(0.025, 51, 0.5))
    np.testing.assert_allclose(found[0][:2], np.sort(y)[[fewest - 1, -fewest]])


def test_several_slopes_get_the_statistic_of_rq_test_rank(tmp_path):
    rng = np.random.RandomState(0)
    X = simulate(n=601, p=3)[0]
    y = X["g0"] + 0.2 * X["g1"] + rng.standard_normal(601)
    X.assign(y=y).to_csv(tmp_path / "d.csv")
    code = """d <- read.csv(commandArgs(TRUE)); x0 <- cbind(1, d$g0); x1 <- cbind(d$g1, d$g2)
    library(quantreg); cat(rq.test.rank(x0, x1, d$y, score = "tau", tau = 0.3)$Tn)"""
    ours = Rank(refit(X, y), np.array([0.3])).all_zero(0, [2, 3])
    assert ours.statistic / 2 == pytest.approx(float(rscript(code, tmp_path / "d.csv")), rel=0.03)


def test_the_variance_between_equal_groups_is_the_anova_estimate():
    rng, groups = np.random.RandomState(0), np.repeat(np.arange(15), 7)
    fit = refit(
        np.empty((105, 0)), rng.normal(size=15)[groups] + rng.normal(size=105), None, groups
    )
    taus = np.array([0.5])
    scores, distribution = (
        fit.scores(taus).reshape(15, 7),
        ScoreMoments(fit, taus).distribution(np.eye(1)),
    )
    within = scores.var(axis=1, ddof=1).mean()
    between = scores.mean(axis=1).var(ddof=1) - within / 7
    assert (distribution.within.item(), distribution.between.item()) == pytest.approx(
        (within, between)
    )
    assert distribution.group_df == pytest.approx(14)


@given(st.integers(1, 6), st.floats(8, 500), st.floats(0, 20), st.floats(0.5, 0.9999))
def test_a_cutoff_has_its_p_value_and_is_never_below_fs(df, denominator, excess, confidence):
    distribution = Reference(df, denominator, excess=excess)
    cutoff = distribution.cutoff(confidence)
    assert distribution.tested(cutoff).p_value == pytest.approx(1 - confidence, rel=1e-6)
    assert cutoff >= df * stats.f.ppf(confidence, df, denominator) * (1 - 1e-9)


def equal_slopes(seed, spread, taus=(0.25, 0.5, 0.75), adjustments=35):
    rng = np.random.RandomState(seed)
    Z, x = rng.standard_normal((300, adjustments)), rng.binomial(2, 0.3, 300)
    y = x + Z.sum(axis=1) + spread**x * rng.standard_normal(300)
    return Rank(refit(np.column_stack([x, Z]), y), np.array(taus)).equal_slopes(1).p_value


def test_with_many_adjustments_a_shift_is_equal_and_a_spread_is_not():
    assert sum(equal_slopes(seed, 1.0) < 0.05 for seed in range(30)) <= 3
    assert sum(equal_slopes(seed, 1.9) < 0.05 for seed in range(10)) >= 8


def test_counts_in_groups_have_equal_slopes_however_their_ties_are_broken():
    groups, rejected = np.repeat(np.arange(20), 30), 0
    for seed in range(25):
        rng = np.random.RandomState(seed)
        shared = stats.norm.cdf(0.6 * rng.normal(size=20)[groups] + 0.8 * rng.normal(size=600))
        y = groups % 2 + stats.poisson.ppf(shared, 1.6)
        fit = refit((groups % 2)[:, None], y, None, groups)
        rejected += Rank(fit, np.array([0.25, 0.5, 0.75])).equal_slopes(1).p_value < 0.05
    assert rejected <= 2


def test_tiny_residuals_are_not_taken_for_ties():
    X, y = simulate(n=101, p=2)
    plain, tiny = (QR().fit(X, t).infer(X, t).tidy() for t in (y, X["g0"] + 1e-7 * y))
    widths = [table["conf_high"] - table["conf_low"] for table in (plain, tiny)]
    np.testing.assert_allclose(widths[1], 1e-7 * widths[0], rtol=1e-3)


def test_an_end_a_hair_from_zero_agrees_with_its_p_value():
    X, y = simulate(n=80, p=2)

    def inverted(trait):
        return Rank(refit(X, trait), np.array([0.5])).inverted(np.eye(3)[2], [0], 0.9, True)[0]

    for hair in np.linspace(-5e-6, 5e-6, 20):
        row = inverted(y - (inverted(y).low + hair) * X["g1"])
        assert (row.low > 0) == (row.zero.p_value < 0.1)
