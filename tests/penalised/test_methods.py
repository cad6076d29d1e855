"""Each estimator against an independent implementation, and against its invariances."""

import io

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit, run, simulate
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import ConvergenceWarning

from hetqr_r import FAL, FAS, QR, HetQR, QRAdaptiveLasso, QRLasso
from hetqr_r._r.session import script_path

PENALISED = (HetQR, QRLasso, QRAdaptiveLasso, FAL, FAS)
both_solvers = pytest.mark.parametrize("solver", ["auto", "paper"])


@pytest.mark.parametrize(("seed", "lam"), [(0, 0.003), (1, 0.02), (2, 0.08)])
def test_both_solvers_plain_r_and_highs_agree(tmp_path, seed, lam):
    X, y = simulate(n=151, p=12, seed=seed)
    intercepts, slopes, objective = reference.hetqr(X, y, lam)
    assert 0 < np.count_nonzero(slopes) < slopes.size
    for solver in ("auto", "paper"):
        model = HetQR(lam=lam, solver=solver).fit(X, y)
        assert_same_fit(model.coef_, slopes)
        assert_same_fit(model.intercept_, intercepts)
        assert model.objective_history_[-1] == pytest.approx(objective, rel=1e-7)

    X.assign(trait=y).to_csv(tmp_path / "data.csv", index=False)
    printed = run("Rscript", script_path("hetqr.R"), tmp_path / "data.csv", "trait", lam).stdout
    assert_same_fit(
        pd.read_csv(io.StringIO(printed), index_col="term"), np.vstack([intercepts, slopes])
    )


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), lam=st.floats(0.001, 0.1))
def test_the_solvers_agree_on_random_designs(seed, lam):
    X, y = simulate(n=80, p=8, seed=seed)
    fast, literal = (HetQR(lam=lam, solver=solver).fit(X, y) for solver in ("auto", "paper"))
    assert_same_fit(fast.coef_, literal.coef_)
    np.testing.assert_allclose(fast.intercept_, literal.intercept_, atol=1e-5)


@both_solvers
def test_level_weights_and_unpenalised_covariates_match_highs(data, solver):
    pi = np.array([3, 1, 0.5])
    model = HetQR(lam=0.05, tau_weights=pi, unpenalized=["g4"], solver=solver).fit(*data)
    _, slopes, objective = reference.hetqr(*data, 0.05, pi=pi, free=[4])
    assert_same_fit(model.coef_, slopes)
    assert model.objective_history_[-1] == pytest.approx(objective, rel=1e-7)
    assert model.coef_.loc["g4"].all()


@both_solvers
def test_a_table_of_weights_is_also_the_pilot(data, solver):
    omega = np.random.RandomState(0).uniform(0.5, 3, (6, 3))
    omega[0, 1] = np.inf
    model = HetQR(lam=0.02, penalty_weights=omega, solver=solver).fit(*data)
    assert_same_fit(model.coef_, reference.hetqr(*data, 0.02, start=1 / omega)[1])
    assert model.coef_.iloc[0, 1] == 0


def test_a_labelled_table_of_weights_is_matched_by_label(data):
    omega = 1 / QR().fit(*data).coef_.abs()
    shuffled = HetQR(lam=0.02, penalty_weights=omega.iloc[::-1, ::-1]).fit(*data)
    assert_same_fit(shuffled.coef_, HetQR(lam=0.02).fit(*data).coef_)


def test_the_two_stages_match_highs_when_p_exceeds_n():
    (X, y), held = simulate(n=45, p=60, seed=3), simulate(n=300, p=60, seed=4)
    lasso, first, second = (
        estimator.set_params(standardize=False).fit(X, y, validation=held)
        for estimator in (QRLasso(), HetQR(penalty_weights="unit"), HetQR())
    )
    start = reference.each_level(X, y, len(y) * lasso.lam_.to_numpy())[1]
    pilot = reference.hetqr(X, y, first.lam_, start=start, omega=1.0)[1]
    assert second.pilot_ == "two-stage"
    assert_same_fit(first.coef_, pilot)
    assert_same_fit(second.coef_, reference.hetqr(X, y, second.lam_, start=pilot)[1])
    assert "g0" in second.selected_


@both_solvers
def test_qr_and_the_lassos_match_highs(data, solver):
    X, y = data
    pilot = reference.each_level(X, y, 0.0)[1]
    assert_same_fit(QR(solver=solver).fit(X, y).coef_, pilot)
    spread = X.std(ddof=0).to_numpy()[:, None]
    lam = np.array([0.02, 0.05, 0.08])
    lasso = QRLasso(lam=lam, solver=solver).fit(X, y)
    assert_same_fit(lasso.coef_, reference.each_level(X, y, len(y) * lam * spread)[1])
    adaptive = QRAdaptiveLasso(lam=0.01, solver=solver).fit(X, y)
    assert_same_fit(adaptive.coef_, reference.each_level(X, y, len(y) * 0.01 / np.abs(pilot))[1])


