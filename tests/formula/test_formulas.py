"""Formulas: nothing in one is run, and what they learn comes from training rows."""

import builtins
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit, simulate
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import hetqr_r
from hetqr_r import QR, HetQR, QRLasso
from hetqr_r._formula import tree
from hetqr_r._r import formulas

X, Y = simulate()
TABLE = X.assign(y=np.exp(Y))
SHELLS = ["center({})", "I({})", "{{{}}}", "C(g1, {})", "bs(g1, df={})", "log({})", "({})", "`{}`"]
SHELLS += ["g1[{}]", "scale(g1, '{}')", "{} + g1", "g2:{}", "poly(g1, **{})", "I(`{}`)", "I([{}])"]
SHELLS += ["ns(g1, {})", "I(g1 %in% c({}))", "I(!{})", "factor(g1, {})", "splines::{}", "I(2^{})"]
CALLS = [
    "alarm()",
    "`alarm`()",
    "(lambda: alarm())()",
    "f'{alarm()}'",
    "ａlarm()",
    "[alarm() for _ in g1]",
]
CALLS += ["g1 * (g1 == '\"+str(alarm())+\"')", 'g1 * (g1 == "]+alarm()+[\'")', "g1.pipe(alarm)"]


@settings(max_examples=300)
@example("alarm()", ["center({})"], "{} ~ g0")
@example(CALLS[6], ["center({})"], "y ~ {}")
@given(
    st.sampled_from(CALLS),
    st.lists(st.sampled_from(SHELLS), max_size=3),
    st.sampled_from(["{} ~ g0", "y ~ {}", "y ~ g0 - {}", "y | {} ~ g0", "y ~ [{} ~ g0]"]),
)
def test_no_formula_runs_code(call, shells, frame):
    for shell in shells:
        call = shell.format(call)
    rung = []
    with pytest.MonkeyPatch.context() as patch, suppress(ValueError):
        patch.setattr(builtins, "alarm", lambda *_: rung.append(1), raising=False)
        QR(0.5, formula=frame.format(call)).fit(TABLE)
    assert not rung


@pytest.mark.parametrize("left", ["np.log(y)", "scale(log(y))"])
def test_the_left_side_applies_wherever_y_is_given(left):
    logs = Y if left == "np.log(y)" else (Y - Y.mean()) / Y.std()
    plain = HetQR(lambdas=[0.1, 0.01]).fit(X[["g0", "g1"]], logs, validation=(X[:50], logs[:50]))
    model = HetQR(lambdas=[0.1, 0.01], formula=f"{left} ~ g0 + g1")
    model.fit(TABLE, validation=(X[:50], TABLE["y"][:50]))
    np.testing.assert_allclose(model.path_["score"], plain.path_["score"])
    for data in ((X[:9], TABLE["y"][:9]), (TABLE[:9],), (TABLE[:9], logs[:9].to_numpy())):
        assert model.score(*data) == pytest.approx(plain.score(X[:9], logs[:9]))
    pd.testing.assert_frame_equal(model.infer(X, TABLE["y"]).tidy(), plain.infer(X, logs).tidy())


def test_the_command_saves_the_left_side_too(cli):
    TABLE.to_csv("d.csv")
    assert cli("fit", "d.csv", "--formula", "log(y) ~ g0", "--method", "qr", "--out", "o").code == 0
    expected = QR().fit(X[["g0"]], Y).score(X, Y)
    assert hetqr_r.load("o/model.json").score(X, TABLE["y"]) == pytest.approx(expected)


def test_a_numbered_level_can_be_the_reference():
    batch = np.arange(len(Y)) % 3 + 1
    model = QR(formula="~ g0 + C(batch, Treatment(2))").fit(X.assign(batch=batch), Y)
    by_hand = QR().fit(np.column_stack([X["g0"], batch == 1, batch == 3]), Y.to_numpy())
    assert_same_fit(model.coef_, by_hand.coef_, atol=1e-9)


def test_quoted_names_keep_their_own_centres_and_spelling():
    names = ["a b", "a.b", "a_b", "o", "class", "1'st"]
    table = (X + np.arange(6)).set_axis(names, axis=1)
    terms = [f"center(`{name}`)" for name in names]
    model = QR(formula=f"~ {' + '.join(terms)}").fit(table, Y)
    by_hand = QR().fit(X - X.mean(), Y)
    assert model.coef_.index.tolist() == terms
    np.testing.assert_allclose(model.intercept_, by_hand.intercept_)
    np.testing.assert_allclose(model.predict(table[:3]), by_hand.predict(X - X.mean())[:3])


def test_a_row_outside_a_spline_is_named():
    beyond = X.assign(g0=X["g0"].mask(X.index == "s000", 9.0))
    with pytest.warns(UserWarning, match=r"'g0' in row 's000' is outside the knots"):
        QR(formula="~ bs(g0, df=4)").fit(X, Y).predict(beyond)
    with pytest.raises(ValueError, match=r"'g0' in row 's000' is outside.*extrapolation='extend'"):
        QR(formula="~ bs(g0, df=4, extrapolation='raise')").fit(X, Y).predict(beyond)


