"""Studies of the variants near each trait: hard nulls, chromosomes, windows, files and folders."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, write_bed

from hetqr_r import QR, discover, read_genotypes
from hetqr_r._discovery.cis import signals
from hetqr_r._genotypes import alleles
from hetqr_r._store import resumable

STUDY = "discover", "g.bed", "--phenotypes", "genes.bed", "--cis", "3000", "--jobs", "1"


def write_study(ids=None, **more):
    """Marker j lies at 1000 (j + 1). Gene A runs from rs1, its cause, to rs15, and B is noise."""
    G, y = cohort(100, 20)
    G.index = G.index if ids is None else pd.Index(ids)
    write_bed("g", G)
    places = pd.DataFrame({"#chr": 1, "start": 1999, "end": 16_000, "id": ["A", "B"], **more})
    bed = places.join(pd.DataFrame([y.to_numpy(), y.to_numpy()[::-1]], columns=G.index))
    bed.to_csv("genes.bed", sep="\t", index=False)
    return bed


def table_of(cli, *words):
    done = cli(*words, "--out", "out")
    assert done.code == 0, done.err
    return pd.read_csv("out/traits.csv", index_col="trait")


@pytest.mark.parametrize("kind", ["zeros", "batch"])
def test_the_null_holds_where_rows_are_unlike(kind):
    rng, n, count = np.random.RandomState(0), 200, 300
    is_few = np.arange(n)[:, None] < 50
    G = rng.binomial(2, np.where(is_few, rng.beta(0.5, 2, 1800), rng.beta(0.2, 3, 1800)))
    X = pd.DataFrame(G).add_prefix("rs")
    places = pd.DataFrame({"id": X.columns, "chromosome": 1, "position": np.arange(1, 1801)})
    X["pc"] = is_few[:, 0] + rng.normal(0, 0.03, n)
    Y = rng.poisson(0.3, (n, count)) if kind == "zeros" else rng.normal(0, 1 + is_few, (n, count))
    Y = pd.DataFrame(Y).add_prefix("g")
    starts = pd.DataFrame({"chr": 1, "position": 6 * np.arange(count) + 3}, Y.columns)
    p = discover(X, Y, adjust="pc", map=places, cis=3, trait_map=starts, fdr=1e-9).table["p_value"]
    assert 0.02 <= (p < 0.05).mean() <= 0.08


def test_traits_that_their_causes_fix_have_few_other_signals():
    G = pd.DataFrame(np.random.RandomState(0).binomial(2, 0.3, (300, 800))).add_prefix("rs")
    places = pd.DataFrame({"id": G.columns, "chromosome": 1, "position": np.arange(800) + 1})
    Y = G.iloc[:, 25::50].add_prefix("copies of ")
    starts = pd.DataFrame({"chr": 1, "position": np.arange(25, 800, 50)}, Y.columns)
    found = discover(G, Y, map=places, cis=24, trait_map=starts, fdr=0.05).signals
    is_cause = np.array([trait == f"copies of {term}" for trait, term in found.index])
    assert is_cause.sum() == 16
    assert (~is_cause).sum() <= 2  # 0.8 are due


@pytest.mark.parametrize(
    ("names", "others", "expected"),
    [
        ("01 chr2 23 25 26", "1 X", "1 2 X X MT"),
        ("X PAR1 XY M", "1", "X X X MT"),
        ("22 23 25 26", "23 X", "22 23 25 26"),
        ("23 29", "1", "23 29"),
    ],
)
def test_a_chromosome_has_one_name(names, others, expected):
    found = alleles.chromosomes(pd.Series(names.split()), pd.Series(others.split()))
    assert found.tolist() == expected.split()


def test_a_window_lies_around_the_start_or_the_interval(cli):
    write_study(gid=".", strand=["+", "*"])
    done = cli(*STUDY, "--out", "start")
    assert "--cis-from interval" in done.err
    assert pd.read_csv("start/traits.csv")["variants"].tolist() == [5, 5]
    assert table_of(cli, *STUDY, "--cis-from", "interval")["variants"].tolist() == [19, 19]
    assert "other settings" in cli(*STUDY, "--out", "out").err


@pytest.mark.parametrize("spelling", ["{}", "{}0", "s{0}_s{0}"])
def test_samples_may_have_any_names(cli, spelling):
    bed = write_study([spelling.format(k + 1) for k in range(100)])
    covariates = pd.DataFrame(np.random.RandomState(0).standard_normal((2, 100)), ["PC1", "PC2"])
    covariates.set_axis(bed.columns[4:], axis=1).to_csv("pcs.txt", sep="\t", index_label="id")
    assert table_of(cli, *STUDY, "--phenotypes", "pcs.txt").loc["A", ["rows", "lead"]].tolist() in (
        [100, "rs1"],
        [100, "rs4"],
    )


def test_a_bed_may_be_parquet_and_have_many_more_samples(cli):
    bed = write_study()
    bed.join(pd.DataFrame(np.ones((2, 900))).add_prefix("other")).to_parquet("genes.parquet")
    expected = table_of(cli, *STUDY)
    Path("out").rename("text")
    pd.testing.assert_frame_equal(table_of(cli, *STUDY[:3], "genes.parquet", *STUDY[4:]), expected)


def test_a_bed_may_be_quoted_as_r_writes_it(cli):
    bed = write_study()
    expected = table_of(cli, *STUDY)
    Path("out").rename("plain")
    bed.to_csv("genes.bed", sep="\t", index=False, quoting=csv.QUOTE_NONNUMERIC)
    pd.testing.assert_frame_equal(table_of(cli, *STUDY), expected)


def test_a_traits_effect_is_that_of_its_lead():
    rng = np.random.RandomState(0)
    G = pd.DataFrame(rng.binomial(2, 0.4, (600, 10))).add_prefix("rs")
    places = pd.DataFrame({"id": G.columns, "chromosome": 1, "position": np.arange(10) + 1})
    noise = rng.normal(size=(600, 6)) * 1.9 ** G[["rs7"]].to_numpy()
    Y = pd.DataFrame(0.9 * G[["rs2"]].to_numpy() + noise).add_prefix("t")
    starts = pd.DataFrame({"chr": 1, "position": 5}, Y.columns)
    found = discover(G, Y, map=places, cis=5, trait_map=starts)
    leads = list(found.table["lead"].items())
    assert leads != found.signals.groupby("trait").head(1).index.tolist()
    assert found.table["effect"].tolist() == found.signals["effect"][leads].tolist()


def test_one_traits_failure_is_a_row(cli, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    write_study()
    monkeypatch.setattr(signals, "_mapped", fail)
    table = table_of(cli, *STUDY)
    assert table.loc["A", "error"] == "Its signals could not be found: Singular matrix"
    assert table["p_value"].notna().all()


def test_one_trait_cannot_overwrite_a_study_nor_two_runs_share_a_folder(cli):
    write_study()
    table_of(cli, *STUDY)
    assert "holds a run of many traits" in cli(*STUDY, "--target", "A", "--out", "out").err
    first, second = (resumable.Folder(Path("new"), "study", {"cis": n}) for n in (5, 6))
    first.write({"a": "1"})
    with pytest.raises(ValueError, match="other settings"):
        second.write({"a": "2"})
    assert Path("new/a").read_text() == "1"


def test_summary_statistics_follow_rq_where_carriers_have_a_wider_spread(tmp_path):
    rng, is_wide = np.random.RandomState(0), np.arange(2000) < 500
    G = pd.DataFrame(rng.binomial(2, np.where(is_wide, 0.3, 0.02)[:, None], (2000, 25)))
    G = G.add_prefix("rs").rename("m{}".format)
    y = pd.Series(rng.normal(0, 1 + 2 * is_wide), G.index)
    write_bed(tmp_path / "g", G)
    X = read_genotypes(tmp_path / "g.bed").join(pd.Series(1.0 * is_wide, G.index, name="batch"))
    ours = discover(X, y, taus=0.5, adjust="batch", sumstats=True).sumstats["beta"].to_numpy()
    exact = np.array([QR(0.5).fit(np.c_[is_wide, G[j]], y.to_numpy()).coef_.iloc[1, 0] for j in G])
    assert ours @ exact / (exact @ exact) == pytest.approx(1, abs=0.25)
