"""A model that was fitted with weights or groups never infers without them in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import simulate

import hetqr_r
from hetqr_r import QR, HetQR, discover

X, Y = simulate(p=2)
GIVEN = {"sample_weight": np.linspace(0.1, 3, 121), "groups": np.arange(121) % 12}
QUICK = {"method": "bootstrap", "n_resamples": 10}


@pytest.fixture(scope="module")
def both():
    return HetQR(random_state=0).fit(X, Y, **GIVEN)


@pytest.mark.parametrize("passed", [(), ("sample_weight",), ("groups",)])
def test_they_are_used_again_on_the_same_rows(both, passed):
    again = both.infer(X, Y, **{name: GIVEN[name] for name in passed}, **QUICK)
    pd.testing.assert_frame_equal(again.tidy(), both.infer(X, Y, **GIVEN, **QUICK).tidy())


@pytest.mark.parametrize("rows", [slice(None, None, -1), slice(100)])
def test_other_rows_must_bring_their_own(both, rows):
    with pytest.raises(ValueError, match=r"other rows\. Pass sample_weight here too"):
        both.infer(X[rows], Y[rows])


@pytest.mark.parametrize("name", GIVEN)
def test_a_stored_model_asks_for_them(tmp_path, name):
    HetQR(random_state=0).fit(X, Y, **{name: GIVEN[name]}).save(tmp_path / "m.json")
    with pytest.raises(ValueError, match=f"Pass {name} here too"):
        hetqr_r.load(tmp_path / "m.json").infer(X, Y)


def test_the_model_of_a_discovery_asks_for_them():
    with pytest.raises(ValueError, match="Pass groups here too"):
        discover(X, Y, groups=GIVEN["groups"]).model.infer(X, Y)


def test_they_can_be_set_aside_on_purpose(both):
    plain = both.infer(X, Y, np.ones(121), groups=np.arange(121))
    assert "sandwich" in plain.table().footnote
    assert "weights" not in plain.table().footnote


def test_a_new_fit_forgets_them_and_weights_of_one_are_none():
    model = QR().fit(X, Y, GIVEN["sample_weight"]).fit(X, Y, np.ones(121))
    assert "weights" not in model.infer(X[:100], Y[:100]).summary()


def test_a_model_of_format_4_knows_and_an_older_one_says_that_it_cannot():
    stored = Path(__file__).parents[1] / "stored"
    model = hetqr_r.load(stored / "v4" / "weighted.json")
    np.testing.assert_allclose(
        model.predict(X, False)[:10], pd.read_csv(stored / "v4" / "weighted.csv", index_col=0)
    )
    with pytest.raises(ValueError, match="fitted with sample_weight"):
        model.infer(X, Y)
    older = hetqr_r.load(stored / "v1" / "traits" / "traits" / "trait" / "model.json")
    assert "does not say whether" in older.infer(*simulate(p=15)).summary()


def test_with_a_formula_they_may_name_columns_which_a_stored_model_finds_again(both, tmp_path):
    table = X.assign(y=Y, w=GIVEN["sample_weight"], family=GIVEN["groups"])
    model = HetQR(formula="y ~ g0 + g1", random_state=0).fit(table, None, "w", groups="family")
    np.testing.assert_allclose(model.coef_, both.coef_)
    assert model.score(table, None, "w") == pytest.approx(both.score(X, Y, table["w"]))
    model.save(tmp_path / "m.json")
    stored = hetqr_r.load(tmp_path / "m.json").infer(table, **QUICK)
    pd.testing.assert_frame_equal(stored.tidy(), both.infer(X, Y, **QUICK).tidy())
    with pytest.raises(ValueError, match="Did you mean 'family'"):
        model.fit(table, groups="famly")
    with pytest.raises(ValueError, match="only with a formula"):
        QR().fit(table.drop(columns="y"), Y, "w")


def test_plain_quantile_regression_takes_groups_for_its_intervals():
    model = QR(0.5, random_state=0).fit(X, Y, groups=GIVEN["groups"])
    assert set(model.infer(X, Y, n_resamples=10).tidy()["test"]) == {"rank+t"}
