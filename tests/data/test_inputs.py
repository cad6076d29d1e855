"""Inputs that are not what they seem, and ordinary ones that must not be refused."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from helpers import assert_same_fit, cohort, simulate
from scipy import sparse
from sklearn.feature_selection import SelectFromModel

import hetqr_r
from hetqr_r import QR, HetQR

X, Y = simulate()
PLAIN = QR().fit(X, Y)
DAYS = pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(len(Y)) * 7 % 60, "D")


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_a_table_without_row_labels_is_matched_by_position(library):
    rows = np.random.RandomState(0).permutation(len(Y))
    table = pa.Table.from_pandas(X.iloc[rows], preserve_index=False)
    if library == "polars":
        table = pytest.importorskip("polars").from_arrow(table)
    y = Y.reset_index(drop=True).iloc[rows]
    assert_same_fit(QR().fit(table, y).coef_, PLAIN.coef_, atol=1e-9)
    fitted = hetqr_r.fit_traits(QR(), table, y.to_frame()).models["trait"]
    assert_same_fit(fitted.coef_, PLAIN.coef_, atol=1e-9)


def test_reordering_to_match_a_default_index_warns():
    with pytest.warns(UserWarning, match="y was reordered.*as an array"):
        model = QR().fit(X.reset_index(drop=True), Y.reset_index(drop=True)[::-1])
    assert model.coef_.equals(PLAIN.coef_)


def test_masked_cells_are_missing_in_x_and_in_y():
    x, y = np.ma.array(X.to_numpy().copy()), np.ma.array(Y.to_numpy().copy())
    x[:5, 0], y[5:10] = np.ma.masked, np.ma.masked
    assert_same_fit(QR(missing="drop").fit(x, y).coef_, QR().fit(X[10:], Y[10:]).coef_, atol=1e-9)


@pytest.mark.parametrize("code", [-1, -9])
def test_a_missing_code_among_genotypes_is_named_at_fit_and_at_predict(code):
    G, y = cohort()
    coded = G.assign(rs1=G["rs1"].mask(G.index == "m7", code))
    words = f"'rs1' has the value {code}.*na_values={code}"
    with pytest.raises(ValueError, match=words):
        QR().fit(coded, y)
    with pytest.warns(UserWarning, match=words):
        QR().fit(G, y).predict(coded)
    assert "na_values" not in QR().fit(G - 1, y).summary()


def test_nn_is_no_genotype():
    calls = np.array(["AA", "AG", "GG", "NN"])[np.arange(len(Y)) % 4]
    model = QR(missing="drop").fit(X.assign(rs=calls), Y)
    assert model.coef_.index[-2:].tolist() == ["rs[AG]", "rs[GG]"]
    assert "Left out 30 rows" in model.summary()


@pytest.mark.parametrize(
    "spelling",
    [
        None,
        "%Y-%m-%d",
        "%Y/%m/%d 00:00",
        "%d/%m/%Y",
        "%m/%d/%y",
        "%d.%m.%Y",
        "%d%b%Y",
        "%d-%b-%y",
        "%B %d, %Y",
    ],
)
def test_a_date_is_its_number_of_days(spelling):
    table = X.assign(day=DAYS.strftime(spelling) if spelling else DAYS)
    numbered = X.assign(day=(DAYS - pd.Timestamp(0)).days)
    model, expected = QR().fit(table, Y), QR().fit(numbered, Y)
    assert_same_fit(model.coef_, expected.coef_, atol=1e-9)
    # Alone, 8 March could be 3 August.
    np.testing.assert_allclose(model.predict(table[1:2]), expected.predict(numbered[1:2]))


def test_dates_that_could_be_read_both_ways_are_refused():
    with pytest.raises(ValueError, match="order of day and month cannot be told"):
        QR().fit(X.assign(day=["01/02/2021", *["03/04/2021"] * 120]), Y)


def test_opposite_columns_are_not_called_identical():
    G, y = cohort()
    model = HetQR(lam=0.01).fit(G.assign(other=2 - G["rs1"]), y)
    assert model.dropped_["other"] == "opposite to rs1"
    assert "identical" not in model.summary()


@pytest.mark.parametrize("formula", [None, "~ g0 + bs(g5, df=3) + log(g4) + site"])
def test_predict_needs_only_the_columns_in_use(formula):
    table = X.assign(site=np.where(X["g3"] > 1, "north", "south"))
    model = HetQR(lam=0.12, formula=formula).fit(table, Y)
    assert model.selected_ == ["g0"]
    expected = np.outer(X["g0"], model.coef_.loc["g0"]) + model.intercept_.to_numpy()
    for new in (table[["g0"]], table.assign(site="east", g5=7.0, g4=np.nan)):
        np.testing.assert_allclose(model.predict(new), expected)
    assert model.predict(table.iloc[3]).index.tolist() == ["s003"]
    np.testing.assert_allclose(model.predict(table.iloc[3]), expected[3:4])


def test_a_wholly_missing_column_is_said_at_predict():
    with pytest.warns(UserWarning, match="'g0' is missing in every row"):
        filled = PLAIN.predict(X.assign(g0=np.nan), missing="impute")
    np.testing.assert_allclose(filled, PLAIN.predict(X.assign(g0=X["g0"].mean())))


def test_sparse_matrices_and_one_penalty_weight_for_each_covariate():
    omega = pd.Series(np.arange(1.0, 7), X.columns)
    expected = HetQR(lam=0.01, penalty_weights=np.tile(omega, (3, 1)).T).fit(X, Y).coef_
    assert HetQR(lam=0.01, penalty_weights=omega[::-1]).fit(X, Y).coef_.equals(expected)
    model = HetQR(lam=0.01, penalty_weights=omega.tolist()).fit(sparse.csc_array(X), Y.to_numpy())
    assert_same_fit(model.coef_, expected, atol=1e-12)


def test_levels_from_arange_are_found_under_both_spellings():
    taus = np.arange(0.1, 0.5, 0.1)
    model = QR(taus).fit(X, Y)
    assert model.coef_.columns.tolist() == [0.1, 0.2, 0.3, 0.4]
    for table in (model.coef_, model.predict(X)):
        assert table[0.3].equals(table[taus[2]])
        assert table[list(taus)].shape == table.shape
    assert model.intercept_[taus[2]] == model.intercept_.loc[0.3]


def test_selected_has_the_users_own_labels_even_after_saving(tmp_path):
    table = X.set_axis(pd.MultiIndex.from_product([["a", "b"], [0.5, 1.5, 2.5]]), axis=1)
    HetQR(lam=0.12, unpenalized=("b", 2.5)).fit(table, Y).save(tmp_path / "m.json")
    model = hetqr_r.load(tmp_path / "m.json")
    assert model.selected_ == [("a", 0.5), ("b", 2.5)]
    assert table[model.selected_].shape[1] == len(model.coef_.loc[model.selected_]) == 2


def test_scikit_learn_selects_by_importance():
    expected = PLAIN.coef_.abs().max(axis=1) * X.std(ddof=0)
    np.testing.assert_allclose(PLAIN.feature_importances_, expected)
    selector = SelectFromModel(
        HetQR(lam=0.04), threshold=1e-12, importance_getter="feature_importances_"
    )
    assert selector.fit(X, Y).get_feature_names_out().tolist() == ["g0", "g1"]
