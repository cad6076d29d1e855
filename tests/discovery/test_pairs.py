"""What others build on: every pair's statistics, Bayes factors for coloc, and groups of traits."""

import io
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from helpers import cohort, local_cluster, rscript, write_bed
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from hetqr_r import QR, discover, read_genotypes
from hetqr_r._discovery import tails, tsv


def study(G, Y, Z=None, position=1, reach=10**6, **options):
    """Variant j lies at j + 1, and the traits at `position`."""
    G, Y = pd.DataFrame(G).add_prefix("v"), pd.DataFrame(Y).add_prefix("t")
    Z = pd.DataFrame(Z, G.index).add_prefix("z")
    markers = pd.DataFrame({"id": G.columns, "chr": 1, "position": np.arange(G.shape[1]) + 1})
    places = pd.DataFrame({"chr": 1, "position": position}, Y.columns)
    options = {"adjust": list(Z) or None, "map": markers, "trait_map": places} | options
    return discover(G.join(Z), Y, cis=reach, **options)


def test_a_pair_is_rs_lm_on_the_rank_normal_trait(tmp_path):
    rng = np.random.RandomState(0)
    G, Z = rng.binomial(2, 0.3, (200, 8)), rng.standard_normal((200, 3))
    Y = np.exp(0.6 * G[:, :2] + Z[:, :2] + rng.standard_normal((200, 2)))
    Y[:15, 1] = np.nan
    ours = study(G, Y, Z, sumstats=True, fdr=1e-9).sumstats
    np.savetxt(tmp_path / "d", np.c_[Y, Z, G])
    printed = rscript(
        "d <- as.matrix(read.table(commandArgs(TRUE), na.strings = 'nan')); for (k in 1:2) {"
        "y <- qnorm((rank(d[, k], 'keep') - 0.5) / sum(!is.na(d[, k])));"
        "for (j in 6:13) cat(coef(summary(lm(y ~ d[, j] + d[, 3:5])))[2, 1:2], '')}",
        tmp_path / "d",
    )
    beta, error = np.array(printed.split(), float).reshape(-1, 2).T
    assert ours["term"].tolist() == [f"v{j}" for j in range(8)] * 2
    np.testing.assert_allclose(ours["beta"], beta, rtol=1e-4)
    assert (ours["std_error"] / error).between(0.9999, 1.2).all()
    t = (ours["beta"] / ours["std_error"]).abs()
    np.testing.assert_allclose(ours["p_value"], 2 * stats.t.sf(t, ours["n"] - 5), rtol=1e-3)


@pytest.mark.parametrize("kind", ["zeros", "batch"])
def test_pairs_hold_for_rare_variants_where_least_squares_does_not(kind):
    rng, is_few = np.random.RandomState(0), np.arange(200)[:, None] < 30
    G = rng.binomial(2, np.where(is_few, 0.08, 0.001), (200, 300))
    Y = (
        rng.poisson(0.08, (200, 100))
        if kind == "zeros"
        else rng.normal(0, 1 + 2 * is_few, (200, 100))
    )
    pairs = study(G, Y, is_few + rng.normal(0, 0.01, (200, 1)), sumstats=True, fdr=1e-9).sumstats
    assert len(pairs) > 25_000
    both = G[:, G.any(axis=0)], stats.norm.ppf((stats.rankdata(Y, axis=0) - 0.5) / 200)
    x, y = (stats.zscore(v - np.where(is_few, v[:30].mean(0), v[30:].mean(0))) for v in both)
    assert (np.abs(x.T @ y) / np.sqrt(200) > stats.norm.isf(0.0005)).mean() > 0.005
    assert (pairs["p_value"] < 0.05).mean() < 0.06
    assert (pairs["p_value"] < 0.001).mean() < 0.002


def test_students_tail_goes_on_where_it_would_underflow():
    t = np.array([0.0, 3.0, 30.0, 45.0, 300.0])
    expected = rscript("cat(log(2) + pt(-c(0, 3, 30, 45, 300), 5000, log.p = TRUE))").split()
    np.testing.assert_allclose(tails.student(t, 5000), np.array(expected, float), 1e-5, 1e-9)


