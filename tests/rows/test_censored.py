"""Censored outcomes, beside quantreg's crq, survival's curves, and an LP written out in full."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import reference
from helpers import assert_same_fit, from_r
from hypothesis import given, settings
from hypothesis import strategies as st

import hetqr_r
from hetqr_r import FAL, QR, HetQR, QRAdaptiveLasso, QRLasso, StabilitySelection, discover, plots
from hetqr_r._penalised import standardising
from hetqr_r._penalised.inputs import Lesson, Sample
from hetqr_r._rows.censored import survival
from hetqr_r._rows.censored.treatment import Censoring

TAUS = (0.2, 0.4, 0.6)


def followed(n=200, p=5, seed=0):
    """a shifts y by 1, and rows with a high b leave early. A third are censored."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    X = X.rename(columns={"x0": "a", "x1": "b"})
    y, limit = X["a"] + rng.normal(size=n), 0.9 - X["b"] + rng.normal(size=n)
    return X, np.minimum(y, limit).rename("y"), (y <= limit).rename("seen")


X, Y, SEEN = followed()
TABLE = X.assign(y=Y, seen=SEEN)


@pytest.mark.parametrize(
    ("data", "formula"),
    [
        ("lung", "Surv(log(time), status) ~ age + sex"),
        ("veteran", "Surv(log(time), status) ~ karno + age + trt"),
        ("pbc", "Surv(log(time), status == 2) ~ age + log(bili) + albumin"),
    ],
)
def test_unpenalised_slopes_are_within_a_fraction_of_crqs_errors(data, formula):
    theirs = from_r(f"""
        library(survival); set.seed(1); sink(nullfile())
        fit <- quantreg::crq({formula}, data = {data}, method = "Portnoy")
        found <- summary(fit, taus = c(0.2, 0.3, 0.4), R = 40); sink()
        do.call(rbind, lapply(found, function(at) at$coefficients[-1, c("Value", "Std Error")]))
    """)
    ours = QR((0.2, 0.3, 0.4), formula=formula).fit(from_r(f"survival::{data}")).coef_
    assert (abs(ours.to_numpy().T.ravel() - theirs["Value"]) / theirs["Std Error"]).mean() < 0.4


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([0.2, 0.35, 0.5]))
def test_the_fit_solves_the_lp_of_the_redistributed_rows(seed, tau):
    X, y, seen = followed(80, 2, seed)
    treatment = Censoring(seen.to_numpy(), 1.0)
    rows = Sample(X.to_numpy(), y.to_numpy(), np.ones(80), np.arange(80), treatment=treatment)
    learnt = treatment.learn(rows, Lesson(np.array([tau]), np.arange(2), may_add=False))
    copies = learnt.completed(rows).completion
    x, target, weights = X.to_numpy()[copies.source], copies.y, copies.shares[tau]
    np.testing.assert_allclose(np.bincount(copies.source, weights), 1, atol=1e-5)
    assert not seen.to_numpy()[copies.source[80:]].any()

    def loss(intercept, slopes):
        residual = target - intercept - x @ slopes
        return weights @ (residual * (tau - (residual < 0)))

    ours = QR(tau).fit(X, y, event=seen)
    best = loss(*reference.weighted_l1(x, target, tau, 0, weights)[:2])
    assert loss(ours.intercept_.item(), ours.coef_.to_numpy()[:, 0]) == pytest.approx(best, 1e-5)


def test_with_no_covariate_kept_the_intercepts_are_kaplan_and_meiers_quantiles():
    lung = from_r("survival::lung")
    expected = from_r("""library(survival)
        quantile(survfit(Surv(time, status) ~ 1, lung), c(0.2, 0.4, 0.6))$quantile""")["x"]
    X = pd.DataFrame({"noise": np.random.default_rng(0).normal(size=len(lung))})
    model = HetQR(TAUS, lam=1e6).fit(X, lung["time"], event=lung["status"])
    assert model.intercept_.tolist() == pytest.approx(expected.tolist())
    assert "165 events and 63 right-censored" in model.summary()
    assert "2 is an event" in model.summary()


