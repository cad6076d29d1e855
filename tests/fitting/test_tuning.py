"""How λ is chosen."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit, simulate
from sklearn.model_selection import GroupKFold, KFold

from hetqr_r import FAL, FAS, HetQR, QRAdaptiveLasso, QRLasso
from hetqr_r._data.rows import Frames
from hetqr_r._fitting import fit, folds, job
from hetqr_r._fitting.spec import Spec
from hetqr_r._penalised import grid
from hetqr_r._penalised.criteria import Score
from hetqr_r._penalised.inputs import Sample
from hetqr_r._runtime import executor

GRID = [0.1, 0.03, 0.01]


def test_each_fold_has_its_own_pilot():
    X, y = simulate(n=124)  # Training sets of 93 rows have unique sample quantiles.
    model = HetQR(lambdas=GRID, cv=KFold(4)).fit(X, y)
    for lam, score, error in model.path_[["lam", "score", "std_error"]].to_numpy():
        means = []
        for train, test in KFold(4).split(X):
            intercepts, slopes, _ = reference.hetqr(X.iloc[train], y.iloc[train], lam)
            means.append(
                reference.losses(X.iloc[test], y.iloc[test], intercepts, slopes).sum() / len(test)
            )
        assert score == pytest.approx(np.mean(means), rel=1e-7)
        assert error == pytest.approx(np.std(means, ddof=1) / 2, rel=1e-5)


def test_held_out_rows_do_not_touch_a_folds_scaling_or_imputation(data):
    X, y = data
    train, test = np.arange(81), np.arange(81, 121)
    X.iloc[test] *= 50
    X.iloc[::7, 0] = np.nan
    model = QRLasso(0.5, lambdas=[0.05], cv=[(train, test)], missing="impute").fit(X, y)
    filled = X.fillna(X.iloc[train].mean())
    penalties = len(train) * 0.05 * filled.iloc[train].std(ddof=0).to_numpy()
    a, b, _ = reference.weighted_l1(filled.iloc[train], y.iloc[train], 0.5, penalties)
    expected = reference.rho(y.iloc[test] - a - filled.iloc[test] @ b, 0.5).mean()
    assert model.path_["score"].item() == pytest.approx(expected, rel=1e-7)


def test_a_folds_two_stage_pilot_comes_from_its_training_rows():
    X, y = simulate(n=90, p=70)
    train, test = np.arange(45), np.arange(45, 90)
    spec = Spec(lambdas=GRID, cv=[(train, test)], standardize=False)
    outcome = fit.job(spec, fit.observe(spec, Frames(X, y))).run()
    lasso_lams, (first_lam,), _ = outcome.stage_lams.values()  # all that the folds may share

    own, held = (X.iloc[train], y.iloc[train]), (X.iloc[test], y.iloc[test])
    start = reference.each_level(*own, len(train) * np.array(lasso_lams))[1]
    pilot = reference.hetqr(*own, first_lam, start=start, omega=1.0)[1]
    for point in outcome.tuned.curves[0].points:
        theirs = reference.hetqr(*own, point.lam, start=pilot)[:2]
        assert point.score == pytest.approx(reference.losses(*held, *theirs).sum() / len(test))


def test_a_validation_set_scores_the_fit_of_all_the_training_rows(data):
    held = simulate(n=400, seed=1)
    model = HetQR(lambdas=GRID).fit(*data, validation=held)
    expected = [
        reference.losses(*held, *reference.hetqr(*data, lam)[:2]).sum() / 400 for lam in GRID
    ]
    np.testing.assert_allclose(model.path_["score"], expected, rtol=1e-7)
    assert model.lam_ == GRID[np.argmin(expected)]


@pytest.mark.parametrize("estimator", [HetQR, FAL, FAS])
@pytest.mark.parametrize(("rule", "price"), [("aic", 1 / 121), ("bic", np.log(121) / 242)])
def test_information_criteria_follow_their_formulas(data, estimator, rule, price):
    model = estimator(lambdas=GRID, tuning=rule).fit(*data)
    slopes = model.coef_.to_numpy()
    edf = sum(len(set(row) - {0}) for row in slopes.round(9))
    expected = np.log(reference.losses(*data, model.intercept_, slopes)).sum() + edf * price
    assert model.path_["score"].min() == pytest.approx(expected)


def test_the_one_standard_error_rule_takes_the_largest_lambda_within_reach(data):
    model = HetQR(tuning="cv1se", random_state=0).fit(*data)
    path = model.path_
    best = path.loc[path["score"].idxmin()]
    assert model.lam_ == path["lam"][path["score"] <= best["score"] + best["std_error"]].max()
    assert model.lam_ > best["lam"]


@pytest.mark.parametrize("estimator", [HetQR, QRLasso, QRAdaptiveLasso, FAL, FAS])
def test_the_default_grid_runs_from_the_empty_model_past_the_best(data, estimator):
    model = estimator(random_state=0).fit(*data)
    paths = model.path_.groupby("tau") if "tau" in model.path_ else [(None, model.path_)]
    for _, path in paths:
        assert path["size"].iloc[0] == 0
        assert not path["chosen"].iloc[-1]
    assert_same_fit(estimator(lam=model.lam_).fit(*data).coef_, model.coef_, atol=1e-9)


def test_the_grid_goes_on_past_a_plateau_below_one_huge_effect(data):
    X, y = data
    model = HetQR(random_state=0).fit(X, y + 1e4 * X["g5"])
    assert {"g0", "g5"} <= set(model.selected_)


@pytest.mark.parametrize(
    ("errors", "surplus", "ends"), [(2.1, 1, True), (1.9, 1500, False), (30, 0, False)]
)
def test_one_trial_ends_a_wide_grid_only_if_larger_and_far_worse(errors, surplus, ends):
    # A hundred differences of deviation 1 have a sum whose standard error is 10.
    best, last = np.ones(100), 1 + errors / 10 + np.tile([1.0, -1.0], 50)
    scores = [Score(terms.sum(), terms=terms) for terms in (best, last)]
    assert grid.has_overfitted(scores, [20, 20 + surplus]) == ends


@pytest.mark.parametrize("tuning", ["cv", "cv1se", "bic"])
@pytest.mark.slow
def test_strides_skip_much_of_the_grid_and_select_as_every_step_does(monkeypatch, tuning):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(grid.TALL, 2))
    y = 8 * X[:, 0] + (1 + X[:, 1]) * rng.normal(size=len(X))
    strode = HetQR((0.5, 0.8), tuning=tuning, random_state=0).fit(X, y)
    monkeypatch.setattr(grid, "TALL", np.inf)
    stepped = HetQR((0.5, 0.8), tuning=tuning, random_state=0).fit(X, y)
    assert strode.coef_.ne(0).equals(stepped.coef_.ne(0))
    ours, theirs = (model.path_.query("chosen")["score"].item() for model in (strode, stepped))
    assert ours == pytest.approx(theirs, abs=1e-5)
    assert len(strode.path_) < 0.8 * len(stepped.path_)
    assert strode.path_["lam"].is_monotonic_decreasing
    both = strode.path_.merge(stepped.path_, on="lam")
    np.testing.assert_allclose(both["score_x"], both["score_y"], rtol=1e-9)


def test_how_wild_an_outlier_is_does_not_matter(data):
    X, y = data
    mild, wild = (
        HetQR(lambdas=GRID, random_state=0).fit(X, y.mask(y.index == "s000", value))
        for value in (1e3, 1e11)
    )
    assert wild.lam_ == mild.lam_ < GRID[0]
    assert_same_fit(wild.coef_, mild.coef_, atol=1e-9)


def test_a_given_grid_is_used_whole_and_its_edge_is_noted(data):
    model = HetQR(lambdas=[0.2, 5, 1], random_state=0).fit(*data)
    assert model.path_["lam"].tolist() == [5, 1, 0.2]
    assert "edge of lambdas" in model.summary()


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_a_group_stays_in_one_fold(cv):
    groups = np.arange(60) % 12
    splits = folds.split(
        cv, replace(Sample.from_arrays(np.ones((60, 1)), np.arange(60.0)), all_groups=groups), 0
    )
    assert sorted(np.concatenate([held.rows for _, held in splits])) == list(range(60))
    assert all(set(groups[train.rows]).isdisjoint(groups[held.rows]) for train, held in splits)


@pytest.mark.parametrize("groups", [None, np.arange(61) % 13])
def test_folds_are_those_of_scikit_learn(groups):
    sample = Sample.from_arrays(np.ones((61, 1)), np.arange(61.0))
    splitter = (KFold if groups is None else GroupKFold)(4, shuffle=True, random_state=7)
    expected = [test.tolist() for _, test in splitter.split(sample.all_x, groups=groups)]
    assert [
        held.rows.tolist() for _, held in folds.split(4, replace(sample, all_groups=groups), 7)
    ] == expected


@pytest.mark.parametrize("p", [6, 90])
@pytest.mark.slow
def test_workers_give_the_very_same_result(monkeypatch, p):
    X, y = simulate(n=72, p=p)
    serial = HetQR(random_state=0).fit(X, y)
    monkeypatch.setattr(job, "_CELLS_WORTH_WORKERS", 0)
    remote, take = [], executor.Executor._take

    def by_turns(self, chains):
        """The helper gets two steps in three, however slow it is to start."""
        is_helper = threading.current_thread() is not threading.main_thread()
        chain = take(self, chains) if is_helper or sum(remote) > 2 * remote.count(False) else None
        remote.extend([is_helper] if chain else [])
        return chain

    monkeypatch.setattr(executor.Executor, "_take", by_turns)
    parallel = HetQR(random_state=0, n_jobs=2).fit(X, y)
    assert set(remote) == {True, False}
    pd.testing.assert_frame_equal(parallel.coef_, serial.coef_, check_exact=True)
    pd.testing.assert_frame_equal(parallel.path_, serial.path_, check_exact=True)


def test_a_small_job_starts_no_workers(monkeypatch, data, model):
    monkeypatch.setattr("hetqr_r._runtime.executor.Worker", None)
    assert HetQR(random_state=0, n_jobs=2).fit(*data).coef_.equals(model.coef_)


@pytest.mark.parametrize("estimator", [HetQR, QRLasso, QRAdaptiveLasso])
@pytest.mark.parametrize("noise", [1, 30])
@pytest.mark.slow
def test_nearly_collinear_covariates_whose_difference_matters_are_found(estimator, noise):
    rng = np.random.RandomState(0)
    a, gap, *others = rng.standard_normal((2 + noise, 200))
    X, y = np.column_stack([a, a + gap / 500, *others]), 2 * gap + rng.standard_normal(200)
    best = reference.each_level(X[:, :2], y, np.zeros(3))[:2]
    loss = -estimator(random_state=0).fit(X, y).score(X, y) * 200
    assert loss < 1.1 * reference.losses(X[:, :2], y, *best).sum()


@pytest.mark.slow
def test_covariates_that_a_pilot_kept_for_their_fit_do_not_pass_for_a_plateau(monkeypatch):
    X, y = simulate(n=200, p=400)
    model = QRAdaptiveLasso(cv=3).fit(X, y)
    monkeypatch.setattr(grid, "SURPRISING", np.inf)
    pd.testing.assert_frame_equal(model.path_, QRAdaptiveLasso(cv=3).fit(X, y).path_)


def test_one_wild_y_does_not_widen_the_standard_error_that_empties_the_model():
    X, y = simulate(n=150)
    y.iloc[0] = 1e4
    assert "g0" in HetQR(tuning="cv1se", random_state=0).fit(X, y).selected_


@pytest.mark.parametrize(
    ("n", "cv", "count"), [(120, None, 15), (399, None, 9), (400, None, 3), (120, 3, 3)]
)
def test_few_rows_are_split_several_times_by_default(n, cv, count):
    splits = folds.split(cv, Sample.from_arrays(np.ones((n, 1)), np.arange(n) * 1.0), 0)
    held = [tuple(rows.rows) for _, rows in splits]
    assert len(set(held)) == count
    assert set(np.bincount(np.concatenate(held))) == {count // 3}


def test_the_default_is_one_answer():
    X, y = simulate(n=60, p=3)
    assert HetQR().fit(X, y).path_.equals(HetQR().fit(X, y).path_)