@given(st.lists(st.text("ab='\"\t\n@NA1-", min_size=1, max_size=4), min_size=1, max_size=4))
def test_names_stay_text_in_a_long_table(names):
    names = [name for name in names if not name.startswith("'")] or ["NA"]
    lines = tsv.compressed(f"{tsv.cell(name)}\t1\n" for name in names)
    table = tsv.LongTable({"trait": "str", "n": "Int64"}, [lines, lines], has_headers=False)
    assert table.read()["trait"].tolist() == names * 2
    cells = pd.read_table(io.BytesIO(lines), header=None, dtype=str, compression="gzip")[0]
    assert not cells.fillna("").str.match("[=@].*[ab]").any()


def test_every_variant_of_a_window_has_a_bayes_factor_for_each_signal():
    """There are more variants than the sampler is given at a time."""
    rng = np.random.RandomState(0)
    G = rng.binomial(2, 0.3, (400, 900))
    G[:, 11] = np.where(rng.uniform(size=400) < 0.3, G[:, 11], G[:, 10])
    Y = np.c_[G[:, 10] + 0.6 * G[:, 700], np.zeros(400)] + rng.standard_normal((400, 2))
    log_bf = study(G, Y).log_bf.pivot(index="term", columns=["trait", "signal"], values="log_bf")
    assert log_bf.shape == (900, 2)
    assert log_bf.notna().all(axis=None)
    for cause, other in ((10, 700), (700, 10)):
        ours = log_bf["t0", f"v{cause}"][[f"v{j}" for j in range(900)]].to_numpy()
        assert ours.argmax() == cause
        # Wakefield's (2009), from the partial correlations given the other cause.
        design = np.c_[np.ones(400), G[:, other]]
        both = np.c_[Y[:, 0], np.delete(G, other, axis=1)]
        r = np.corrcoef((both - design @ np.linalg.lstsq(design, both)[0]).T)[0, 1:]
        shrinkage = 1 - 1 / (1 + 400 * np.array([[0.2], [0.4], [0.8]]) ** 2)
        logs = (np.log(1 - shrinkage) - 398 * np.log(1 - shrinkage * r**2)) / 2
        expected, ours = special.logsumexp(logs, axis=0, b=1 / 3), np.delete(ours, other)
        assert ours.max() == pytest.approx(expected.max(), rel=0.2)
        assert np.median(np.abs(ours - expected)) < 0.5
        assert np.quantile(np.abs(ours - expected), 0.99) < 3  # Ours may be a spread too.


