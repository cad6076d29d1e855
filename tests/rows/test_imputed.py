"""Several imputations, on mice's own output and beside its pooling."""

import numpy as np
import pandas as pd
import pytest
from helpers import from_r, require_mice, simulate
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hetqr_r
from hetqr_r import QR, HetQR, InputError
from hetqr_r._data.rows import Frames
from hetqr_r._fitting import fit, folds
from hetqr_r._fitting.spec import Spec
from hetqr_r._rows.imputed import rubin

X, Y = simulate(n=101, p=3)
ONE = X.assign(y=Y).reset_index(drop=True)
FORMULA = "Ozone ~ Solar.R + Wind + Temp"


def stacked(*tables):
    labelled = [t.assign(**{".imp": k + 1, ".id": t.index}) for k, t in enumerate(tables)]
    return pd.concat(labelled, ignore_index=True)


def redrawn(seed):
    drawn = np.random.default_rng(seed).uniform(0, 2, 101)
    return ONE.assign(g0=ONE["g0"].where(ONE.index % 4 > 0, drawn))


LONG = stacked(*map(redrawn, range(3)))


@pytest.fixture(scope="module")
def of_mice(tmp_path_factory):
    """The long table with its original rows, and pool.scalar of summary.rq at τ = 0.4."""
    require_mice()
    path = tmp_path_factory.mktemp("mice") / "long.csv"
    pooled = from_r(f"""
        tables <- mice::mice(airquality[1:4], 4, maxit = 2, printFlag = FALSE, seed = 1)
        write.csv(mice::complete(tables, "long", include = TRUE), "{path}", row.names = FALSE)
        fits <- sapply(mice::complete(tables, "all"), simplify = "array", function(d)
          coef(summary(quantreg::rq({FORMULA}, 0.4, d), se = "nid")))
        pool <- function(j) mice::pool.scalar(fits[j, 1, ], fits[j, 2, ]^2, 153, 4)
        t(sapply(1:4, function(j) unlist(pool(j)[c("qbar", "t", "df", "fmi")])))
    """)
    return path, pooled


def test_nid_is_mices_pooling_of_summary_rq(of_mice):
    long, theirs = hetqr_r.read_table(of_mice[0]), of_mice[1]
    model = QR(0.4, formula="Ozone ~ .").fit(long, imputations=".imp")
    assert model.coef_.index.tolist() == ["Solar.R", "Wind", "Temp"]
    assert "153 rows" in model.summary()
    assert "Left out the 153 original rows" in model.summary()
    inference = model.infer(long, method="nid")
    ours, error = inference.tidy(), np.sqrt(theirs["t"])
    np.testing.assert_allclose(ours["estimate"], theirs["qbar"], rtol=1e-6)
    np.testing.assert_allclose(ours["std_error"], error, rtol=1e-4)
    np.testing.assert_allclose(ours["fmi"], theirs["fmi"], rtol=1e-3)
    margin = stats.t.ppf(0.975, theirs["df"]) * error
    np.testing.assert_allclose(ours["conf_high"] - ours["estimate"], margin, rtol=1e-3)
    p_values = 2 * stats.t.sf(abs(theirs["qbar"]) / error, theirs["df"])
    np.testing.assert_allclose(ours["p_value"], p_values, rtol=1e-2)
    np.testing.assert_allclose(np.diag(inference.covariance), theirs["t"], rtol=1e-3)
    for text in (inference.methods(), inference.table().footnote):
        assert "m = 4" in text
        assert "share of missing information" in text


def test_the_command_fits_mices_table_and_refuses_it_as_plain_rows(cli, of_mice):
    words = "fit", of_mice[0], "--target", "Ozone", "--cv", 3
    assert "--imputations .imp" in cli(*words).err
    assert cli(*words, "--imputations", ".imp", "--infer", "--out", "o").code == 0
    model = hetqr_r.load("o/model.json")
    assert model.coef_.index.tolist() == ["Solar.R", "Wind", "Temp"]
    assert "4 imputations" in model.summary()
    assert pd.read_csv("o/inference.csv")["fmi"].between(0, 1).all()


