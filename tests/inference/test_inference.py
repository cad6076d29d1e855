"""Intervals and the test of equal slopes, against quantreg's own."""

import io

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import rscript, simulate

from hetqr_r import QR, HetQR


def in_r(tmp_path, table, code):
    table.to_csv(tmp_path / "d.csv", index=False)
    prelude = "suppressMessages(library(quantreg)); d <- read.csv(commandArgs(TRUE)[1]);"
    return pd.read_csv(
        io.StringIO(rscript(f"{prelude} write.csv({code})", tmp_path / "d.csv")), index_col=0
    )


def test_nid_matches_summary_rq_and_anova_rq(tmp_path):
    X, y = simulate(n=401)
    model = HetQR(lam=0.03).fit(X, y)
    assert (model.coef_ != 0).sum().tolist() == [1, 2, 2]
    inference = model.infer(X, y, level=0.9, method="nid")
    table = inference.tidy()
    fits = "list(rq(y ~ g0, .25, d), rq(y ~ g0 + g1, .5, d), rq(y ~ g0 + g1, .75, d))"
    expected = in_r(
        tmp_path,
        X.assign(y=y),
        f"do.call(rbind, lapply({fits}, function(f) coef(summary(f, se = 'nid'))))",
    )
    ours = table.sort_values("tau", kind="stable")[["estimate", "std_error", "p_value"]]
    np.testing.assert_allclose(ours, expected.iloc[:, [0, 1, 3]], rtol=1e-4, atol=1e-9)
    np.testing.assert_allclose(
        (table["conf_high"] - table["conf_low"]) / table["std_error"], 2 * 1.6487, rtol=1e-4
    )
    np.testing.assert_allclose(np.diag(inference.covariance), table["std_error"] ** 2)

    tests = in_r(
        tmp_path,
        X.assign(y=y),
        "anova(rq(y ~ g0 + g1, 1:3 / 4, d), se = 'nid', joint = FALSE)$table",
    )
    np.testing.assert_allclose(
        inference.heterogeneity["statistic"], tests["Tn"] * tests["ndf"], rtol=1e-4
    )
    np.testing.assert_allclose(
        inference.heterogeneity["p_value"], tests["pvalue"], rtol=1e-3, atol=1e-12
    )
    assert "assume that the selection was right" in inference.summary()
    pd.testing.assert_frame_equal(
        model.infer(X, y, method="sandwich").covariance, inference.covariance
    )


@pytest.mark.parametrize("method", [None, "ker", "iid"])
def test_sampling_weights_match_summary_rq(tmp_path, method):
    X, y = simulate(n=300, p=2)
    weights = np.random.RandomState(0).uniform(0.2, 4, 300)
    ours = QR(0.5).fit(X, y, weights).infer(X, y, method=method).tidy()
    expected = in_r(
        tmp_path,
        X.assign(y=y, w=weights),
        f"coef(summary(rq(y ~ g0 + g1, .5, d, weights = w), se = '{method or 'nid'}'))",
    )
    np.testing.assert_allclose(ours[["estimate", "std_error"]], expected.iloc[:, :2], rtol=1e-4)


def test_frequency_weights_equal_repeated_rows(model, data):
    X, y = data
    counts = (1 + np.arange(len(y))) % 3  # Their sum is odd, so that the median is unique.
    rows = np.repeat(np.arange(len(y)), counts)
    weighted, repeated = (
        model.infer(X, y, counts, weight_kind="frequency"),
        model.infer(X.iloc[rows], y.iloc[rows]),
    )
    pd.testing.assert_frame_equal(weighted.tidy(), repeated.tidy())
    pd.testing.assert_frame_equal(weighted.heterogeneity, repeated.heterogeneity)


def test_inference_follows_the_units(data):
    X, y = data
    plain = QR().fit(X, y).infer(X, y)
    scaled = QR().fit(X * 1e3, y * 1e-8).infer(X * 1e3, y * 1e-8)
    np.testing.assert_allclose(scaled.tidy()["p_value"], plain.tidy()["p_value"], rtol=1e-5)
    np.testing.assert_allclose(scaled.heterogeneity, plain.heterogeneity, rtol=1e-5)


