"""pandas in, pandas out; formulas; gaps; and scikit-learn's conventions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from hetqr_r import QR, HetQR


def test_results_carry_the_users_labels(model, data):
    X, y = data
    assert model.coef_.index.tolist() == X.columns.tolist()
    assert model.coef_.columns.tolist() == model.intercept_.index.tolist() == [0.25, 0.5, 0.75]
    pd.testing.assert_frame_equal(model.predict(X), X @ model.coef_ + model.intercept_)
    assert model.score(X, y) == pytest.approx(
        -reference.losses(X, y, model.intercept_, model.coef_).sum() / len(y)
    )
    tidy = model.tidy().set_index(["term", "tau"])["estimate"]
    assert tidy["g1", 0.75] == model.coef_.loc["g1", 0.75]
    assert tidy["(Intercept)", 0.25] == model.intercept_[0.25]


def test_the_summary_leaves_zeros_blank(data):
    model = HetQR(lam=0.04).fit(*data)
    assert (model.coef_.loc["g1"] != 0).tolist() == [False, True, True]
    lines = {line.split()[0]: line.split()[1:] for line in model.summary().splitlines() if line}
    assert [float(cell) for cell in lines["g1"]] == pytest.approx(
        model.coef_.loc["g1"].iloc[1:], rel=0.01
    )
    assert "g5" not in lines


def test_arrays_and_lists_work_like_frames(model, data):
    X, y = data
    fitted = HetQR(random_state=0).fit(X.to_numpy().tolist(), y.to_numpy())
    assert fitted.coef_.index[0] == "x0"
    np.testing.assert_allclose(fitted.predict(X.to_numpy()), model.predict(X))


def test_fitting_leaves_the_users_data_alone(data):
    X, y = data
    X.iloc[0, 0] = np.nan
    weights = np.ones(len(y))
    before = X.copy()
    for missing in ("drop", "impute"):
        HetQR(lam=0.05, missing=missing).fit(X, y, weights)
    assert X.equals(before)
    assert weights.all()


def test_y_and_weights_in_another_order_are_aligned(data):
    X, y = data
    weights = pd.Series(np.arange(1, 122), y.index)
    shuffled = HetQR(lam=0.02).fit(X, y[::-1], weights.sample(frac=1, random_state=0))
    assert shuffled.coef_.equals(HetQR(lam=0.02).fit(X, y, weights).coef_)


def test_nullable_integer_boolean_and_categorical_columns_are_their_numbers(data):
    X, y = data
    diet = np.array(["low", "high", "mid"])[np.arange(len(y)) % 3]
    typed = pd.DataFrame(
        {
            "a": X["g0"].astype("Float64"),
            "diet": pd.Categorical(diet, ["mid", "low", "unused", "high"]),
            "count": (X["g1"] * 5).round().astype("Int64"),
            "flag": (X["g2"] > 1).astype("boolean"),
            "sex": np.where(X["g3"] > 1, "M", "F"),
            7: X["g4"] > 1,
        }
    )
    plain = np.column_stack(
        [
            X["g0"],
            diet == "low",
            diet == "high",
            (X["g1"] * 5).round(),
            X["g2"] > 1,
            X["g3"] > 1,
            X["g4"] > 1,
        ]
    )
    model = QR().fit(typed, y)
    assert model.coef_.index.tolist() == [
        "a",
        "diet[low]",
        "diet[high]",
        "count",
        "flag",
        "sex[M]",
        7,
    ]
    assert_same_fit(model.coef_, QR().fit(plain, y.to_numpy()).coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(typed[:1]), model.predict(typed)[:1])
    assert HetQR(lam=10, unpenalized="diet").fit(typed, y).selected_ == ["diet[low]", "diet[high]"]
    with pytest.raises(ValueError, match="'sex' has the category 'X' in row 's000'"):
        model.predict(typed.assign(sex="X"))


@pytest.mark.parametrize("slip", ["male.", "MALE", "\uff2dale"])
def test_categories_that_look_like_typing_slips_are_pointed_out(data, slip):
    X, y = data
    sex = [slip, *np.where(X["g3"][1:] > 1, "Male", "Female")]
    with pytest.warns(UserWarning, match=f"In sex, .*{slip}"):
        QR().fit(X.assign(sex=sex), y)


def test_predict_matches_columns_by_name(model, data):
    X, _ = data
    assert model.predict(X.iloc[:, ::-1].assign(extra="text")).equals(model.predict(X))
    with pytest.raises(ValueError, match=r"lacks 1 column.*'g0'"):
        model.predict(X.drop(columns="g0"))
    with pytest.raises(ValueError, match="5 columns, but the model was fitted on 6"):
        model.predict(X.to_numpy()[:, :5])


def test_predicted_quantiles_never_cross(model, data):
    far = data[0] * -20
    lines = model.predict(far, rearrange=False)
    assert (np.diff(lines) < 0).any()
    np.testing.assert_array_equal(model.predict(far), np.sort(lines))


def test_dropping_equals_fitting_the_complete_rows(data):
    X, y = data
    X.iloc[:9, 0], y.iloc[-2:] = np.nan, np.nan
    model = HetQR(missing="drop", random_state=0).fit(X, y)
    assert model.coef_.equals(HetQR(random_state=0).fit(X[9:-2], y[9:-2]).coef_)
    assert "Left out 11 rows" in model.summary()
    assert model.predict(X).isna().any(axis=1).tolist() == [True] * 9 + [False] * 112


def test_imputing_uses_the_training_means_at_fit_and_at_predict(data):
    X, y = data
    X.iloc[:9, 0] = np.nan
    model = HetQR(lam=0.02, missing="impute").fit(X, y)
    filled = HetQR(lam=0.02).fit(X.fillna(X.mean()), y)
    assert_same_fit(model.coef_, filled.coef_, atol=1e-9)
    np.testing.assert_allclose(model.predict(X[:3]), filled.predict(X.fillna(X.mean())[:3]))


def test_a_formula_gives_the_terms_written_out(data):
    X, y = data
    table = X.assign(trait=np.exp(y), batch=np.arange(len(y)) % 3).rename(
        columns={"g2": "odd name"}
    )
    formula = "np.log(trait) ~ g0 * g1 + C(batch) + center(`odd name`)"
    model = QR(formula=formula).fit(table)
    terms = [
        X["g0"],
        X["g1"],
        table["batch"] == 1,
        table["batch"] == 2,
        X["g2"] - X["g2"].mean(),
        X["g0"] * X["g1"],
    ]
    by_hand = QR().fit(np.column_stack(terms), y.to_numpy())
    assert_same_fit(model.coef_, by_hand.coef_, atol=1e-8)
    # Two rows hold neither every batch nor the training mean.
    np.testing.assert_allclose(
        model.predict(table[:2].drop(columns="trait")), by_hand.predict(np.column_stack(terms))[:2]
    )
    with pytest.raises(ValueError, match="'batch' has the category 9"):
        model.predict(table.assign(batch=9))


def test_a_dot_in_a_formula_is_every_other_column(data):
    X, y = data
    model = QR(formula="trait ~ . - g5").fit(X.assign(trait=y))
    assert model.coef_.equals(QR().fit(X.drop(columns="g5"), y).coef_)
    assert model.score(X.assign(trait=y)) == model.score(X, y)


def test_gaps_under_a_formula_are_gaps_in_its_terms(data):
    X, y = data
    X = X.assign(sex=np.where(X["g3"] > 1, "M", "F"))
    X.loc["s000", "sex"], X.loc["s001", "g0"] = None, np.nan
    estimator = QR(formula="~ sex + bs(g0, knots=1, Boundary.knots=c(0, 2))", missing="drop")
    assert_same_fit(estimator.fit(X, y).coef_, clone(estimator).fit(X[2:], y[2:]).coef_, atol=1e-9)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ g0 + G1", "Did you mean 'g1'"),
        ("~ g0 - 1", "removes the intercept"),
        ("~ g0 +", "cannot be read"),
        ("~ np.log(g0 - 1)", "is nan in row"),
        ("g0 ~ g1", "names the response already"),
        ("~ I(open('made', 'w'))", "not allowed"),
        ("~ np.save('made', g0)", "not allowed"),
        ("~ I(g0.__class__)", "not a column"),
    ],
)
def test_a_bad_formula_is_refused(data, formula, message):
    with pytest.raises(ValueError, match=message):
        QR(formula=formula).fit(*data)


def test_clone_pickle_pipeline_and_grid_search(model, data):
    X, y = data
    with pytest.raises(NotFittedError):
        clone(model).predict(X)
    assert pickle.loads(pickle.dumps(model)).predict(X).equals(model.predict(X))
    piped = make_pipeline(StandardScaler(), HetQR(random_state=0)).fit(X, y)
    np.testing.assert_allclose(piped.predict(X), model.predict(X))
    assert GridSearchCV(HetQR(), {"lam": [5.0, 0.02]}, cv=2).fit(X, y).best_params_ == {"lam": 0.02}


def test_a_notebook_shows_the_table_with_names_as_text(data):
    X, y = data
    model = HetQR(lam=0.05).fit(X.rename(columns={"g0": "<b>g</b>"}), y)
    for page in (model._repr_html_(), model._repr_mimebundle_()["text/html"]):
        assert "&lt;b&gt;g&lt;/b&gt;" in page
    assert "HetQR" in HetQR()._repr_mimebundle_()["text/html"]
