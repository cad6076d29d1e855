"""Every argument has an effect or is refused, and bad input is named before R sees it."""

import numpy as np
import pandas as pd
import pytest
from helpers import simulate
from sklearn.model_selection import KFold

from hetqr_r import FAL, QR, HetQR, QRLasso
from hetqr_r._r import quantreg

X, Y = simulate()
GROUPS = np.arange(len(Y)) // 4
EFFECTS = {
    "taus": (0.2, 0.5, 0.8),
    "lam": 0.2,
    "lambdas": [0.3, 0.2],
    "tuning": "cv1se",
    "cv": 5,
    "penalty_weights": "two-stage",
    "tau_weights": (1, 1, 9),
    "unpenalized": ["g5"],
    "formula": "~ g0 + g1",
    "standardize": False,
    "tol": 10.0,
    "random_state": 1,
}
ELSEWHERE = {
    "missing",
    "solver",
    "max_iter",
    "n_jobs",
    "verbose",
    "whole_terms",
    "censoring",
    "as_is",
}


def test_no_argument_is_left_untested():
    assert set(HetQR().get_params()) == set(EFFECTS) | ELSEWHERE


@pytest.mark.parametrize(("name", "value"), EFFECTS.items())
def test_each_argument_changes_the_result(name, value):
    base = HetQR(cv=3, penalty_weights="unit")
    before = base.fit(X, Y).path_
    assert not base.set_params(**{name: value}).fit(X, Y).path_.equals(before)


@pytest.mark.parametrize(
    "extra", [{"groups": GROUPS}, {"sample_weight": GROUPS + 1}, {"validation": (X, -Y)}]
)
def test_each_argument_of_fit_changes_the_result(model, extra):
    assert not HetQR(random_state=0).fit(X, Y, **extra).path_.equals(model.path_)


def test_the_papers_solver_calls_rq_fit_lasso_on_the_full_design(monkeypatch):
    shapes, real = set(), quantreg.lasso
    monkeypatch.setattr(
        quantreg, "lasso", lambda design, *rest: shapes.add(design.shape) or real(design, *rest)
    )
    monkeypatch.setattr(quantreg, "median_simplex", None)
    HetQR(lam=0.05, solver="paper").fit(X, Y)
    assert shapes == {(7, 121)}


def test_progress_goes_to_standard_error_only_when_asked(capsys):
    HetQR(lam=0.1).fit(X, Y)
    assert capsys.readouterr() == ("", "")
    HetQR(lam=0.1, verbose=True).fit(X, Y)
    out, err = capsys.readouterr()
    assert not out
    assert "Het-QR" in err


def test_levels_in_any_order_keep_their_weights():
    shuffled = HetQR((0.75, 0.25, 0.5), lam=0.05, tau_weights=(9, 1, 2)).fit(X, Y)
    assert shuffled.coef_.equals(HetQR(lam=0.05, tau_weights=(1, 2, 9)).fit(X, Y).coef_)


def cell(value):
    changed = X.astype(object) if isinstance(value, str) else X.copy()
    changed.loc["s017", "g3"] = value
    return changed