@pytest.mark.parametrize("arguments", [{}, {"groups": "site"}, {"sample_weight": "site"}])
def test_equal_tables_are_one_table(arguments):
    one = ONE.assign(site=1 + ONE.index % 20)
    long, formula = stacked(one, one, one), "y ~ ns(g0, 3) + g1 + g2"
    single = HetQR(formula=formula, cv=3).fit(one, **arguments)
    several = HetQR(formula=formula, cv=3).fit(long, imputations=".imp", **arguments)
    pd.testing.assert_frame_equal(several.coef_, single.coef_)
    expected = single.infer(one, n_resamples=10).tidy()
    pd.testing.assert_frame_equal(several.infer(long, n_resamples=10).tidy()[[*expected]], expected)


def test_the_fit_is_that_of_the_stacked_rows_at_a_weight_of_one_in_m():
    ours = HetQR(formula="y ~ .", lam=0.02).fit(LONG, imputations=".imp")
    plain = HetQR(lam=0.02).fit(LONG[["g0", "g1", "g2"]], LONG["y"])
    np.testing.assert_allclose(ours.coef_, plain.coef_, atol=1e-6)


def test_the_versions_of_a_row_stay_in_one_fold():
    sample = fit.observe(Spec(formula="y ~ ."), Frames(LONG, imputations=".imp")).sample
    assert sample.count == 101
    for training, held in folds.split(3, sample, 0):
        assert set(training.y).isdisjoint(held.y)


def test_default_intervals_widen_with_the_differences_between_tables():
    pooled = QR(formula="y ~ .").fit(LONG, imputations=".imp").infer(LONG)
    each = [QR(formula="y ~ .").fit(t).infer(t) for t in map(redrawn, range(3))]
    estimates = np.array([one.tidy()["estimate"] for one in each])
    widths = np.array([one.tidy().eval("conf_high - conf_low") for one in each])
    np.testing.assert_allclose(pooled.tidy()["estimate"], estimates.mean(axis=0))
    expected = np.sqrt(np.square(widths).mean(axis=0) + 16 * 4 / 3 * estimates.var(axis=0, ddof=1))
    assert (pooled.tidy().eval("conf_high - conf_low") / expected).between(0.95, 1.6).all()
    p_values = np.array([one.heterogeneity["p_value"] for one in each])
    expected = [rubin.pooled_test(p, 2)[1] for p in p_values.T]
    np.testing.assert_allclose(pooled.heterogeneity["p_value"], expected, rtol=1e-5)


def test_the_pooled_test_is_d2():
    """By hand: the roots 2, 3 and 4 have the variance 1, so r = 4/3."""
    statistic, p_value = rubin.pooled_test(stats.chi2.sf([4, 9, 16], 2), 2)
    d2 = (29 / 6 - 8 / 3) / (7 / 3)
    assert (statistic, p_value) == pytest.approx((2 * d2, stats.f.sf(d2, 2, 1.75**2)))


@given(st.floats(1e-9, 0.999), st.integers(1, 9), st.integers(2, 20))
def test_equal_p_values_pool_to_themselves(p_value, df, m):
    assert rubin.pooled_test(np.full(m, p_value), df)[1] == pytest.approx(p_value, rel=1e-3)


@pytest.mark.parametrize(
    ("data", "formula", "words"),
    [
        (LONG[:-1], "y ~ .", "differ in length: 1 has 101 rows, and 3 has 100"),
        (LONG.assign(**{".id": LONG[".id"].shift(-1, fill_value=5)}), "y ~ .", "'.id' differs"),
        (LONG[:101], "y ~ .", "one table"),
        (LONG, "Surv(y, g1 > 0.3) ~ g0", "not been measured together"),
    ],
)
def test_tables_that_do_not_fit_together_are_refused(data, formula, words):
    with pytest.raises(InputError, match=words):
        QR(formula=formula).fit(data, imputations=".imp")


def test_filling_in_means_says_what_it_can_do():
    summary = QR(missing="impute").fit(X.mask(np.eye(101, 3, dtype=bool)), Y).summary()
    assert summary.count("imputations=") == 1
