"""The Bayes factors against the model's own density, and the sampler against enumeration."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from hetqr_r._discovery.finemap import prior, sets
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.chains import FULL, Chains
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.regression import WhitenedDesign, WorkingRegression
from hetqr_r._discovery.finemap.sampler import CauseModel, State
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.standardising import Standardised

N, SIZES = 60, np.array([0.8, 0.3])


def problem(seed, owner):
    """Correlated columns, of which the first shifts one response and the third the other."""
    rng = np.random.RandomState(seed)
    x = rng.standard_normal((len(owner), N)) + 1.5 * rng.standard_normal(N)
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    responses = 0.45 * x[[0, 2]] + rng.standard_normal((2, N))
    ones, each = np.ones(N), np.ones(len(x))
    terms = Standardised(np.vstack([ones, x]), 0 * each, each, each)
    candidates = Candidates.from_terms(
        terms, np.unique(owner).astype(object), np.array(owner), ones
    )
    columns = candidates[np.arange(len(candidates))]
    trait = Trait(responses[0], ones[None], Rows(ones, ones, ones, None), np.array([0.5]))
    design = WhitenedDesign.from_columns(candidates, columns, Noise(trait))
    none = np.zeros(len(columns)), np.zeros(candidates.count)
    regressions = [
        WorkingRegression.fitted(design, SIZES, response, *none) for response in responses
    ]
    return columns, responses - responses.mean(axis=1, keepdims=True), regressions


def log_density(response, columns, deviations, df):
    """With a flat prior on log σ, N(0, σ²V) integrates to |V|^(−½) (rᵀV⁻¹r)^(−df/2)."""
    V = np.eye(N) + (columns.T * np.square(deviations)) @ columns
    return -np.linalg.slogdet(V)[1] / 2 - df / 2 * np.log(response @ np.linalg.solve(V, response))


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_bayes_factors_are_ratios_of_marginal_densities(seed):
    """Candidate 2 is a factor of three levels, which share its prior variance."""
    columns, responses, (regression, _) = problem(seed, [0, 1, 2, 2])
    none, given_first, both = (
        log_density(responses[0], columns, deviations, regression.design.noise.df)
        for deviations in ([0] * 5, [0.8, 0, 0, 0, 0], [0.8, 0, *[0.3 / 3**0.5] * 3])
    )
    assert regression.log_bf(())[0, 0] == pytest.approx(given_first - none)
    assert regression.log_bf(((0, 0),))[1, 2] == pytest.approx(both - given_first)
    assert regression.log_evidence(((0, 0), (2, 1))) == pytest.approx(both - none)


@pytest.mark.parametrize("tested", [3, 8, 40, 2500])
def test_the_prior_is_a_law_on_the_sets(tested):
    counts = np.arange(min(tested, 60) + 1)
    chances = np.exp([prior.log_chance(k, tested) for k in counts]) * special.comb(tested, counts)
    chosen = np.exp(-tested / 20)
    expected = chosen / (tested + 1) + (1 - chosen) * stats.geom.pmf(counts + 1, 0.6)
    of_sets = expected / special.comb(tested, counts)
    capped = np.append(1, np.minimum(of_sets[1:] / of_sets[:-1], 1).cumprod())
    expected = capped * special.comb(tested, counts)
    np.testing.assert_allclose(chances[:8], expected[:8])
    assert chances.sum() == pytest.approx(expected.sum(), rel=0.01)


def enumerated(columns, responses, df, tested, fewest):
    """Each candidate's PIP, by summing over every kind and size of every candidate's effect."""
    each = [*itertools.product([0.0, *SIZES], repeat=len(columns))]
    first, second = (np.array([log_density(r, columns, s, df) for s in each]) for r in responses)
    shifts, spreads = np.array(each)[:, None] > 0, np.array(each)[None] > 0
    kinds = np.where(shifts & spreads, 0.15 / 4, np.where(shifts, 0.65 / 2, 0.2 / 2))
    is_cause = shifts | spreads
    counts = is_cause.sum(axis=2)
    of_sets = np.array([prior.log_chance(k, tested) for k in range(len(columns) + 1)])
    logs = first[:, None] + second + np.log(np.where(is_cause, kinds, 1)).sum(axis=2)
    chances = special.softmax(np.where(counts >= fewest, logs + of_sets[counts], -np.inf))
    return np.einsum("ab,abj->j", chances, is_cause)


@pytest.mark.parametrize(
    ("seed", "tested", "fewest"), [(0, 5, 0), (1, 5, 0), (2, 900, 0), (3, 900, 1)]
)
def test_the_sampler_agrees_with_exact_enumeration(seed, tested, fewest):
    columns, responses, regressions = problem(seed, range(5))
    model = CauseModel(regressions, np.ones(5), tested, fewest)
    first, second = Chains(5, FULL._replace(draws=5000)).sampled(model, State())
    expected = enumerated(columns, responses, regressions[0].design.noise.df, tested, fewest)
    np.testing.assert_allclose(sets.inclusion(first + second), expected, atol=0.04)