def test_the_concordance_is_survivals():
    lung = from_r("survival::lung")
    expected = from_r("library(survival); concordance(Surv(time, status) ~ age, lung)$concordance")
    rows = survival.Times(lung["time"].to_numpy(), lung["status"].to_numpy() == 2, np.ones(228))
    assert survival.concordance(rows, lung["age"].to_numpy()) == pytest.approx(expected["x"][0])


@pytest.mark.parametrize("kind", [HetQR, QRLasso, QRAdaptiveLasso])
@pytest.mark.slow
def test_censoring_by_a_covariate_does_not_make_it_look_like_a_cause(kind):
    X, y, seen = followed(1500)
    assert QR(TAUS).fit(X, y).coef_.loc["b"].mean() < -0.25
    slopes = kind(TAUS, random_state=0).fit(X, y, event=seen).coef_
    np.testing.assert_allclose(slopes.loc[["a", "b"]].mean(axis=1), [1, 0], atol=0.12)


@pytest.mark.parametrize("model", [HetQR(cv=3), QR(), FAL()])
def test_with_every_event_seen_the_fit_is_the_ordinary_one(model):
    assert model.fit(X, Y, event=np.ones(len(Y))).coef_.equals(model.fit(X, Y).coef_)


def test_every_way_to_give_the_events_gives_one_fit():
    expected = QR(TAUS).fit(X, Y, event=SEEN).coef_
    structured = np.array([*zip(SEEN, Y, strict=True)], dtype=[("event", "?"), ("time", "f8")])
    words = SEEN.map({True: "Dead", False: "alive"})
    fits = [QR(TAUS).fit(X, Y, event=e) for e in (1.0 * SEEN, 1 + SEEN, words, SEEN[::-1])]
    fits += [
        QR(TAUS).fit(X, structured),
        QR(TAUS, formula="Surv(y, seen) ~ .").fit(TABLE),
        QR(TAUS, formula="y ~ .").fit(TABLE, event="seen"),
        QR(TAUS, formula='Surv(y, event = seen == "Dead") ~ .').fit(TABLE.assign(seen=words)),
    ]
    for fit in fits:
        assert_same_fit(fit.coef_, expected)


def test_left_censoring_mirrors_right():
    right = HetQR(TAUS, cv=3).fit(X, Y, event=SEEN)
    left = HetQR((0.4, 0.6, 0.8), censoring="left", cv=3).fit(X, -Y, event=SEEN)
    assert_same_fit(-left.coef_.iloc[:, ::-1], right.coef_)
    assert left.score(X, -Y, event=SEEN) == pytest.approx(right.score(X, Y, event=SEEN))
    by_formula = HetQR((0.4, 0.6, 0.8), formula='Surv(-y, seen, type = "left") ~ .', cv=3)
    assert_same_fit(by_formula.fit(TABLE).coef_, left.coef_)


def test_whole_weights_are_repeated_rows():
    weights = 1 + 4 * (X["a"] < Y)
    again = X.index.repeat(weights)
    repeated = QR(TAUS).fit(X.loc[again], Y[again], event=SEEN[again])
    weighted, plain = (QR(TAUS).fit(X, Y, w, event=SEEN).coef_ for w in (weights, None))
    assert abs(weighted - repeated.coef_).mean(axis=None) < 0.2 * abs(plain - repeated.coef_).mean(
        axis=None
    )


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([1e-3, 7.0, 1e4]))
def test_neither_the_order_of_the_rows_nor_the_unit_of_time_matters(seed, unit):
    X, y, seen = followed(120, 2, seed)
    order = np.random.default_rng(seed).permutation(120)
    other = QR(0.3).fit(X.iloc[order], unit * y + 5, event=seen).coef_ / unit
    np.testing.assert_allclose(other, QR(0.3).fit(X, y, event=seen).coef_, atol=1e-5)


