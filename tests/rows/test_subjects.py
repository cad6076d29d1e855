"""Repeated measures, against the truth of simulated panels and against nlme."""

import numpy as np
import pandas as pd
import pytest
from helpers import from_r
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import hetqr_r
from hetqr_r import FAL, QR, HetQR, QRLasso
from hetqr_r._rows.subjects import levels
from hetqr_r._rows.subjects.panel import Panel
from hetqr_r._rows.subjects.treatment import Subjects

FORMULA = "y ~ . + (1 | id)"


def visits(subjects=60, each=4, seed=0, widening=0.0):
    """x has the slope 1, and the arm 2. The idle confounder goes with the subjects' levels."""
    rng, ids = np.random.default_rng(seed), np.repeat(np.arange(subjects), each)
    level = 1.5 * rng.normal(size=subjects)
    data = pd.DataFrame({"id": ids, "x": rng.uniform(0, 2, len(ids)), "arm": ids % 2})
    data["confounder"] = level[ids] + rng.normal(size=len(ids))
    noise = (0.5 + widening * data["x"]) * rng.normal(size=len(ids))
    return data.assign(y=level[ids] + data["x"] + 2 * data["arm"] + noise), level


DATA, LEVELS = visits()


@pytest.fixture(scope="module")
def fitted():
    return HetQR(formula=FORMULA, cv=3).fit(DATA)


def test_the_levels_cannot_confound_a_slope(fitted):
    assert fitted.coef_.loc["confounder"].abs().max() < 0.1
    np.testing.assert_allclose(fitted.coef_.loc["x"], 1, atol=0.2)
    assert fitted.coef_.loc["arm"].mean() == pytest.approx(2, abs=0.8)
    marginal = HetQR(formula="y ~ .", cv=3).fit(DATA, groups="id")
    assert marginal.coef_.loc["confounder"].min() > 0.4
    lasso = QRLasso(formula=FORMULA, cv=3).fit(DATA).coef_
    assert lasso.loc["confounder"].abs().max() < 0.1


def test_each_subject_gets_its_own_level(fitted):
    effects = fitted.subject_effects_
    assert effects.index.tolist() == list(range(60))
    assert effects.mean() == pytest.approx(0, abs=1e-9)
    errors = (effects - LEVELS).groupby(effects.index % 2).std()  # The arm takes their means.
    assert errors.max() < 1.4 * 0.5 / np.sqrt(4)
    assert "60 subjects, with 4 rows each" in fitted.summary()


def test_few_visits_do_not_blur_the_slopes_across_levels():
    model = QR(formula="y ~ x + arm + (1 | id)")
    slopes = np.mean([model.fit(visits(1200, 3, s, 1.0)[0]).coef_.loc["x"] for s in range(4)], 0)
    np.testing.assert_allclose(slopes, 1 + stats.norm.ppf([0.25, 0.5, 0.75]), atol=0.13)


def test_a_covariate_that_only_changes_the_spread_is_found():
    data = visits(300, 5, widening=1.0)[0]
    model = HetQR(formula=FORMULA).fit(data.assign(y=data["y"] - data["x"]))
    assert model.coef_.loc["x", 0.75] - model.coef_.loc["x", 0.25] == pytest.approx(1.35, abs=0.25)


def test_a_draw_follows_the_posterior():
    """Under normal quantiles and a flat prior, it is near N(the mean of y, 1 / visits)."""
    y = np.array([2.2, 3.0, 3.1, 3.7])
    quantiles = np.tile(stats.norm.ppf(np.arange(1, 12) / 12)[:, None], 4)
    panel = Panel(np.zeros(4, dtype=int), np.ones(4))
    draws = levels.drawn(panel, y, quantiles, 4000, np.random.RandomState(0))
    assert draws.mean() == pytest.approx(3, abs=0.04)
    assert draws.std() == pytest.approx(0.5, abs=0.04)