def test_the_bootstrap_finds_the_asymptotic_error_and_sees_through_copied_rows():
    rng = np.random.RandomState(0)
    X = rng.standard_normal((1000, 1))
    y = X[:, 0] + rng.standard_normal(1000)
    model = QR(0.5, random_state=0).fit(X, y)
    truth = np.sqrt(np.pi / 2 / 1000)  # the error of a median, with normal noise

    def error(*data, **options):
        return model.infer(*data, method="bootstrap", **options).tidy()["std_error"].mean()

    assert error(X, y) == pytest.approx(truth, rel=0.3)
    copies = np.repeat(np.arange(1000), 5)
    assert error(X[copies], y[copies], groups=copies) == pytest.approx(truth, rel=0.3)
    assert error(X[copies], y[copies]) < 0.7 * truth


def test_the_split_refits_on_the_other_half():
    X, y = simulate(n=102, p=120)
    model = HetQR(cv=3).fit(X, y)
    inference = model.infer(X, y, method="split", n_resamples=20)
    assert inference.tidy().equals(model.infer(X, y, method="split", n_resamples=20).tidy())

    other_half = np.setdiff1d(
        np.arange(102), np.random.RandomState(0).choice(102, 51, replace=False)
    )
    median = inference.tidy().query("tau == 0.5").iloc[1:]
    assert "g0" in median["term"].tolist()
    expected = reference.weighted_l1(
        X[median["term"]].iloc[other_half], y.iloc[other_half], 0.5, 0
    )[1]
    np.testing.assert_allclose(median["estimate"], expected, atol=1e-8)


def test_an_empty_model_has_intercepts_and_no_tests(data):
    inference = HetQR(lam=50).fit(*data).infer(*data)
    assert inference.tidy()["term"].tolist() == ["(Intercept)"] * 3
    assert inference.heterogeneity.empty
    assert "(Intercept)" in inference._repr_html_()


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "n_resamples": 20}])
def test_a_trait_with_no_density_has_no_errors_but_has_rank_tests(data, options):
    X, y = data
    tied = (y > y.quantile(0.9)) * y
    inference = (
        QR((0.2, 0.3), random_state=0).fit(X[["g2"]], tied).infer(X[["g2"]], tied, **options)
    )
    assert inference.tidy()["std_error"].isna().all()
    # Both quantiles are zero in every row, beyond doubt.
    assert (inference.tidy()[["conf_low", "conf_high", "p_value"]] == [0, 0, 1]).all(axis=None)
    assert inference.heterogeneity["p_value"].tolist() == [1]
    assert "too heavily tied" in inference.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "wild"}, "method must be one of"),
        ({"level": 95}, "level must lie strictly between"),
        ({"method": "sandwich", "n_resamples": 100}, "n_resamples would be ignored"),
        ({"method": "sandwich", "groups": np.arange(121)}, "treats rows as independent"),
    ],
)
def test_bad_options_are_refused(model, data, options, message):
    with pytest.raises(ValueError, match=message):
        model.infer(*data, **options)


@pytest.mark.parametrize("options", [{}, {"method": "bootstrap", "n_resamples": 20}])
@pytest.mark.parametrize("carriers", [1, 5])
def test_a_rare_covariate_is_blank_with_the_reason_and_blanks_no_other(options, carriers):
    X, y = simulate(n=300, p=2)
    X["rare"] = 1.0 * (np.arange(300) < carriers)
    inference = QR(random_state=0).fit(X, y).infer(X, y, **options)
    table = inference.tidy()
    assert table["p_value"].isna().equals(table["term"] == "rare")
    assert inference.heterogeneity["p_value"].isna().tolist() == [False, False, True]
    assert "'rare': too few rows" in inference.summary()


def test_survey_weights_do_not_depend_on_their_scale(model, data):
    counts = np.random.RandomState(0).randint(500, 3000, 121)
    sampling = model.infer(*data, counts)
    pd.testing.assert_frame_equal(sampling.tidy(), model.infer(*data, counts / 1000.5).tidy())
