"""From a cohort's files to loci."""

import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, local_cluster, plink, start, wait_for, write_bed

from hetqr_r import discover, read_genotypes
from hetqr_r._cli import dataset

DATA = ("chr1.bed", "chr2.bed", "--phenotypes", "traits.csv", "--adjust", "age")


@pytest.fixture(params=["in memory", "packed"])
def files(request, tmp_path, monkeypatch):
    if request.param == "packed":
        monkeypatch.setattr(dataset, "_FEW_GENOTYPES", 0)
    G, y = cohort(300, 40)
    rng = np.random.RandomState(0)
    G = G.mask(rng.uniform(size=G.shape) < 0.01)
    write_bed(tmp_path / "chr1", G.iloc[:, :3])
    write_bed(tmp_path / "chr2", G.iloc[:, 3:], chromosome=["2"] * 37)
    traits = pd.DataFrame({"age": rng.normal(size=300), "other": rng.normal(size=300)}, G.index)
    traits.assign(Y=y + traits["age"], other=traits["other"] + G["rs9"])[::-1].to_csv(
        tmp_path / "traits.csv"
    )
    return G, traits


def test_signals_carry_their_places(cli, files):
    result = cli("discover", *DATA, "--target", "Y", "--out", "out")
    assert result.code == 0, result.err
    signals = pd.read_csv("out/signals.csv", index_col=0)
    columns = ["chromosome", "position", "allele", "other_allele", "n"]
    assert signals.loc["rs4", columns].tolist() == [2, 2000, "A", "G", files[0]["rs4"].count()]
    assert signals.loc[["rs1", "rs4"], "effect"].str.split().str[-1].tolist() == ["up", "down"]
    assert "mean" in result.out + result.err


@pytest.mark.slow
def test_many_traits_are_resumed(cli, files):
    assert cli("discover", *DATA, "--target", "Y", "--out", "out", "--target", "other").code == 0
    first, saved = Path("out/signals.csv").read_text(), Path("out/traits/Y/trait.json").stat()
    assert cli("discover", *DATA, "--all-targets", "--out", "out").code == 0
    assert sorted(Path("out/signals.csv").read_text().split("\n")) == sorted(first.split("\n"))
    assert Path("out/traits/Y/trait.json").stat().st_mtime_ns == saved.st_mtime_ns
    pairs = set(pd.read_csv("out/signals.csv")[["trait", "term"]].itertuples(False, None))
    assert {("Y", "rs1"), ("Y", "rs4"), ("other", "rs9")} <= pairs


@pytest.mark.parametrize("files", ["packed"], indirect=True)
@pytest.mark.slow
def test_a_cluster_reads_packed_files_from_another_folder(cli, files, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path.parent)
    with local_cluster(workers=1) as cluster:
        monkeypatch.chdir(tmp_path)
        flags = ("--all-targets", "--scheduler", cluster.scheduler_address, "--out", "there")
        assert cli("discover", *DATA, *flags).code == 0
    assert cli("discover", *DATA, "--all-targets", "--out", "here").code == 0
    assert Path("there/signals.csv").read_text() == Path("here/signals.csv").read_text()
    assert "rs9" in Path("there/signals.csv").read_text()


def test_a_terminated_command_leaves_no_copy_of_the_genotypes(tmp_path):
    write_bed(tmp_path / "g", cohort()[0])
    plink("--bfile", tmp_path / "g", "--make-pgen", "--out", tmp_path / "g")
    code = """
import time
from hetqr_r import read_genotypes
from hetqr_r._cli import discover, main
discover.run = lambda flags: [read_genotypes("g.pgen"), open("ready", "w"), time.sleep(600)]
main.main()
"""
    env = os.environ | {"TMPDIR": str(tmp_path)}
    process = start("-c", code, "discover", "g.pgen", cwd=tmp_path, env=env)
    wait_for((tmp_path / "ready").exists)
    copies = list(tmp_path.glob("hetqr-r-*/calls.bed"))
    process.terminate()
    assert process.wait(60) == -signal.SIGTERM
    assert len(copies) == 1
    assert not copies[0].parent.exists()


def test_plink_scores_are_our_predictions_less_the_intercept_and_adjustments(cli, files):
    G, traits = files
    assert cli("fit", *DATA, "--target", "Y", "--missing", "impute", "--out", "out").code == 0
    assert cli("predict", "out", *DATA[:4], "--out", "ours.csv").code == 0
    write_bed("all", 2 - G, allele_1=["G"] * 40, allele_2=["A"] * 40)
    score = "out/weights.tsv", 1, 2, "header-read", "cols=scoresums", "--score-col-nums", "3-5"
    plink("--bfile", "all", "--score", *score, "--out", "theirs")
    theirs = pd.read_csv("theirs.sscore", sep="\t").iloc[:, -3:]
    coef = pd.read_csv("out/coefficients.csv", index_col=0)
    rest = coef.loc["(Intercept)"].to_numpy() + np.outer(traits["age"], coef.loc["age"])
    ours = pd.read_csv("ours.csv", index_col=0).loc[G.index] - rest
    assert ours.std().min() > 0.5
    np.testing.assert_allclose(theirs, ours, atol=1e-4)