def test_copies_of_a_trait_cost_a_group_nothing_and_unrelated_traits_their_number():
    rng = np.random.RandomState(0)
    G, noise = rng.binomial(2, 0.3, (300, 30)), rng.standard_normal((300, 21))
    Y = np.c_[np.tile(0.1 * G[:, [3]] + noise[:, [0]], 10), noise[:, 1:]]
    Y[:, 10] += 0.7 * G[:, 5]
    groups = {f"t{k}": ["copies", "one acts", "none acts"][k // 10] for k in range(30)}
    found = study(G, Y, trait_groups=groups)
    p, of_traits = found.groups["p_value"], found.table["p_value"]
    assert p["copies"] == pytest.approx(of_traits["t0"])
    assert 5 < p["one acts"] / of_traits["t10"] < 40
    assert found.groups.loc["one acts", ["traits", "trait", "lead"]].tolist() == [10, "t10", "v5"]
    assert (found.groups["q_value"] < 0.1).tolist() == [False, True, False]


@pytest.mark.slow
def test_null_groups_of_correlated_counts_have_uniform_p_values():
    rng, count = np.random.RandomState(0), 200
    shared = rng.standard_normal((150, count)).repeat(3, axis=1)
    Y = rng.poisson(np.exp(shared + 0.3 * rng.standard_normal(shared.shape))).astype(float)
    Y[:10, ::30] = np.nan
    group = np.arange(count).repeat(3)
    groups = pd.Series(group).add_prefix("t")
    G = rng.binomial(2, 0.2, (150, 5 * count))
    found = study(G, Y, position=5 * group + 3, reach=2, trait_groups=groups, fdr=1e-9)
    assert stats.kstest(found.groups["p_value"], "uniform").pvalue > 0.01


@pytest.mark.pictures
def test_the_fifth_column_groups_the_traits(cli):
    G, y = cohort(100, 20)
    write_bed("g", G)
    values = pd.DataFrame(np.random.RandomState(0).standard_normal((5, 100)), columns=G.index)
    values.iloc[1] = y
    places = {"#chr": 1, "start": [*[1999] * 4, 18_999], "end": [*[2000] * 4, 19_000]}
    bed = pd.DataFrame(places | {"pid": [*"abcde"], "gid": [*"AA.BB"], "strand": "+"}).join(values)
    bed.to_csv("genes.bed", sep="\t", index=False)
    words = "discover", "g.bed", "--phenotypes", "genes.bed", "--cis", 3000, "--jobs", 1
    done = cli(*words, "--trait-groups", "--out", "out")
    groups = pd.read_csv("out/groups.csv", index_col="group")
    assert groups["traits"].to_dict() == {"A": 2, "c": 1, "B": 2}
    assert groups["trait"][groups["q_value"] < 0.01].to_dict() == {"A": "b"}
    assert "1 trait without a group ('c')" in done.err
    assert "In 1 group ('B'), some traits lie too far apart" in done.err
    assert "The strongest groups" in Path("out/report.html").read_text()
    assert "other settings" in cli(*words, "--out", "out").err
    bed.drop(columns=["gid", "strand"]).to_csv("genes.bed", sep="\t", index=False)
    assert "fifth column" in cli(*words, "--trait-groups").err


def test_a_trait_with_text_is_a_row_and_the_log_of_zero_has_a_rank():
    rng = np.random.RandomState(0)
    G = rng.binomial(2, 0.3, (200, 5))
    y = G[:, 2] + rng.standard_normal(200)
    Y = pd.DataFrame({0: np.where(y < -1, -np.inf, y), 1: ["oops", *y[1:]]})
    found = study(G, Y, sumstats=True)
    assert found.signals.index.tolist() == [("t0", "v2")]
    assert "oops" in found.failures["t1"]


@pytest.mark.slow
def test_a_cluster_gives_the_same_study(tmp_path):
    rng = np.random.RandomState(0)
    G = rng.binomial(2, 0.3, (120, 40))
    Y = G[:, 2::5] + rng.standard_normal((120, 8))
    options = {"position": np.arange(3, 40, 5), "reach": 2, "sumstats": True}
    serial = study(G, Y, **options)
    with local_cluster(1) as cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        spread = study(G, Y, **options, out=tmp_path)
    for name in ("table", "signals", "proxies", "log_bf", "sumstats"):
        assert len(getattr(serial, name)) >= 8
        pd.testing.assert_frame_equal(getattr(spread, name), getattr(serial, name))


@pytest.mark.slow
def test_summary_statistics_agree_with_each_other_and_with_rq_where_carriers_vary_more(cli):
    rng = np.random.RandomState(0)
    G = pd.DataFrame(rng.binomial(1, 0.02, (3001, 12))).add_prefix("=v").rename("m{}".format)
    y = pd.Series(rng.normal(0, 1 + 2 * G.iloc[:, :6].any(axis=1)), G.index, name="y")
    write_bed("g", G)
    ours = discover(read_genotypes("g.bed"), y, sumstats=True, fdr=1e-9).sumstats
    z = (ours["beta"] / ours["standard_error"]).abs()
    np.testing.assert_allclose(ours["p_value"], 2 * stats.norm.sf(z), rtol=1e-6)
    for term in G.columns[:6]:
        exact = QR().fit(G[[term]], y).coef_.loc[term]
        np.testing.assert_allclose(ours["beta"][term], exact, atol=0.1)
    # The median of 60 carriers of deviation 3 has the error 3 √(π / 2 / 60) = 0.49.
    errors = ours.query("tau == 0.5")["standard_error"][G.columns[:6]]
    assert errors.mean() == pytest.approx(0.49, rel=0.3)

    y.to_csv("y.csv")
    cli("discover", "g.bed", "--phenotypes", "y.csv", "--target", "y", "--sumstats", "--out", "o")
    assert pd.read_table("o/sumstats/tau-0.5.tsv.gz")["term"].tolist() == [f"'{j}" for j in G]
