"""Designs and methods of one's own: their truth, their replicates, and resuming."""

from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from helpers import local_cluster
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hetqr_r import QR, HetQR, paper, plots

SLOPES = {"Z2": 1.0, "Z4": lambda u: 3 * np.maximum(u - 0.6, 0)}
SMALL = paper.simulation(SLOPES, covariates=4, taus=(0.8, 0.3), n=60)
study = partial(paper.study, replicates=4, verbose=False)


def nothing(X, y, taus, validation):
    return np.zeros((X.shape[1], len(taus))), np.quantile(y, taus)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.sampled_from([stats.t(3), stats.expon, None]), st.floats(0.2, 3), st.booleans())
def test_the_true_quantiles_hold_in_each_half_of_each_covariate(errors, size, own):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.lognormal(size=(300, 3)), columns=["Z1", "Z2", "Z3"])
    slopes = {"Z3": lambda u: size * np.maximum(u - 0.4, 0), "Z1": -size}
    design = paper.simulation(slopes, table if own else 3, errors, taus=(0.1, 0.5, 0.9))
    X, y = design.sample(200_000, 0)
    below = (X @ design.coef + design.intercept).gt(y, axis=0)
    for name in X:
        shares = below.groupby(X[name] > X[name].median()).mean()
        assert (shares - design.taus).abs().max(axis=None) < 0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (({"Z1": 1, "Z3": lambda u: -4 * u}, 5), "cross.*'Z3'"),
        (({"a": lambda u: 4 * u}, pd.DataFrame({"a": [-1.0, 0, 1]})), "cross.*'a'"),
        (({"Z9": 1}, 5), "not a covariate"),
        (({"Z1": lambda u: 1 if u > 0.5 else 0}, 5), "np.where"),
        (({"a": 1}, pd.DataFrame({"a": [1, np.nan]})), "complete rows"),
        (({"Z1": 1}, 5, "normal"), "ppf"),
    ],
)
def test_a_design_without_a_truth_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        paper.simulation(*arguments)


def test_a_falling_slope_that_the_errors_outweigh_is_a_design():
    assert paper.simulation({"Z1": lambda u: 1 - 0.4 * u}, 2).coef.iloc[0, 1] == pytest.approx(0.8)


def test_ours_a_function_and_r_get_the_same_replicates(tmp_path):
    def by_hand(X, y, taus, validation):
        model = QR(taus).fit(X, y)
        X.iloc[:] = 0.0
        return model.coef_, model.intercept_

    code = "f <- function(x, y, taus, validation) coef(quantreg::rq(y ~ x, taus))"
    (tmp_path / "m.R").write_text(code)
    methods = {"python": by_hand, "ours": QR(), "r": paper.r_method(tmp_path / "m.R", "f")}
    results = study({"d": SMALL}, methods, replicates=2)
    assert results.differences["mean"].abs().max() < 1e-6
    errors = [
        100 * abs(QR(SMALL.taus).fit(*SMALL.replicate(k)[0]).coef_ - SMALL.coef).sum(axis=0).mean()
        for k in range(2)
    ]
    row = results.query("method == 'r' and metric == 'pee'").iloc[0]
    assert [row["mean"], row["std_error"]] == pytest.approx([np.mean(errors), stats.sem(errors)])


def test_a_study_of_the_papers_design_gives_the_figures_of_reproduce():
    ours = study(paper.design(1), HetQR(standardize=False), replicates=2)
    theirs = paper.reproduce([1], ["p6"], ["het-qr"], replicates=2)
    assert ours["mean"].tolist() == theirs["ours"].tolist()


def test_a_failure_is_counted_and_loses_nothing_else(tmp_path):
    def fragile(X, y, taus, validation):
        return nothing(X, y, taus, validation) if y.mean() > limit else 1 / 0

    limit = np.median([SMALL.replicate(k)[0][1].mean() for k in range(4)])
    (tmp_path / "m.R").write_text("f <- function(...) quit(status = 3)")
    methods = {"qr": QR(), "a_b|c": fragile, "r": paper.r_method(tmp_path / "m.R", "f")}
    with pytest.warns(UserWarning, match="failed on [24] of 4"):
        results = study({"../d": SMALL}, methods, out=tmp_path / "out")
    assert results.groupby("method", sort=False)["failed"].first().tolist() == [0, 2, 4]
    assert results.selected.groupby("method", sort=False)["share"].mean().tolist() == [1, 0]
    assert results.selected["term"].tolist()[:3] == ["Z2", "Z2", "Z4"]
    assert r"a\_b" in (tmp_path / "out/tables.tex").read_text()
    assert "ZeroDivisionError" in (tmp_path / "out/tables.md").read_text()
    assert len(list(tmp_path.glob("out/replicates/*.json"))) == 4
    assert len(plots.study(results)) == 6


def test_a_study_resumes_unless_a_design_or_a_method_has_changed(tmp_path):
    calls = []

    def shifted(by):
        def method(X, y, taus, validation):
            calls.append(by)
            return np.zeros((4, 2)), np.quantile(y, taus) + by

        return method

    run = partial(study, out=tmp_path)
    first = run({"d": SMALL}, {"m": shifted(0), "qr": QR()})
    again = paper.simulation(
        {"Z2": 1, "Z4": lambda v: 3 * (v - 0.6).clip(0)}, 4, None, (0.3, 0.8), 60
    )
    assert run({"d": again}, {"m": shifted(0), "qr": QR(), "new": nothing})[:10].equals(first)
    assert len(calls) == 4 + 1  # The first replicate is run again, to see that it is the same.
    for design, methods, words in [
        (SMALL, {"m": shifted(1)}, "method 'm'"),
        (SMALL, {"new": shifted(2)}, "method 'new'"),
        (SMALL, {"qr": HetQR()}, "method 'qr'"),
        (paper.simulation({"Z2": 1.1}, 4, taus=(0.3, 0.8), n=60), {"qr": QR()}, "design 'd'"),
    ]:
        with pytest.raises(ValueError, match=words):
            run({"d": design}, methods)


def noisy(X, y, taus, validation):
    return np.random.normal(size=(4, 2)), np.zeros(2)  # noqa: NPY002


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_answer():
    methods = {"het-qr": HetQR(cv=2), "noisy": lambda *given: noisy(*given)}
    alone = study(SMALL, methods)["mean"]
    assert study(SMALL, methods, n_jobs=2)["mean"].equals(alone)
    with local_cluster(2) as cluster, cluster.get_client(), joblib.parallel_config(backend="dask"):
        assert study(SMALL, methods)["mean"].equals(alone)


def test_a_difference_is_the_method_less_the_other():
    results = study(SMALL, {"qr": QR(), "none": nothing})
    sizes = results.differences.query("metric == 'size'").set_index("method")["mean"]
    assert sizes.to_dict() == {"qr": 8, "none": -8}


def test_a_design_can_be_censored_or_clustered():
    def censored(X, y, rng):
        limit = rng.uniform(0, 3, len(y))
        return {"y": np.minimum(y, limit), "event": y <= limit}

    def naive(X, y, taus, validation, event):
        model = QR(taus).fit(X, y)
        return model.coef_, model.intercept_

    design = paper.simulation({"Z1": 1.0}, 1, taus=0.4, n=1500, observed=censored)
    errors = study(design, {"ours": QR(), "naive": naive}).query("metric == 'pee'")["mean"]
    assert errors.iloc[0] < 12 < 25 < errors.iloc[1]