def test_a_folds_knots_come_from_its_training_rows():
    order = np.argsort(X["g0"].to_numpy())
    train, test = order[:101], order[101:]
    model = QRLasso(0.5, formula="~ bs(g0, df=4)", lambdas=[0.0], cv=[(train, test)]).fit(X, Y)
    own = X["g0"].iloc[train]
    knots = [*[own.min()] * 4, own.median(), *[own.max()] * 4]
    basis = BSpline.design_matrix(X["g0"], knots, 3, extrapolate=True).toarray()[:, 1:]
    a, b, _ = reference.weighted_l1(basis[train], Y.iloc[train], 0.5, 0)
    expected = reference.rho(Y.iloc[test] - a - basis[test] @ b, 0.5).mean()
    assert model.path_["score"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    "term",
    [
        "I(file.create('rung'))",
        "base::file.create('rung')",
        "`file.create`('rung')",
        "'file.create'('rung')",
        "(file.create)('rung')",
        "ns(g0, df = file.create('rung') + 2)",
        "C(g0 > 1, file.create('rung'))",
        "C(g0 > 1, file.create)",
        "g0 - file.create('rung')",
        "offset(file.create('rung'))",
        "g0^file.create('rung')",
        "I('rung' |> file.create())",
        "g0; file.create('rung')",
        "I({file.create('rung'); g0})",
    ],
)
def test_no_formula_runs_r_code(term, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=r"(?i)formula"):
        QR(0.5, formula=f"y ~ {term}").fit(TABLE)
    assert not list(tmp_path.iterdir())


def test_r_itself_finds_only_the_listed_functions():
    tokens = tree.to_tokens(tree.call("list", v0=tree.call("nchar", tree.Name("c0"))))
    model, ones = tree.to_tokens(tree.Name("v0")), np.ones(3)
    arguments = [formulas.Column(ones)], ones, formulas.Bins(np.arange(3.0), ones, 0.0)
    assert formulas.model_matrix(model, tokens, ["nchar"], *arguments).tolist() == [[1]] * 3
    with pytest.raises(RuntimeError, match="nchar"):
        formulas.model_matrix(model, tokens, ["log"], *arguments)


def test_names_and_levels_stay_text():
    levels = ["'); file.create('rung", "日本", "~0000e9", 'a"b']
    table = TABLE.assign(**{"größe (cm)": TABLE["g1"], "class": np.resize(levels, 121)})
    model = QR(0.5, formula="y ~ log(`größe (cm)`) + relevel(class, '日本')").fit(table)
    assert model.coef_.index.tolist() == [
        "log(`größe (cm)`)",
        *(f"relevel(class, '日本')[T.{level}]" for level in sorted(levels)[:-1]),
    ]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ .^4", "over 10,000 terms"),
        ("y ~ I(x0 * 9^9^9)", "is inf in row"),
        ("y ~ I(x0 %in% 1:1e12)", "over 10,000 constants"),
        ("y ~ poly(x0, 1e6)", "between 1 and 25"),
        ("y ~ bs(x0, 1e9)", "between 1 and 200"),
        ("y ~ factor(x0):factor(x1):factor(x2)", "over 20,000 columns"),
        ("y ~ " + "(" * 99 + "x0" + ")" * 99, "nested too deeply"),
        ("y ~ I(" + "x0 * " * 999 + "x0)", "nested too deeply"),
        ("y ~ I(" + "x0 + " * 4999 + "x0)", "over 2,000 names"),
        ("y ~ " + "x0 + " * 99_999 + "x0", "too long"),
    ],
    ids=lambda text: text[:25],
)
def test_a_formula_past_a_limit_is_refused(formula, message):
    table = pd.DataFrame(np.random.RandomState(0).uniform(size=(40, 61))).add_prefix("x")
    with pytest.raises(ValueError, match=message):
        QR(formula=formula).fit(table.rename(columns={"x60": "y"}))


@pytest.mark.slow
def test_large_formulas_within_the_limits_are_fitted():
    table = pd.DataFrame(np.random.RandomState(0).uniform(size=(30, 12_000))).add_prefix("x")
    total = " + ".join(table.columns[1:301])
    for formula, terms in (("x0 ~ .", 11_999), (f"x0 ~ I({total})", 1)):
        assert len(QRLasso(0.5, lam=9, formula=formula).fit(table).coef_) == terms


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("g1 + g0:g1", ["g1", "g0:g1"]),
        ("I(g0**2) + {g1+1} + np.log( g2 )", ["I(g0 ** 2)", "g1 + 1", "np.log(g2)"]),
        ("I(g0>1) + factor(g1 > 1)", ["I(g0 > 1)", "factor(g1 > 1)"]),
        ("a:b", ["b[T.v]", "a[T.q]:b[u]", "a[T.q]:b[v]"]),
        ("g0:a + g0:b", ["g0:a[p]", "g0:a[q]", "g0:b[T.v]"]),
        ("C(a, levels=['q', 'p'])", ["C(a, levels=['q', 'p'])[T.p]"]),
        ("cr(g0, df=2)", ["cr(g0, df=2)[1]", "cr(g0, df=2)[2]"]),
    ],
)
def test_terms_have_the_names_that_formulaic_gives(formula, terms):
    table = TABLE.assign(a=np.resize([*"pq"], 121), b=np.resize([*"uuv"], 121))
    assert QR(0.5, formula=f"y ~ {formula}").fit(table).coef_.index.tolist() == terms


def test_pythons_remainder_binds_as_in_python():
    model = QR(0.5, formula="y ~ I(3 * g0 % 2) + I(3 * g0 %% 2 // 1)").fit(TABLE)
    by_hand = QR(0.5).fit(
        np.column_stack([3 * X["g0"] % 2, 3 * (X["g0"] % 2) // 1]), TABLE["y"].to_numpy()
    )
    assert_same_fit(model.coef_, by_hand.coef_, atol=1e-9)
