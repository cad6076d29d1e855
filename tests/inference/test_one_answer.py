"""Tests that could mislead: filled gaps, dependent rows, many small differences, chance zeros."""

import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from scipy import signal
from sklearn.model_selection import KFold

from hetqr_r import QR, HetQR, QRLasso, discover


def confounded(n=300):
    rng = np.random.default_rng(4)
    c, other, e = rng.normal(size=(3, n))
    X = pd.DataFrame({"c": np.where(rng.random(n) < 0.3, np.nan, c), "x": c + other / 2})
    return X, pd.Series(3 * c + e)


def test_tests_and_signals_leave_out_the_rows_that_the_fit_filled():
    X, y = confounded()
    whole = X.dropna(), y[X["c"].notna()]
    found = QR(missing="impute").fit(X, y).infer(X, y)
    pd.testing.assert_frame_equal(found.tidy(), QR().fit(*whole).infer(*whole).tidy())
    assert f"use the {len(whole[1])} complete rows" in " ".join(found.notes)
    pd.testing.assert_frame_equal(discover(X, y, missing="impute").scan, discover(*whole).scan)


def test_they_refuse_only_if_too_few_rows_are_complete():
    X, y = confounded()
    X["c"] = X["c"].where(X.index < 8)
    with pytest.raises(ValueError, match=r"only \d have no missing value in 'c'"):
        QR(missing="impute").fit(X, y).infer(X, y)
    ignoring = HetQR(lam=0.05, missing="impute", penalty_weights=[np.inf, 1]).fit(X, y)
    assert set(ignoring.infer(X, y, method="sandwich").glance()["rows"]) == {300}


def is_noted(table, **options):
    model = QR(0.5, formula="y ~ x").fit(table)
    return "look independent" in " ".join(model.infer(table, **options).notes)


def series(rho, seed, n=200):
    x, e = signal.lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=(2, n)))
    return pd.DataFrame({"x": x, "y": x + e})


def test_dependent_rows_are_noted_and_sorted_ones_are_not():
    assert all(is_noted(series(0.9, seed)) for seed in range(5))
    for order in ("x", "y"):
        assert not any(is_noted(series(0, seed).sort_values(order)) for seed in range(10))
    assert not is_noted(series(0, 0).round())  # Rounded values repeat by right.
    assert not is_noted(series(0.9, 0), groups=np.arange(200) // 20, n_resamples=10)


def test_so_are_stacked_copies_in_any_order_and_waves_of_a_panel():
    stacked = pd.concat([series(0, 0, 60)] * 3, ignore_index=True)
    assert is_noted(stacked.sample(frac=1, random_state=0))
    assert is_noted(stacked + series(0, 1, 180) / 3)
    found = discover(stacked[["x"]], stacked["y"])
    assert "groups=" in " ".join(found.notes)


def test_the_joint_test_adds_up_small_changes_of_spread():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(250, 10)))
    found = []
    for _ in range(4):
        y = np.exp(0.13 * X.sum(axis=1)) * rng.normal(size=250)
        tests = QR().fit(X, y).infer(X, y)
        found.append([tests.joint["p_value"].item(), 10 * tests.heterogeneity["p_value"].min()])
    pooled, bonferroni = np.median(found, axis=0)
    assert pooled < 0.05 < bonferroni


def test_it_does_not_permute_noise_that_is_a_count():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.lognormal(size=(200, 2)))
    y = X[0] + rng.poisson(1.6, 200)
    assert "Bonferroni" in QR().fit(X, y).infer(X, y).methods()


@pytest.mark.slow
def test_zeros_of_pure_noise_are_seldom_contradicted():
    verdicts = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(150, 100)), rng.normal(size=150)
        verdicts += QRLasso(lam=0.1).fit(X, y).infer(X, y).zeros["verdict"].tolist()
    assert len(verdicts) > 30
    assert verdicts.count("contradicted") <= 0.07 * len(verdicts)


def test_a_standard_error_is_never_a_fraction_of_its_interval():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"x": rng.lognormal(0, 1.7, 200)})
    y = X["x"] + rng.normal(size=200)
    model = QR().fit(X, y)
    found, sandwich = model.infer(X, y), model.infer(X, y, method="nid").tidy()["std_error"]
    table = found.tidy()
    assert ((table["conf_high"] - table["conf_low"]) / 3.92 / sandwich).max() > 2
    assert not (table["conf_high"] - table["conf_low"] > 2 * 3.92 * table["std_error"]).any()
    np.testing.assert_allclose(np.sqrt(np.diag(found.covariance)), table["std_error"])


def test_with_more_covariates_than_rows_the_table_is_the_fits():
    X, y = simulate(n=70, p=90)
    model = HetQR(random_state=0).fit(X, y)
    for options in ({}, {"n_resamples": 10}):
        found = model.infer(X, y, **options)
        assert found.method == "selective"
        assert found.tidy()[["term", "tau"]].equals(model.tidy(zeros=False)[["term", "tau"]])


def test_firmness_counts_the_folds_own_fits():
    X, y = simulate(n=90, p=12)
    model = HetQR(lambdas=[0.003], cv=KFold(3)).fit(X, y)
    own = [
        HetQR(lam=0.003).fit(X.iloc[rows], y.iloc[rows]).selected_ for rows, _ in KFold(3).split(X)
    ]
    shown = {line.split()[0]: line.split()[-1] for line in model.summary().splitlines() if line}
    counts = {term: f"{sum(term in fold for fold in own)}/3" for term in model.selected_}
    assert len(set(counts.values())) > 1
    assert counts.items() <= shown.items()
