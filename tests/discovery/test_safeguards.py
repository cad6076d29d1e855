"""Each safeguard of `discover`, on seeded data where taking it out does harm."""

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, write_bed
from scipy import stats

from hetqr_r import discover, read_genotypes
from hetqr_r._discovery import effects
from hetqr_r._discovery.cis import places
from hetqr_r._discovery.finemap import posterior, prior, sets
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.chains import BRIEF
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._genotypes import genotypes
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.design import location_and_spread


def tally(draw, seeds):
    """The causes placed in a set of at most four, and the false signals."""
    placed = false = 0
    for seed in range(seeds):
        x, y, causes = draw(np.random.RandomState(seed))
        ones, (centre, spread) = np.ones(len(y)), location_and_spread(y)
        rows, taus = Rows(ones, ones, ones, None), np.array([0.25, 0.5, 0.75])
        trait = Trait((y - centre) / spread, ones[None], rows, taus)
        candidates = Candidates.of_columns(stats.zscore(x, 1), np.arange(len(x)).astype(object))
        for signal in posterior.fine_map(trait, candidates, 0.1, effort=BRIEF).signals:
            placed += not causes.isdisjoint(signal.members) and len(signal.members) <= 4
            false += causes.isdisjoint(signal.members)
    return placed, false


def test_the_list_is_the_longest_whose_mean_chance_of_error_is_within_the_rate():
    chances = np.array([0.6, 0.99, 0.8, 0.95])  # The running means of error: 1, 3, 8.7 and 16.5%.
    assert sets._listed(chances, 0.1, 0).tolist() == [1, 3, 2]
    assert sets._listed(chances, 0.02, 0).tolist() == [1]
    assert len(sets._listed(np.append(np.ones(20), 0.4), 0.1, 0)) == 20


@pytest.mark.slow
def test_a_smaller_rate_gives_a_shorter_list_within_that_rate():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.standard_normal((300, 12)))
    y = X @ np.linspace(0.05, 0.3, 12) + rng.standard_normal(300)
    strict, loose = (discover(X, y, fdr=rate).signals["posterior"] for rate in (0.005, 0.2))
    assert 0 < len(strict) < len(loose)
    assert 1 - strict.mean() <= 0.005


def test_no_cause_starts_with_odds_above_one():
    assert np.diff([prior.log_chance(k, 13) for k in range(14)]).max() <= 0


def test_rare_carriers_of_a_mostly_zero_trait_give_no_signal():
    """Without the correction for skewness there are eight, and two if a few rows may be fitted."""

    def draw(rng):
        x = np.array([rng.permutation(300) < k for k in rng.randint(2, 7, 300)], dtype=float)
        return x, (rng.rand(300) < 0.06) * rng.lognormal(size=300), set()

    assert tally(draw, 30)[1] <= 1


def test_a_tie_in_the_noise_that_a_covariate_hides_gives_no_signal():
    """This needs the ranks to be blurred."""

    def draw(rng):
        x = stats.zscore(rng.randn(30, 400), 1)
        return x, x[0] + rng.randn(400) * (rng.rand(400) < 0.5), {0}

    placed, false = tally(draw, 30)
    assert placed == 30
    assert false <= 1


@pytest.mark.slow
def test_linked_changes_of_spread_are_placed():
    """Fewer are if a score's square has no bound, or if all of the skewness is charged."""

    def draw(rng):
        x = 0.45 * rng.randn(60, 150) + rng.randn(15, 150).repeat(4, axis=0)
        z = stats.zscore(x, 1)
        return x, np.exp(0.4 * (z[0] - z[10] + z[20])) * rng.randn(150), {0, 10, 20}

    placed, false = tally(draw, 480)
    assert placed >= 8 * 130
    assert false <= 0.1 * placed


@pytest.mark.slow
def test_noise_is_not_listed_where_a_factor_fixes_the_trait():
    listed = []
    for seed in range(3, 6):
        rng = np.random.default_rng(seed)
        X, buys = pd.DataFrame(rng.normal(size=(1000, 6))), rng.random(1000) > 0.65
        y = buys * rng.lognormal(3, 1, 1000)
        listed += discover(X.add_prefix("noise").assign(buyer=buys), y).signals.index.tolist()
    assert listed.count("buyer") == 3
    assert len(listed) <= 4


def test_a_very_strong_shift_is_not_taken_for_a_spread():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        G = pd.DataFrame(rng.binomial(2, 0.3, (500, 3)))
        assert discover(G, 25 * G[0] + rng.normal(size=500)).signals["posterior_spread"][0] < 0.5


def test_one_wild_y_leaves_the_slopes():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 4)))
    y = (X[0] + rng.normal(size=300)).mask(X.index == 0, 1e9)
    assert discover(X, y).signals["slope_0.5"][0] == pytest.approx(1, abs=0.2)


def test_slopes_with_a_zero_are_not_called_a_shift():
    slopes = np.array([0, 0.7, 0.9])
    assert "not at every level" in effects.in_words(slopes, slopes, False, True, False)


@pytest.mark.parametrize("minus", [-1.0, -1, "-", "−1", " -"])
def test_a_minus_strand_is_read_however_it_is_spelled(minus):
    assert places._is_minus(pd.Series([minus, 1.0, np.nan])).tolist() == [True, False, False]


@pytest.mark.parametrize(("heterozygotes", "is_human"), [(True, False), (False, True)])
def test_chromosome_26_is_an_autosome_if_it_has_heterozygotes(tmp_path, heterozygotes, is_human):
    G = cohort(100)[0].iloc[:, :4]
    write_bed(
        tmp_path / "g", G if heterozygotes else G // 2 * 2, chromosome=["1", "23", "24", "26"]
    )
    assert genotypes.looks_human(read_genotypes(tmp_path / "g.bed")) == is_human