def test_with_few_events_the_low_quantiles_are_right():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(6000, 1))
    y, limit = 0.5 * x[:, 0] + rng.normal(size=6000), rng.normal(-1.7, 0.5, 6000)
    assert (y <= limit).mean() < 1 / 9
    model = QR(0.04).fit(x, np.minimum(y, limit), event=y <= limit)
    assert model.coef_.iloc[0, 0] == pytest.approx(0.5, abs=0.12)
    assert model.intercept_.item() == pytest.approx(-1.75, abs=0.12)


def test_each_fold_estimates_the_distribution_from_its_own_rows(monkeypatch):
    sizes, learn = [], Censoring.learn
    monkeypatch.setattr(Censoring, "learn", lambda *a: sizes.append(len(a[1].rows)) or learn(*a))
    HetQR(0.4, cv=4, lambdas=[0.02]).fit(X, Y, event=SEEN)
    assert sizes.count(150) == 4


def test_each_resample_estimates_the_distribution_anew(monkeypatch):
    model, weights, learn = QR(0.4).fit(X, Y, event=SEEN), set(), Censoring.learn
    monkeypatch.setattr(
        Censoring, "learn", lambda *a: weights.add(a[1].all_weights.tobytes()) or learn(*a)
    )
    model.infer(X, Y, n_resamples=12)
    assert len(weights) == 1 + 12


def test_both_solvers_and_a_view_of_wide_data_agree(monkeypatch):
    X, y, seen = followed(90, 120)
    fits = [HetQR(TAUS, cv=3).fit(X, y, event=seen)]
    monkeypatch.setattr(standardising, "_WIDE_CELLS", 0)
    monkeypatch.setattr(standardising, "_WIDE_COLUMNS", 0)
    fits.append(HetQR(TAUS, cv=3).fit(X, y, event=seen))
    assert "a" in fits[0].selected_
    assert_same_fit(fits[1].coef_, fits[0].coef_)
    few = X.iloc[:, :5], y
    fast, literal = (
        HetQR(TAUS, lam=0.02, solver=s).fit(*few, event=seen) for s in ("auto", "paper")
    )
    assert_same_fit(literal.coef_, fast.coef_, atol=1e-4)


def test_the_score_estimates_the_loss_that_censoring_hides():
    rng = np.random.default_rng(0)
    x, noise, limit = (
        rng.normal(size=(20_000, 1)),
        rng.normal(size=20_000),
        rng.normal(2, 3, 20_000),
    )
    y = x[:, 0] + noise
    model = QR(TAUS).fit(x[:500], y[:500])
    censored = model.score(x, np.minimum(y, limit), event=y <= limit)
    assert censored == pytest.approx(model.score(x, y), rel=0.02)


def test_a_level_beyond_the_follow_up_is_blank_everywhere():
    y, seen = np.minimum(noise := X["x2"], 0), noise < 0
    model = QR((0.2, 0.8)).fit(X[["a"]], y, event=seen)
    assert model.coef_.isna().to_numpy().tolist() == [[False, True]]
    assert model.predict(X).isna().all().tolist() == [False, True]
    assert set(model.infer(X[["a"]], y, n_resamples=10).table()["τ = 0.8"]) == {"not reached"}
    assert "τ = 0.8 was not reached" in model.summary()
    with pytest.raises(ValueError, match="reach"):
        QR(0.8).fit(X[["a"]], y, event=seen)


def test_an_arm_that_never_reaches_a_level_is_blank_and_the_other_is_kaplan_and_meiers():
    rng, arm = np.random.default_rng(0), np.arange(400) % 2
    life = np.where(rng.random(400) < np.where(arm, 0.62, 0.1), 1e9, rng.exponential(12, 400))
    leave = rng.uniform(20, 100, 400)
    model = QR((0.25, 0.5)).fit(arm[:, None], np.minimum(life, leave), event=life <= leave)
    found = model.predict(np.array([[0], [1]]))
    assert found.isna().to_numpy().tolist() == [[False, False], [False, True]]
    assert found.loc[0, 0.5] == pytest.approx(np.median(life[arm == 0]), rel=0.03)