def test_the_median_and_its_errors_are_near_a_mixed_models():
    data = from_r("nlme::Orthodont")
    theirs = from_r("coef(summary(nlme::lme(distance ~ age + Sex, nlme::Orthodont, ~ 1)))[-1, ]")
    model = QR(0.5, formula="distance ~ age + I(Sex == 'Female') + (1 | Subject)").fit(data)
    inference = model.infer(data, n_resamples=40)
    ours = inference.tidy()[1:].reset_index()
    assert (abs(ours["estimate"] - theirs["Value"]) < 2 * theirs["Std.Error"]).all()
    assert (ours["std_error"] / theirs["Std.Error"]).between(0.7, 1.6).all()
    assert "same mean at all its values" in inference.methods()


def test_each_resample_draws_the_levels_anew(monkeypatch):
    model, weights, learn = QR(0.5, formula=FORMULA).fit(DATA), [], Subjects.learn
    monkeypatch.setattr(Subjects, "learn", lambda *a: weights.append(a[1].all_weights) or learn(*a))
    model.infer(DATA, n_resamples=10)
    assert len({w.tobytes() for w in weights}) == 1 + 10
    assert all(np.ptp(w.reshape(60, 4), axis=1).max() == 0 for w in weights)


@settings(max_examples=2)
@given(st.integers(0, 99))
def test_neither_the_order_of_the_rows_nor_the_spelling_of_the_ids_matters(fitted, seed):
    other = DATA.sample(frac=1, random_state=seed)
    ids = other.pop("id").map(lambda k: f"p{(k * 37 + seed) % 61}")
    again = HetQR(cv=3).fit(other.drop(columns="y"), other["y"], subjects=ids)
    np.testing.assert_allclose(again.coef_, fitted.coef_, atol=1e-7)


def test_rounding_does_not_decide_a_draw():
    data, model = visits(200, 3)[0], QR(formula=FORMULA)
    in_other_units = model.fit(data.assign(y=7 * data["y"] + 1)).coef_ / 7
    np.testing.assert_allclose(in_other_units, model.fit(data).coef_, atol=1e-7)


def test_the_command_writes_the_levels_and_the_model_holds_no_ids(cli, fitted):
    DATA.assign(id="patient" + DATA["id"].astype(str)).to_csv("d.csv", index=False)
    words = "--target", "y", "--subjects", "id", "--cv", 3, "--out", "o"
    assert cli("fit", "d.csv", *words).code == 0
    levels = pd.read_csv("o/subject_effects.csv", index_col=0)["level"]
    np.testing.assert_allclose(levels, fitted.subject_effects_, atol=1e-6)
    loaded = hetqr_r.load("o/model.json")
    assert loaded.summary() == fitted.summary()
    assert loaded.subject_effects_ is None


@pytest.mark.parametrize(
    ("model", "data", "arguments", "words"),
    [
        (QR(formula="y ~ x + (x | id)"), DATA, {}, "Random slopes.*groups"),
        (QR(formula="y ~ x + (1 | id) + (1 | arm)"), DATA, {}, "Crossed and nested"),
        (QR(formula="Surv(y, x < 1.5) ~ arm + (1 | id)"), DATA, {}, "censoring.*groups"),
        (QR(formula=FORMULA), DATA, {"sample_weight": 1 + DATA["arm"]}, "not been measured"),
        (QR(formula=FORMULA), DATA, {"groups": "arm"}, "levels within levels"),
        (QR(formula=FORMULA), DATA[:36], {}, "Only 9 subjects.*groups"),
        (QR(formula=FORMULA), DATA.assign(y=(DATA["y"] // 3 + 9)), {}, "are equal.*groups"),
        (QR(formula=FORMULA), DATA.assign(id=DATA["id"].shift()), {}, "subjects is missing"),
        (FAL(formula=FORMULA), DATA, {}, "cannot allow for subjects"),
        (
            HetQR(formula="y ~ x + factor(id)", unpenalized="id"),
            DATA,
            {"groups": "id"},
            r"each group an intercept.*\(1 \| id\)",
        ),
    ],
)
def test_what_does_not_hold_is_refused(model, data, arguments, words):
    with pytest.raises(ValueError, match=words):
        model.fit(data, **arguments)


def test_a_covariate_that_free_intercepts_absorb_is_named():
    model = HetQR(formula="y ~ x + arm + factor(id)", unpenalized="id", lam=0.01).fit(DATA[:60])
    assert "absorbed" in model.dropped_["arm"]
