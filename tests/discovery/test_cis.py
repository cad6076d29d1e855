"""Each trait against the variants near it, on a small study with planted effects."""

import gzip
import hashlib
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, rscript, write_bed
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hetqr_r import discover, read_genotypes
from hetqr_r._discovery.cis import shuffles, testing, windows
from hetqr_r._discovery.cis.places import Cis
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.regression import log_mean
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._inference.qr.rows import Rows

N, REACH = 300, 5000
RUN = "discover", "g.bed", "--phenotypes", "genes.bed.gz", "--phenotypes", "covariates.txt"
RUN += "--cis", REACH, "--fdr", 0.05, "--jobs", 1


@pytest.fixture
def study(tmp_path):
    """Marker j lies at 1000 (j + 1). Gene "shift" is on the minus strand, and starts at its end."""
    G, rng = cohort(N, 120)[0], np.random.RandomState(0)
    Z = pd.DataFrame(rng.standard_normal((N, 2)), G.index, ["pc1", "pc2"])
    Y = pd.DataFrame(rng.standard_normal((N, 6)), G.index)
    Y.columns = ["shift", "spread", "confounded", "noise", "flat", "far"]
    Z["pc1"] += G["rs70"]
    Y["shift"] += G["rs19"]
    Y["spread"] *= np.exp(0.8 * G["rs42"])
    Y["confounded"] += 2 * Z["pc1"]
    Y["flat"] = 0.0
    starts = np.array([2000, 39_999, 69_999, 99_999, 109_999, 900_000])
    bed = pd.DataFrame({"#chr": "chr1", "start": starts, "end": [22_000, *starts[1:] + 7000]})
    bed = bed.assign(pid=Y.columns, gid=".", strand=["-", *"+" * 5])
    write_bed(tmp_path / "g", G)
    bed.join(Y.T, on="pid").to_csv(tmp_path / "genes.bed.gz", sep="\t", index=False)
    Z[::-1].T.to_csv(tmp_path / "covariates.txt", sep=" ", index_label="id")
    return read_genotypes(tmp_path / "g.bed").join(Z), Y, bed


@pytest.mark.pictures
@pytest.mark.slow
def test_the_files_of_qtltools_give_the_planted_effects(cli, study):
    assert cli(*RUN, "--out", "out").code == 0
    table = pd.read_csv("out/traits.csv", index_col="trait")
    assert table.index[table["q_value"] <= 0.05].tolist() == ["shift", "spread"]
    own = table[["variants", "lead", "distance", "effect"]]
    assert own.loc["shift"].tolist() == [11, "rs19", 2000, "shifts the trait up"]
    assert own.loc["spread"].tolist() == [11, "rs42", 3000, "widens the trait"]
    assert table["q_linear"]["spread"] > 0.05
    assert "no variance" in table["error"]["flat"]
    assert "No variant lies within 5,000" in table["error"]["far"]
    assert pd.read_csv("out/proxies.csv")["term"].tolist() == ["rs19", "rs42"]
    assert "spread" in Path("out/report.html").read_text()

    X, Y, bed = study
    options = {"adjust": ["pc1", "pc2"], "cis": REACH, "trait_map": bed, "n_jobs": 2}
    in_python = discover(X.select(X.index[::-1]), Y.iloc[:, ::-1], **options).table
    np.testing.assert_allclose(in_python["p_value"][table.index], table["p_value"], rtol=1e-4)

    assert cli(*RUN, "--target", "spread", "--out", "one").code == 0
    assert pd.read_csv("one/scan.csv")["term"].tolist() == [f"rs{j}" for j in range(34, 45)]


def test_a_study_resumes_and_refuses_other_data(cli, study, monkeypatch):
    first = cli(*RUN, "--sumstats", "--out", "out")
    files = {path: path.read_bytes() for path in Path("out").rglob("*.?sv*")}
    min(Path("out/stretches").glob("placed*.json")).write_text("{")
    max(Path("out/stretches").glob("placed*.gz")).write_bytes(b"cut short")
    min(Path("out/pairs").iterdir()).unlink()
    monkeypatch.setattr(testing, "blocks", None)  # Those are all there.
    assert cli(*RUN, "--sumstats", "--out", "out").out == first.out
    assert files == {path: path.read_bytes() for path in files}
    assert "came from an earlier run" in cli(*RUN, "--out", "out").err
    Path("g.bim").write_text(Path("g.bim").read_text().replace("\t1000\t", "\t1001\t"))
    refused = cli(*RUN, "--out", "out")
    assert (refused.code, "checksum" in refused.err) == (2, True)


def test_chromosomes_that_never_match_are_named(study):
    X, Y, bed = study
    with pytest.raises(ValueError, match=r"No chromosome's name matches.*'NC_1'.*'1'"):
        discover(X, Y, cis=REACH, trait_map=bed.assign(**{"#chr": "NC_1"}))