@pytest.mark.parametrize(
    ("estimator", "inputs", "message"),
    [
        (HetQR((0, 0.5)), {}, "taus must lie strictly between"),
        (HetQR(1.5), {}, "taus must lie strictly between"),
        (HetQR((0.5, 0.5)), {}, "taus has 0.5 more than once"),
        (HetQR(()), {}, "taus must be one or more"),
        (HetQR("0.5"), {}, "taus must be one or more"),
        (HetQR(lam=-1), {}, "lam must not be negative"),
        (HetQR(lam=np.inf), {}, "lam must be .* finite"),
        (HetQR(lam=[1, 2]), {}, "lam must be one number"),
        (HetQR(lambdas=[1, np.nan]), {}, "lambdas must be .* finite"),
        (HetQR(tuning="gcv"), {}, "tuning must be one of"),
        (HetQR(solver="highs"), {}, "solver must be one of"),
        (HetQR(cv=1), {}, "cv must be a whole number of at least 2"),
        (HetQR(cv=500), {}, "cv=500 folds need at least 500 rows"),
        (HetQR(max_iter=0), {}, "max_iter must be"),
        (HetQR(tol=-1), {}, "tol must be"),
        (HetQR(n_jobs=0), {}, "n_jobs must be"),
        (HetQR(random_state=-1), {}, "random_state must be"),
        (HetQR(standardize="no"), {}, "standardize must be"),
        (HetQR(tau_weights=[1, 2]), {}, "tau_weights has 2 values"),
        (HetQR(tau_weights=[1, 0, 1]), {}, "tau_weights must be positive"),
        (HetQR(unpenalized=["G1"]), {}, "unpenalized names 'G1'.*Did you mean 'g1'"),
        (HetQR(unpenalized=["g0", "g1", "s"]), {"X": X.assign(s=X["g0"] + X["g1"])}, "collinear"),
        (HetQR(penalty_weights="ridge"), {}, "penalty_weights must be one of"),
        (HetQR(penalty_weights=np.ones((3, 6))), {}, r"penalty_weights .* \(6, 3\)"),
        (HetQR(penalty_weights=-np.ones((6, 3))), {}, "penalty_weights must be positive"),
        (HetQR(lam=1, lambdas=[1]), {}, "Give only one"),
        (HetQR(lam=1, tuning="bic"), {}, "tuning would be ignored"),
        (HetQR(lam=1, cv=5), {}, "cv would be ignored"),
        (HetQR(lam=1), {"groups": GROUPS}, "groups would be ignored"),
        (HetQR(lam=1), {"validation": (X, Y)}, "validation would be ignored"),
        (HetQR(tuning="bic", cv=5), {}, "cv would be ignored"),
        (HetQR(tuning="aic"), {"validation": (X, Y)}, "tuning would be ignored"),
        (
            HetQR(cv=KFold(3, shuffle=True, random_state=0)),
            {"groups": GROUPS},
            "group on both sides",
        ),
        (QR(), {"validation": (X, Y)}, "validation would be ignored"),
        (HetQR(), {"X": cell(np.nan)}, "1 missing value.*'g3' in row 's017'.*'drop'.*'impute'"),
        (HetQR(), {"X": cell(np.inf)}, "'g3' of X is infinite in row 's017'"),
        (HetQR(), {"X": cell("high")}, r"'g3' has text in row 's017' \('high'\)"),
        (HetQR(), {"X": X.assign(name=X.index)}, "'name'.*identifiers"),
        (HetQR(), {"X": X.assign(dose="5%")}, "'dose' has numbers with a sign or a unit"),
        (HetQR(), {"X": X.assign(wait=pd.Timedelta(1))}, "'wait' has the type timedelta"),
        (HetQR(), {"X": X.assign(z=1j)}, "'z' has the type complex"),
        (HetQR(), {"X": X.rename(columns={"g1": "g0"})}, "repeated column names: 'g0'"),
        (HetQR(), {"X": X[[]]}, "no columns"),
        (HetQR(), {"X": Y.to_numpy()}, "X must have rows and columns"),
        (HetQR(), {"X": X[:4], "y": Y[:4]}, "too few rows for the folds"),
        (HetQR(), {"y": Y.mask(Y.index == "s005")}, "y .* missing .* row 's005'"),
        (HetQR(), {"y": Y[:-1]}, "X has 121 rows but y has 120"),
        (HetQR(), {"y": Y.reset_index(drop=True)}, "index of y differs"),
        (HetQR(), {"y": Y * 0 + 2}, "y is constant"),
        (HetQR(), {"y": X}, "y must have one value for each row"),
        (HetQR(), {"y": None}, "y is missing"),
        (HetQR(), {"sample_weight": -np.ones(121)}, "sample_weight is negative in row 's000'"),
        (HetQR(), {"sample_weight": np.zeros(121)}, "no rows to use"),
        (HetQR(), {"groups": GROUPS % 2}, "at least 3 groups"),
        (HetQR(), {"validation": (X.drop(columns="g2"), Y)}, "validation X lacks 1 column.*'g2'"),
        (HetQR(), {"validation": X}, "validation must be a pair"),
    ],
)
def test_bad_input_is_named_before_r_sees_it(monkeypatch, estimator, inputs, message):
    monkeypatch.setattr("hetqr_r._r.session._session", None)
    with pytest.raises(ValueError, match=message):
        estimator.fit(**({"X": X, "y": Y} | inputs))


@pytest.mark.parametrize(("shape", "solver"), [((10**7, 10**5), "auto"), ((20, 500_000), "paper")])
def test_a_problem_too_large_for_memory_is_refused_with_the_estimate(shape, solver):
    huge = np.broadcast_to(np.int8(1), shape)
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GiB"):
        HetQR(solver=solver).fit(huge, np.arange(shape[0]))


@pytest.mark.parametrize(
    ("kind", "name"), [(QR, "lam"), (QRLasso, "penalty_weights"), (FAL, "max_iter")]
)
def test_an_estimator_has_only_the_arguments_that_it_uses(kind, name):
    assert name in HetQR().get_params()
    assert name not in kind().get_params()
