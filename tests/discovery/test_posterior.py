"""What the joint posterior finds, how often it errs, and the overall shifts beside it."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, rscript
from scipy import optimize, stats

from hetqr_r import discover
from hetqr_r._discovery.finemap import kinship, posterior
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.chains import BRIEF
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rows import Rows


def sets_of(x, y, fdr):
    x, ones = stats.zscore(x, axis=1), np.ones(len(y))
    trait = Trait(y, ones[None], Rows(ones, ones, ones, None), np.array([0.25, 0.5, 0.75]))
    candidates = Candidates.of_columns(x, np.arange(len(x)).astype(object))
    return [
        set(s.members) for s in posterior.fine_map(trait, candidates, fdr, effort=BRIEF).signals
    ]


def test_the_share_of_false_signals_is_within_the_rate():
    """The effects are weak and linked, so that a list which promised nothing would err often."""
    shares, signals = [], 0
    for seed in range(40):
        rng = np.random.RandomState(seed)
        x = rng.standard_normal((60, 150)) + rng.standard_normal((15, 150)).repeat(4, axis=0)
        y = 0.25 * (x[0] - x[10]) + np.exp(0.2 * x[20]) * rng.standard_t(6, 150)
        found = sets_of(x, y, 0.1)
        shares.append(np.mean([own.isdisjoint({0, 10, 20}) for own in found] or [0]))
        signals += len(found)
    assert signals > 30
    assert np.mean(shares) <= 0.1


def test_rare_carriers_and_a_skewed_trait_seldom_give_a_signal_without_an_effect():
    runs = []
    for seed in range(40):
        rng = np.random.RandomState(seed)
        x = np.array([rng.permutation(200) < k for k in rng.randint(1, 6, 200)], dtype=float)
        runs.append(bool(sets_of(x, rng.lognormal(size=200), 0.1)))
    assert np.mean(runs) <= 0.1


def test_two_causes_that_hide_each_other_are_both_found():
    rng = np.random.RandomState(0)
    x = rng.standard_normal((12, 400))
    x[1] = x[0] + 0.3 * x[1]
    assert sorted(map(sorted, sets_of(x, 1.5 * (x[0] - x[1]) + rng.standard_normal(400), 0.1))) == [
        [0],
        [1],
    ]


@pytest.mark.slow
def test_each_of_many_causes_gets_a_set_of_its_own():
    rng = np.random.RandomState(0)
    x = rng.standard_normal((300, 1000))
    y = np.linspace(0.05, 0.3, 60) @ x[:60] + rng.standard_normal(1000)
    found = sets_of(x, y, 0.1)
    assert all({j} in found for j in range(35, 60))


@pytest.mark.slow
def test_the_birth_weights_have_their_textbook_causes(tmp_path):
    rscript("write.csv(MASS::birthwt, commandArgs(TRUE)[1], row.names = FALSE)", tmp_path / "b.csv")
    data = pd.read_csv(tmp_path / "b.csv").astype({"race": "category"})
    found = discover(data.drop(columns=["low", "bwt"]), data["bwt"])
    assert {"race", "smoke", "ui"} <= set(found.signals.index)
    assert not {"ftv", "ptl"} & set(found.signals.index)  # Nor does lm find these.


def test_a_tail_that_was_asked_for_is_searched():
    G, noise = cohort(4000, 10)[0], np.random.RandomState(0).standard_normal(4000)
    found = discover(G, noise + 2 * G["rs3"] * (noise > 1.75), taus=(0.5, 0.98))
    assert found.signals["effect"].to_dict() == {"rs3": "raises the upper tail"}


@pytest.mark.parametrize("size", [1, 4, 50])
def test_a_shift_of_any_size_is_called_one(size):
    G = cohort(358, 20)[0]
    signals = discover(G, size * G["rs3"] + np.random.RandomState(0).standard_normal(358)).signals
    assert signals["effect"].to_dict() == {"rs3": "shifts the trait up"}
    assert signals["posterior_spread"].item() < 0.3


@pytest.mark.slow
def test_a_clear_change_of_spread_is_named():
    G, noises = cohort(358, 20)[0], np.random.RandomState(0).standard_normal((6, 358))
    effects = [discover(G, 1.5 ** G["rs3"] * noise).signals["effect"]["rs3"] for noise in noises]
    assert sum("widens" in effect for effect in effects) >= 5


def test_one_wild_cell_does_not_hide_a_signal():
    G, y = cohort()
    G.iloc[7, 1] = 999
    found = discover(G, y, as_is="rs1")
    assert found.signals["slope_0.5"]["rs1"] == pytest.approx(1, abs=0.2)
    assert "A few cells of 'rs1' lie far beyond the rest" in " ".join(found.notes)


def test_rare_dosages_and_skewed_covariates_have_no_wild_cells():
    (G, y), rng = cohort(), np.random.RandomState(0)
    G["dosage"] = np.append([1, 0.9], rng.uniform(0, 0.01, 198))
    G["count"], G["income"] = 5.0 * (np.arange(200) < 2), rng.lognormal(size=200)
    assert "far beyond" not in " ".join(discover(G, y).notes)


def test_runs_that_disagree_are_reported(monkeypatch):
    G, y = cohort()
    assert "not settled" not in discover(G, y).summary()
    monkeypatch.setattr(posterior, "_RUNS_AGREE", -1.0)
    monkeypatch.setattr(posterior, "_ROUGH", -1.0)
    assert "The sampler has not settled" in discover(G, y).summary()


def test_beta_is_lms_and_its_error_the_larger_of_lms_and_hc2():
    (G, y), age = cohort(), np.random.RandomState(0).standard_normal(200)
    y = 7 * (y * np.exp(0.5 * G["rs2"]) + age)
    scan = discover(G.assign(age=age), y, adjust="age").scan
    for term in G:
        X = np.c_[np.ones(200), age, G[term]]
        hat = np.linalg.pinv(X)
        residual = y.to_numpy() - X @ hat @ y
        plain = residual @ residual / 197 * hat[2] @ hat[2]
        robust = np.square(hat[2] * residual) @ (1 / (1 - np.diag(X @ hat)))
        expected = [hat[2] @ y, max(plain, robust) ** 0.5]
        np.testing.assert_allclose(scan.loc[term, ["beta", "std_error"]], expected, rtol=1e-6)


@pytest.mark.slow
def test_with_relatives_beta_is_a_mixed_models_without_its_chromosome(monkeypatch):
    rng, n = np.random.RandomState(0), 400
    parents = rng.binomial(1, 0.4, (40, 2, 600)).repeat(10, axis=0)
    G = pd.DataFrame(parents[:, 0] + np.where(rng.uniform(size=(n, 600)) < 0.7, parents[:, 1], 0))
    G = G.add_prefix("rs")
    z = stats.zscore(G.to_numpy())
    y = z @ rng.standard_normal(600) / 600**0.5 + 0.8 * G["rs5"] + rng.standard_normal(n)
    places = pd.DataFrame({"id": G.columns, "chromosome": np.arange(600) // 60 + 1, "position": 1})
    found = discover(G, y, related=True, map=places)

    def fit(h, markers, X):
        V = h * markers @ markers.T / 600 + (1 - h) * np.eye(n)
        information, solved = X.T @ np.linalg.solve(V, X), np.linalg.solve(V, y)
        beta = np.linalg.solve(information, X.T @ solved)
        variance = (y - X @ beta) @ solved / (n - X.shape[1])
        deviance = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
        error = np.sqrt(variance * np.linalg.inv(information)[-1, -1])
        return deviance + (n - X.shape[1]) * np.log(variance), beta[-1], error

    h = optimize.minimize_scalar(lambda h: fit(h, z, np.ones((n, 1)))[0], bounds=(0, 0.95)).x
    assert found.heritability == pytest.approx(h, abs=0.04)
    expected = fit(h, z[:, 60:], np.c_[np.ones(n), G["rs5"]])[1:]
    np.testing.assert_allclose(found.scan[["beta", "std_error"]].iloc[5], expected, rtol=0.02)

    monkeypatch.setattr(kinship, "MOST_ROWS_EXACT", 0)
    large = discover(G, y, related=True, map=places)
    assert large.heritability == found.heritability
    np.testing.assert_allclose(large.scan["z_0.5"], found.scan["z_0.5"], atol=0.2)