@given(st.integers(0, 999), st.integers(0, 30), st.integers(1, 40))
def test_stretches_hold_exactly_the_markers_within_reach(seed, reach, most):
    rng = np.random.RandomState(seed)
    markers = pd.DataFrame({"chromosome": [*"1X" * 25], "position": rng.randint(1, 100, 50)})
    bed = pd.DataFrame({"chr": ["chr1", "23"] * 4, "start": rng.randint(0, 90, 8)}, [*"abcdefgh"])
    bed = bed.assign(end=bed["start"] + 9, strand=rng.choice([*"+-"], 8))
    order, near = windows.near(markers, Cis.from_trait_map(reach, bed).bounds)
    groups = dict(zip("abcdef", rng.choice([*"GH"], 6), strict=True))
    runs = windows.stretches(near, groups, most)
    found = {k: set(order[run.span][window]) for run in runs for k, window in run.windows.items()}
    clusters = [set(cluster) for run in runs for cluster in run.clusters]
    assert sorted(name for cluster in clusters for name in cluster) == sorted(found)
    for a, b in itertools.combinations(found.keys() & groups.keys(), 2):
        if groups[a] == groups[b] and found[a] & found[b]:
            assert any({a, b} <= cluster for cluster in clusters)
    for k, (name, gene) in enumerate(bed.iterrows()):
        start = gene["end"] if gene["strand"] == "-" else gene["start"] + 1
        own = markers[k % 2 :: 2]
        assert found.get(name, set()) == set(own.index[(own["position"] - start).abs() <= reach])


@pytest.mark.parametrize("kind", ["normal", "counts"])
def test_p_values_are_uniform_without_effects(study, kind):
    X, rng = study[0], np.random.RandomState(1)
    draws = rng.standard_normal((N, 300)) if kind == "normal" else rng.poisson(0.4, (N, 300))
    Y = pd.DataFrame(draws, X.index).add_prefix("g")
    places = pd.DataFrame({"chr": 1, "position": 400 * np.arange(300)}, Y.columns)
    p = discover(X, Y, adjust=["pc1", "pc2"], cis=REACH, trait_map=places).table["p_value"]
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_the_tail_beyond_the_shuffles_holds_without_effects():
    """Below 10 / 201 a p-value is extrapolated, so many null traits share one window."""
    rng, n = np.random.RandomState(0), 200
    x = stats.zscore(rng.binomial(2, 0.3, (30, n)), axis=1)
    ones = np.ones(n)
    noise = Noise(Trait(ones, ones[None], Rows(ones, ones, ones, None), np.array([0.5])))
    scorer = shuffles.Scorer.for_noise(noise)
    null = scorer.shuffled(x, [slice(0, 30)])[0, 0]
    ranks = rng.standard_normal((3000, n)).argsort().argsort()
    totals = [log_mean(scorer.observed(own, x)[0]) for own in ranks]
    p = np.array([shuffles.p_value(total, null) for total in totals])
    assert 0.003 <= np.mean(p < 0.02) <= 0.03
    assert np.mean(p < 0.004) <= 0.006


def test_all_targets_get_a_p_value_and_a_q_value(study):
    X, Y, _ = study
    table = discover(X, Y[["shift", "noise"]], adjust=["pc1", "pc2"]).table
    assert (table["q_value"] < 0.05).tolist() == [True, False]
    assert (table["q_value"] >= table["p_value"]).all()


def test_summary_statistics_are_rqs_in_the_gwas_catalogs_format(cli):
    G, rng = cohort(1501, 12)[0], np.random.RandomState(0)
    y = (1.5 * G["rs1"] + 0.1 * G["rs4"] + rng.standard_t(5, 1501)).rename("Y")
    write_bed("g", G, chromosome=["X"] + ["1"] * 11, allele_1=["A"] * 11 + ["I"])
    G.join(y).to_csv("all.csv")
    y.to_csv("y.csv")
    done = cli(
        "discover", "g.bed", "--phenotypes", "y.csv", "--target", "Y", "--sumstats", "--out", "o"
    )
    assert "lack 1 marker ('rs11')" in done.out + done.err
    content = Path("o/sumstats/tau-0.25.tsv.gz").read_bytes()
    assert gzip.decompress(content).split()[:8] == [
        *(b"chromosome", b"base_pair_location", b"effect_allele", b"other_allele", b"beta"),
        *(b"standard_error", b"effect_allele_frequency", b"p_value"),
    ]
    lines = Path("o/sumstats/tau-0.25.tsv.gz-meta.yaml").read_text().splitlines()
    facts = {key: json.loads(value) for key, value in (line.split(": ", 1) for line in lines)}
    assert facts["data_file_md5sum"] == hashlib.md5(content).hexdigest()

    ours = pd.read_csv("o/sumstats/tau-0.25.tsv.gz", sep="\t", index_col="rsid")
    assert ours["chromosome"].tolist() == [1] * 10 + [23]
    np.testing.assert_allclose(ours["effect_allele_frequency"], G[ours.index].mean() / 2, 1e-5)
    printed = rscript(
        "d <- read.csv('all.csv'); for (x in d[commandArgs(TRUE)]) "
        "cat(coef(summary(quantreg::rq(d$Y ~ x, 0.25), se = 'nid'))[2, 1:2], '')",
        *ours.index,
    )
    slope, error = np.array(printed.split(), float).reshape(-1, 2).T
    assert np.median(np.abs(ours["beta"] - slope) / error) < 1 / 3
    assert ours["beta"]["rs1"] == pytest.approx(slope[0], rel=1e-4)
    np.testing.assert_allclose(ours["standard_error"], error, rtol=0.25)
