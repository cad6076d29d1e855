"""A factor under one root, against the paper's loop on another solver."""

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit, simulate

import hetqr_r
from hetqr_r import HetQR

X, Y = simulate(n=163, p=4)
SITE = pd.Series(np.random.RandomState(1).choice([*"abcd"], len(Y)), X.index)
Y = Y + SITE.map({"a": 0, "b": 0.3, "c": 1.2, "d": -0.4})
TABLE = X.assign(site=SITE, y=Y)
TAUS = (0.27, 0.53, 0.77)  # No site has a whole number of rows below these, so fits are unique.
DUMMIES = pd.get_dummies(SITE, drop_first=True, dtype=float)


@pytest.mark.parametrize("solver", ["auto", "paper"])
@pytest.mark.parametrize("lam", [0.004, 0.01])
def test_the_fit_is_the_literal_loops_with_one_sum_for_a_factor(lam, solver):
    model = HetQR(TAUS, lam=lam, whole_terms=True, solver=solver).fit(TABLE.drop(columns="y"), Y)
    _, slopes, objective = reference.hetqr(
        X.join(DUMMIES), Y, lam, TAUS, terms=[0, 1, 2, 3, 4, 4, 4]
    )
    assert_same_fit(model.coef_, slopes)
    assert model.objective_history_[-1] == pytest.approx(objective)
    assert np.abs(slopes - reference.hetqr(X.join(DUMMIES), Y, lam, TAUS)[1]).max() > 0.01


def test_terms_of_the_same_columns_stay_apart():
    formula = "y ~ g0 + site:g1 + site:I(g1^2)"
    sites = pd.get_dummies(SITE, dtype=float).to_numpy()
    by_hand = np.column_stack([X["g0"], *(sites * X[["g1"]].values ** k for k in (1, 2))])
    slopes = reference.hetqr(by_hand, Y, 0.01, TAUS, terms=[0, 1, 1, 1, 1, 2, 2, 2, 2])[1]
    assert_same_fit(
        HetQR(TAUS, lam=0.01, whole_terms=True, formula=formula).fit(TABLE).coef_, slopes
    )


def test_it_changes_nothing_where_each_term_is_one_column():
    fits = [HetQR(whole_terms=whole, random_state=0).fit(X, Y).coef_ for whole in (True, False)]
    pd.testing.assert_frame_equal(*fits)


def test_the_flag_reaches_the_saved_model(cli):
    TABLE.to_csv("d.csv")
    words = "--target", "y", "--lam", 0.04, "--whole-terms", "--no-discover", "--out", "o"
    assert cli("fit", "d.csv", *words).code == 0
    model = hetqr_r.load("o/model.json")
    assert model.whole_terms
    assert_same_fit(
        model.coef_, HetQR(lam=0.04, whole_terms=True).fit(X.assign(site=SITE), Y).coef_
    )
