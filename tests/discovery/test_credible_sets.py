"""Bayes factors against the model's own density, and what is said of the signals."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hetqr_r import QR, discover
from hetqr_r._discovery import tails
from hetqr_r._discovery.cis import shuffles
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rows import Rows


@given(st.integers(0, 999), st.floats(0, 1))
def test_the_bayes_factor_is_a_ratio_of_marginal_densities(seed, effect):
    """With a flat prior on log σ, N(0, σ²V) integrates to |V|^(−½) (aᵀV⁻¹a)^(−n/2)."""
    rng, n, ones = np.random.RandomState(seed), 30, np.ones(30)
    x = stats.zscore(rng.standard_normal(n))
    ranks = (effect * x + rng.standard_normal(n)).argsort().argsort()
    a = stats.norm.ppf((ranks + 0.5) / n)

    def density(size):
        """The intercept takes one degree of freedom."""
        V = np.eye(n) + size**2 * np.outer(x, x)
        return np.linalg.det(V) ** -0.5 * (a @ np.linalg.solve(V, a)) ** (-(n - 1) / 2)

    expected = np.mean([density(size) for size in (0.1, 0.2, 0.4, 0.8)]) / density(0)
    noise = Noise(Trait(ones, ones[None], Rows(ones, ones, ones, None), np.array([0.5])))
    linear = shuffles.Scorer.for_noise(noise).observed(ranks, x[None])[1]
    assert np.exp(linear) == pytest.approx(expected)


def test_the_weights_of_a_normal_shift_tend_to_the_normal_scores():
    levels, u = np.arange(1, 200) / 200, np.linspace(0.02, 0.98, 50)
    scores = shuffles._weights(levels)[0] @ (u > levels[:, None])
    assert np.corrcoef(scores, stats.norm.ppf(u))[0, 1] > 0.9999


def test_sets_and_pips_follow_the_bayes_factors_when_there_is_one_cause():
    G, rng = cohort(400, 200)[0], np.random.RandomState(0)
    for k in (1, 2, 3):
        G[f"near{k}"] = G["rs3"].mask(rng.uniform(size=400) < 0.03, G[f"rs{10 + k}"])
    found = discover(G, 0.5 * G["rs3"] + rng.standard_normal(400))
    factors = np.exp(found.log_bf.set_index("term")["log_bf"])
    weights = found.proxies.set_index("term")["weight"]
    np.testing.assert_allclose(weights, factors[weights.index] / factors.sum(), rtol=0.01)
    np.testing.assert_allclose(found.scan["pip"][weights.index], weights, atol=0.03)
    assert weights.sum() >= 0.95 > weights.sum() - weights.min()
    assert found.signals["posterior"].item() == pytest.approx(weights.sum(), abs=0.01)
    assert found.signals["purity"].item() == pytest.approx(G[weights.index].corr().min(axis=None))
    assert "rs3" in weights


def test_slopes_and_their_errors_are_those_of_the_unpenalised_fit():
    G, y = cohort(n=601)
    G = G + np.random.RandomState(0).uniform(0, 0.1, G.shape)
    found, own = discover(G, y), G[["rs1", "rs4"]]
    expected = QR().fit(own, y).infer(own, y).tidy()[3:].set_index(["term", "tau"])
    ours = found.slopes.set_index(["term", "tau"]).sort_index()
    pd.testing.assert_frame_equal(ours, expected[ours.columns], rtol=1e-4)


def test_copied_rows_in_groups_do_not_shrink_a_slopes_error():
    G, y = cohort(n=300)
    X, copies = G.to_numpy() + np.random.RandomState(0).uniform(size=G.shape), np.arange(1200) // 4
    once, copied = (
        discover(X, y.to_numpy()),
        discover(X[copies], y.iloc[copies].to_numpy(), groups=copies),
    )
    assert (copied.slopes["std_error"] / once.slopes["std_error"]).mean() == pytest.approx(1, 0.2)


@pytest.mark.parametrize(
    ("trait", "scale_free", "spreads"),
    [
        (lambda g, e: np.exp(0.6 * g + e), False, False),
        (lambda g, e: 3 * (g == 2) + e, False, False),
        (lambda g, e: 2 * (g > 0) + e, False, False),
        (lambda g, e: np.exp(0.4 * g) * e, True, True),
    ],
    ids=["lognormal", "recessive", "dominant", "spread"],
)
def test_only_a_change_of_spread_on_every_scale_is_called_one(trait, scale_free, spreads):
    G = cohort(n=1500)[0]
    signal = discover(G, trait(G["rs3"], np.random.RandomState(0).standard_normal(1500))).signals
    assert signal["scale_free"]["rs3"] == scale_free
    assert signal["posterior_spread"]["rs3"] > 0.99 or not spreads
    assert ("widens" in signal["effect"]["rs3"] or "narrows" in signal["effect"]["rs3"]) == spreads


@pytest.mark.parametrize("form", [np.positive, np.square, lambda age: np.sin(4 * age)])
def test_an_adjustment_gets_a_spline_only_where_the_trait_curves(form):
    rng = np.random.RandomState(0)
    age = rng.uniform(-2, 2, 600)
    X = pd.DataFrame(rng.standard_normal((600, 20)) + 0.4 * form(age)[:, None]).assign(age=age)
    found = discover(X, form(age) + X[3] / 2 + rng.standard_normal(600), adjust=["age"])
    assert found.signals.index.tolist() == [3]
    assert ("natural spline" in " ".join(found.notes)) == (form is not np.positive)


@pytest.mark.parametrize("home", ["0", "chr1", "2"])
def test_a_misplaced_copy_does_not_make_a_locus_two_signals(home):
    G, rng = cohort(400, 200)[0], np.random.RandomState(0)
    G["stray"] = G["rs20"].mask(rng.uniform(size=400) < 0.04, G["rs21"])
    places = pd.DataFrame({"id": G.columns, "chromosome": ["1"] * 100 + ["2"] * 100 + [home]})
    y = G["rs20"] + rng.standard_normal(400)
    found = discover(G, y, related=True, map=places.assign(position=range(1, 202)))
    assert len({"rs20", "stray"} & set(found.signals.index)) == 1


def test_q_values_are_benjamini_and_hochbergs_times_the_share_of_nulls():
    p = np.append(np.linspace(1e-4, 0.01, 300), np.linspace(0.001, 1, 700))
    expected = 0.7 * stats.false_discovery_control(p)
    np.testing.assert_allclose(tails.q_values(p)[p < 0.5], expected[p < 0.5], rtol=0.02)
    np.testing.assert_allclose(tails.q_values(p[::20]), stats.false_discovery_control(p[::20]))