@pytest.mark.parametrize("counted", [["C", "T"], ["A", "A"]], ids=["ALT", "REF"])
def test_plink_scores_the_alleles_of_a_split_site_that_share_an_id(cli, counted):
    G, y = cohort(300, 6)
    ids, positions = ["a", "rs1", "b", "c", "rs1", "d"], [1, 5, 3, 4, 5, 6]
    first, second = [*"GxGGxG"], [*"AxAAxA"]
    first[1], first[4] = counted
    second[1], second[4] = ["C", "T"] if counted[0] == "A" else ["A", "A"]
    order = np.argsort(positions, kind="stable")
    facts = {"sid": ids, "bp_position": positions, "allele_1": first, "allele_2": second}
    write_bed("g", G.iloc[:, order], **{key: np.array(own)[order] for key, own in facts.items()})
    y.to_csv("y.csv")
    done = cli("fit", "g.bed", "--phenotypes", "y.csv", "--target", "Y", "--out", "out")
    assert "--recover-var-ids weights.pvar partial" in done.err
    assert cli("predict", "out", "g.bed", "--out", "ours.csv").code == 0
    score = "out/weights.tsv", 1, 2, "header-read", "cols=scoresums", "--score-col-nums", "3-5"
    plink("--bfile", "g", "--recover-var-ids", "out/weights.pvar", "partial", "--score", *score)
    theirs = pd.read_csv("plink2.sscore", sep="\t").iloc[:, -3:]
    intercept = pd.read_csv("out/coefficients.csv", index_col=0).loc["(Intercept)"].to_numpy()
    ours = pd.read_csv("ours.csv", index_col=0) - intercept
    assert ours.std().min() > 0.5
    np.testing.assert_allclose(theirs, ours, atol=1e-4)


def test_a_map_places_the_columns_of_a_table(cli):
    G, y = cohort(300, 30)
    G.join(y).to_csv("g.csv")
    places = {"chr": np.repeat([3, 7], 15), "snp_id": G.columns, "mbp": np.arange(30) / 4}
    pd.DataFrame(places)[::-1].to_csv("map.csv", index=False)
    assert cli("discover", "g.csv", "--target", "Y", "--map", "map.csv", "--out", "out").code == 0
    scan = pd.read_csv("out/scan.csv", index_col=0)
    assert scan.loc["rs17", ["chromosome", "position"]].tolist() == [7, 4_250_000]


def of_families(seed):
    """Forty families of twelve. Half of the trait comes from 300 markers on even chromosomes."""
    rng = np.random.RandomState(seed)
    parents = rng.binomial(2, 0.4, (2, 40, 1, 1200))
    G = pd.DataFrame(rng.binomial(1, parents / 2, (2, 40, 12, 1200)).sum(axis=0).reshape(480, -1))
    G, chromosome = G.add_prefix("rs").rename("m{}".format), np.repeat(np.arange(1, 13), 100)
    genetic = G.loc[:, chromosome % 2 == 0].iloc[:, ::2] @ rng.normal(size=300)
    y = genetic / genetic.std() + rng.normal(size=480)
    return G, y, pd.DataFrame({"id": G.columns, "chr": chromosome, "pos": range(1, 1201)})


@pytest.fixture
def families():
    return of_families(0)


@pytest.mark.slow
def test_among_relatives_null_markers_keep_their_error_rate():
    rates = []
    for G, y, places in map(of_families, range(10)):
        p_values = discover(G, y, map=places, related=True).scan["p_value"].to_numpy()
        rates.append(np.mean(p_values[places["chr"] % 2 == 1] < 0.05))
    assert np.mean(rates) < 0.07


@pytest.mark.slow
def test_related_takes_away_the_inflation_of_families(families, tmp_path):
    G, y, places = families
    plain, related = (discover(G, y, map=places, related=flag) for flag in (False, True))
    odd = (places["chr"] % 2 == 1).to_numpy()
    assert (plain.scan["p_value"][odd] < 0.05).mean() > 0.1
    assert "related=True" in " ".join(plain.notes)
    z = (related.scan["beta"] / related.scan["std_error"])[odd]
    assert np.mean(z**2) == pytest.approx(1, abs=0.12)
    assert related.heritability == pytest.approx(0.5, abs=0.2)
    write_bed(tmp_path / "g", G[::-1], chromosome=places["chr"].astype(str))
    packed = discover(read_genotypes(tmp_path / "g.bed"), y, related=True)
    np.testing.assert_allclose(packed.scan["p_value"], related.scan["p_value"], rtol=1e-2)


def test_related_needs_chromosomes(families):
    with pytest.raises(ValueError, match="map="):
        discover(*families[:2], related=True)


@pytest.mark.parametrize("relatives", [True, False])
@pytest.mark.slow
def test_related_does_not_shrink_a_slope(families, relatives):
    G, y, places = families
    if not relatives:
        G[:] = np.random.default_rng(0).permuted(G.to_numpy(), axis=0)
        y = G.iloc[:, 100:].mean(axis=1) * 70
    fits = [discover(G, y + 2 * G[name], map=places, related=True) for name in G.columns[:4]]
    assert min(found.heritability for found in fits) > 0.25
    assert np.mean([found.slopes["estimate"][:3] for found in fits]) == pytest.approx(2, rel=0.15)