@both_solvers
@pytest.mark.parametrize("estimator", [FAL, FAS])
def test_fal_and_fas_match_highs(estimator, solver):
    X, y = simulate(p=25)
    model = estimator(lam=0.004, solver=solver).fit(X, y)
    assert_same_fit(model.coef_, reference.fused(X, y, 0.004, estimator is FAS)[0])
    assert 0 < len(model.selected_) < 25


@given(seed=st.integers(0, 10**6), lam=st.floats(0.0005, 0.1), tied=st.booleans())
def test_the_objective_never_rises(seed, lam, tied):
    X, y = simulate(n=70, p=12, seed=seed)
    history = HetQR(lam=lam).fit(*((X.round(), y.round()) if tied else (X, y))).objective_history_
    assert (np.diff(history) <= 1e-7 * history[0]).all()


def test_reaching_max_iter_warns_and_names_it(data):
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        model = HetQR(lam=0.02, max_iter=1).fit(*data)
    assert not model.converged_
    assert "max_iter" in model.summary()


@pytest.mark.parametrize(
    ("estimator", "p"),
    [*((estimator, 6) for estimator in PENALISED), (HetQR, 90), (QRAdaptiveLasso, 90)],
)
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_the_tuned_fit_does_not_depend_on_units(estimator, p, factor):
    X, y = simulate(n=72, p=p)
    units = np.geomspace(1e-9, 1e9, p)
    plain = estimator(cv=3).fit(X, y)
    scaled = estimator(cv=3).fit((X + 5) * units, (y - 2) * factor)
    assert plain.selected_
    assert_same_fit(scaled.coef_ * units[:, None] / factor, plain.coef_, atol=1e-7)


@pytest.mark.parametrize("estimator", PENALISED)
@both_solvers
def test_integer_weights_equal_repeated_rows(data, estimator, solver):
    X, y = data
    counts = np.random.RandomState(1).randint(0, 4, len(y))
    rows = np.repeat(np.arange(len(y)), counts)
    weighted = estimator(lam=0.01, solver=solver).fit(X, y, counts)
    repeated = estimator(lam=0.01, solver=solver).fit(X.iloc[rows], y.iloc[rows])
    assert_same_fit(weighted.coef_, repeated.coef_)
    assert weighted.objective_history_[-1] == pytest.approx(repeated.objective_history_[-1])


def test_a_constant_column_gets_zero_and_copies_are_named(data):
    X, y = data
    padded = X.assign(flat=3.0, copy=X["g0"], mirror=2 - X["g0"], idle=X["g5"])
    model = HetQR(lam=0.05).fit(padded, y)
    assert_same_fit(model.coef_, np.vstack([HetQR(lam=0.05).fit(X, y).coef_, np.zeros((4, 3))]))
    assert model.dropped_.to_dict() == {
        "flat": "constant",
        "copy": "identical to g0",
        "mirror": "opposite to g0",
        "idle": "identical to g5",
    }
    assert all(name in model.summary() for name in ("flat", "copy", "mirror", "idle"))


def test_of_identical_columns_the_unpenalised_one_is_fitted(data):
    X, y = data
    model = HetQR(lam=0.05, unpenalized="copy").fit(X.assign(copy=X["g0"]), y)
    assert model.dropped_.to_dict() == {"g0": "identical to copy"}


def test_only_constant_columns_give_the_sample_quantiles(data):
    y = data[1]
    model = HetQR().fit(np.ones((len(y), 2)), y.to_numpy())
    np.testing.assert_allclose(
        model.intercept_, np.quantile(y, reference.TAUS, method="inverted_cdf")
    )


def test_a_rank_deficient_design_gets_the_two_stage_pilot(data):
    X, y = data
    collinear = X.assign(total=X["g2"] + X["g3"])
    assert HetQR(random_state=0).fit(collinear, y).pilot_ == "two-stage"
    with pytest.raises(ValueError, match=r"full rank.*collinear"):
        HetQR(penalty_weights="unpenalized").fit(collinear, y)


@pytest.mark.parametrize(
    "estimator", [QR(), FAL(), FAS(tuning="bic"), HetQR(penalty_weights="unpenalized")]
)
def test_what_needs_an_unpenalised_fit_refuses_p_above_n(estimator):
    with pytest.raises(ValueError, match="more rows than covariates"):
        estimator.fit(*simulate(n=30, p=40))


def test_ties_are_mentioned_once_and_only_where_they_matter(model):
    X = np.repeat([[0.0], [1.0]], 4, axis=0)  # Each group's median is an interval.
    assert QR(0.5).fit(X, [1, 2, 3, 4, 11, 12, 13, 14]).summary().count("nonunique") == 1
    assert "nonunique" not in model.summary()