def test_inference_stability_and_a_stored_model_know_of_the_censoring(tmp_path):
    model = HetQR(TAUS, cv=3).fit(X, Y, event=SEEN)
    found = model.infer(X, Y, n_resamples=20)
    slopes = found.tidy().query("term == 'a'")
    assert (slopes["conf_low"] > 0).all()
    assert (abs(slopes["estimate"] - 1) < 3 * slopes["std_error"]).all()
    assert f"{SEEN.sum()} events" in found.methods()
    assert found.glance()["pseudo_r1"].between(0.1, 0.6).all()
    assert "least squares" not in [line.get_label() for line in plots.process(found)[1].lines]

    model.save(tmp_path / "model.json")
    loaded = hetqr_r.load(tmp_path / "model.json")
    assert loaded.summary() == model.summary()
    assert loaded.infer(X, Y, event=SEEN, n_resamples=20).tidy().equals(found.tidy())
    curves = [
        line.get_ydata()[60] for line in plots.survival(loaded).lines if line.get_label()[0] != "_"
    ]
    assert curves == sorted(curves)
    assert len(set(curves)) == 3

    stable = StabilitySelection(HetQR(TAUS, cv=3), n_subsamples=6, random_state=0).fit(
        X, Y, event=SEEN
    )
    assert (stable.frequency_.loc["a"] == 1).all()
    assert stable.coef_.loc["a"].mean() == pytest.approx(model.coef_.loc["a"].mean(), abs=0.15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.score(X, Y), "have no events"),
        (lambda m: m.infer(X[:99], Y[:99]), "have no events"),
        (lambda m: m.infer(X, Y, method="nid"), "cannot allow for censoring"),
        (lambda m: m.predict(X, calibrated=True), "censoring hides"),
        (lambda m: m.predict(X, averaged=True), "censoring hides"),
        (lambda m: plots.calibration(m, X, Y), "censoring hides"),
        (lambda m: m.fit(X, Y, event=SEEN, validation=(X, Y)), r"\(X, y, event\)"),
        (lambda m: m.fit(TABLE.drop(columns="y"), Y, event=SEEN), "a covariate too"),
        (lambda m: m.fit(X, Y, event=X.index % 3), "Say which value is the event"),
        (lambda m: m.fit(X, Y, event=SEEN.mask(X.index == 3)), "is missing in"),
        (lambda m: m.fit(X, Y, event=X.index < 4), "4 events"),
        (lambda _: FAL().fit(X, Y, event=SEEN), "cannot allow for censoring"),
        (lambda _: QR(censoring="left").fit(X, Y), "needs event"),
        (lambda _: QR(formula="Surv(a, y, seen) ~ b").fit(TABLE), "late entry"),
        (lambda _: discover(TABLE, formula="Surv(y, seen) ~ ."), "censoring hides"),
    ],
)
def test_what_cannot_allow_for_censoring_says_why(call, words):
    with pytest.raises(ValueError, match=words):
        call(HetQR(TAUS, lambdas=[0.02]).fit(X, Y, event=SEEN))


def test_a_stored_censored_model_of_format_6_opens_whole():
    stored = hetqr_r.load(Path(__file__).parents[1] / "stored" / "v6" / "censored.json")
    assert f"{SEEN.sum()} events" in stored.summary()
    assert len(plots.survival(stored).get_legend().get_texts()) == 3
    assert stored.score(TABLE) == stored.score(X, Y, event=SEEN) > -1.5


def test_the_command_fits_and_refuses_an_unused_event(cli):
    TABLE.rename(columns={"y": "time", "seen": "status"}).to_csv("d.csv", index=False)
    common = "fit", "d.csv", "--taus", "0.2,0.4,0.6", "--cv", 3
    done = cli(*common, "--target", "time", "--event", "status", "--out", "out")
    assert done.code == 0
    expected = HetQR(TAUS, cv=3).fit(X, Y, event=SEEN).coef_
    assert_same_fit(hetqr_r.load("out/model.json").coef_, expected)
    assert cli(*common, "--formula", "Surv(time, status) ~ .", "--out", "surv").code == 0
    assert_same_fit(hetqr_r.load("surv/model.json").coef_, expected)
    assert "as --event" in cli(*common, "--target", "time").err
