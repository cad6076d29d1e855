"""Rows meet their own partners, and markers count the model's alleles."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, plink, write_bed

import hetqr_r
from hetqr_r import QR, read_table

G, Y = cohort()
EXPECTED = QR().fit(G, Y)
FID, IID = [f"f{i // 4}" for i in range(200)], [str(i % 4 + 1) for i in range(200)]
STORED = Path(__file__).parents[1] / "stored"


def slopes(cli, *arguments):
    result = cli("fit", *arguments, "--target", "Y", "--method", "qr", "--out", "out")
    assert result.code == 0, result.err
    return hetqr_r.load("out/model.json").coef_


def predicted(result):
    assert result.code == 0, result.err
    return pd.read_csv(io.StringIO(result.out), index_col=0)


@pytest.mark.parametrize(
    ("fam", "sheet"),
    [
        ({"fid": FID, "iid": IID}, {"FID": FID, "IID": IID}),
        ({"fid": FID, "iid": IID}, {"IID": np.char.add(np.char.add(FID, "_"), IID)}),
        ({"fid": FID}, {"FID": G.index, "IID": G.index}),
        ({"fid": [*G.index[:40], *FID[40:]]}, {"FID": G.index, "IID": G.index}),
        ({"iid": np.arange(99_900, 100_100)}, {"IID": [f"{k}.0" for k in range(99_900, 100_100)]}),
        ({"iid": np.arange(1, 201) * 100_000}, {"IID": [f"{k * 1e5:.3g}" for k in range(1, 201)]}),
    ],
    ids=["FID with IID", "FID_IID", "IID alone", "some FIDs", "decimals", "as R prints"],
)
def test_people_are_joined_by_their_key(cli, fam, sheet):
    write_bed("g", G, **fam)
    pd.DataFrame(sheet | {"Y": Y.to_numpy()})[::-1].to_csv("y.txt", sep=" ", index=False)
    np.testing.assert_allclose(slopes(cli, "g.bed", "--phenotypes", "y.txt"), EXPECTED.coef_)


def test_an_iid_that_repeats_needs_its_family(cli):
    write_bed("g", G, fid=FID, iid=IID)
    Path("y.txt").write_text("IID Y\n1 0.5\n2 0.7\n")
    assert "FID with IID" in cli("fit", "g.bed", "--phenotypes", "y.txt", "--target", "Y").err


def test_every_phenotype_file_is_joined_and_numbered_centres_are_categories(cli):
    write_bed("g", G)
    centre = pd.Series(np.arange(200) % 3 + 9, G.index, name="centre")
    Y.to_csv("y.csv")
    centre[:4:-1].to_csv("c.csv")
    files = ("g.bed", "--phenotypes", "y.csv", "--phenotypes", "c.csv")
    found = slopes(cli, *files, "--adjust", "centre", "--categorical", "centre")
    expected = QR().fit(pd.concat([centre.astype("category"), G], axis=1)[5:], Y[5:]).coef_
    pd.testing.assert_frame_equal(found, expected)
    (Y + 1).to_csv("c.csv")
    assert "both have 'Y', with different values" in cli("fit", *files, "--target", "Y").err


def test_no_repeated_flag_loses_a_value(cli, table):
    fit = ("fit", table, "--target", "trait", "--method", "qr")
    assert "τ=0.1  τ=0.9" in " ".join(cli(*fit, "--taus", 0.1, "--taus", 0.9).out.split()).replace(
        " τ", "  τ"
    )
    assert "--weights takes one value" in cli(*fit, "--weights", "g0", "--weights", "g1").err


@pytest.mark.parametrize("fitted_on", ["g.bed", "g.raw"])
def test_people_get_the_same_prediction_whichever_allele_plink_counts(cli, fitted_on):
    write_bed("g", G)
    Y.to_csv("y.csv")
    subset = G.index[(G["rs1"] == 2) | (G.index == "m0")]
    Path("keep").write_text("".join(f"0 {name}\n" for name in subset))
    plink("--bfile", "g", "--recode", "A", "--out", "g", version="plink1.9")
    plink("--bfile", "g", "--keep", "keep", "--make-bed", "--out", "h", version="plink1.9")
    plink("--bfile", "h", "--recode", "A", "--out", "h", version="plink1.9")
    assert read_table("h.bed")["rs1"].mean() < 1
    slopes(cli, fitted_on, "--phenotypes", "y.csv")
    for name in ("h.bed", "h.raw"):
        result = cli("predict", "out", name)
        np.testing.assert_allclose(predicted(result), EXPECTED.predict(G.loc[subset]), atol=1e-9)
        assert "turned round" in result.err


def test_other_alleles_are_refused_and_doubts_are_said(cli):
    write_bed("g", G, allele_2=["T", *"GGGGG"])
    write_bed("h", G, allele_1=["A", "T", *"AAAA"], allele_2=["T", "C", *"GGGG"])
    model = QR().fit(read_table("g.bed"), Y)
    with pytest.raises(ValueError, match=r"'rs1' has the alleles T/C.*fitted on A/G"):
        model.predict(read_table("h.bed"))
    with pytest.warns(UserWarning, match=r"1 marker \('rs0'\).*strand cannot be told"):
        model.predict(read_table("g.bed"))
    with pytest.warns(UserWarning, match="data do not name theirs"):
        model.predict(G)
    with pytest.warns(UserWarning, match="too old to know its alleles"):
        EXPECTED.predict(read_table("g.bed"))


def test_a_stored_model_of_format_2_keeps_its_alleles(cli):
    shutil.copy(STORED / "v2" / "alleles.json", "model.json")
    assert json.loads(Path("model.json").read_text())["format_version"] == 2
    write_bed("h", 2 - G, allele_1=["G"] * 6, allele_2=["A"] * 6)
    expected = pd.read_csv(STORED / "v2" / "alleles.csv", index_col=0)
    np.testing.assert_allclose(predicted(cli("predict", "model.json", "h.bed"))[:10], expected)


def test_repeated_marker_ids_are_told_apart(cli):
    write_bed(
        "g", G, sid=[*"...", "rs", "rs", "x"], bp_position=[5, 5, 6, 7, 7, 8], allele_2=[*"GCGGTG"]
    )
    Path("g.bim").write_text(Path("g.bim").read_text().replace("\t", "  "))
    assert read_table("g.bed").columns.tolist() == [
        "1:5:A:G",
        "1:5:A:C",
        "1:6",
        "rs:A:G",
        "rs:A:T",
        "x",
    ]


@pytest.mark.parametrize(("old", "new"), [("1", "chr1"), ("chrX", "23"), ("MT", "chrM")])
def test_a_chromosomes_spelling_does_not_rename_its_markers(cli, old, new):
    for stem, label in (("old", old), ("new", new)):
        write_bed(stem, G, sid=[f"{label}:{j}:A:G" for j in range(6)], chromosome=[label] * 6)
    Y.to_csv("y.csv")
    slopes(cli, "old.bed", "--phenotypes", "y.csv")
    np.testing.assert_allclose(predicted(cli("predict", "out", "new.bed")), EXPECTED.predict(G))


def test_an_indel_is_not_turned_round_in_silence(cli):
    write_bed("g", G, allele_1=["A", "GT", *"AAAA"])
    write_bed("h", G, allele_1=["A", "G", *"AAAA"], allele_2=["G", "GT", *"GGGG"])
    Y.to_csv("y.csv")
    slopes(cli, "g.bed", "--phenotypes", "y.csv")
    assert "('rs1') are indels" in cli("predict", "out", "h.bed").err


def test_plink_scores_odd_alleles_and_single_copies_as_we_predict(cli):
    calls = G.assign(rs4=2 * (G["rs4"] > 0), rs5=2 * (G["rs5"] > 0))
    odd = {"allele_1": ["A", "-", "t", *"AAA"], "chromosome": [*"111X", "Y", "MT"]}
    write_bed("g", calls.assign(rs3=2 * (G["rs3"] > 0)), sex=[1] * 200, **odd)
    Y.to_csv("y.csv")
    slopes(cli, "g.bed", "--phenotypes", "y.csv")
    score = "out/weights.tsv", 1, 2, "header-read", "cols=scoresums", "--score-col-nums", "3-5"
    plink("--bfile", "g", "--score", *score, "--out", "theirs")
    intercepts = hetqr_r.load("out/model.json").intercept_.to_numpy()
    ours = predicted(cli("predict", "out", "g.bed")) - intercepts
    np.testing.assert_allclose(pd.read_csv("theirs.sscore", sep="\t").iloc[:, -3:], ours, atol=1e-4)


def test_covariates_may_have_a_row_each(cli):
    write_bed("g", G.iloc[:, 2:])
    Y.to_csv("y.csv")
    G.iloc[::-1, :2].T.to_csv("c.txt", sep="\t", index_label="id")
    files = "g.bed", "--phenotypes", "y.csv", "--phenotypes", "c.txt"
    np.testing.assert_allclose(slopes(cli, *files, "--adjust", "rs0,rs1"), EXPECTED.coef_)


def test_all_targets_has_a_trait_that_the_sample_file_names_too(cli):
    write_bed("g", G)
    plink("--bfile", "g", "--make-pgen", "--out", "g")
    Y.round(4).rename_axis("#IID").to_csv("g.psam", sep="\t")
    Y.round(4).to_frame().assign(Z=-Y).to_csv("y.csv")
    command = "discover", "g.pgen", "--phenotypes", "y.csv", "--all-targets", "--out", "o"
    assert cli(*command).code == 0
    assert pd.read_csv("o/traits.csv")["trait"].tolist() == ["Y", "Z"]
    Path("g.pvar").write_text(Path("g.pvar").read_text().replace("G\tA", "A\tG"))
    assert "markers' alleles and positions" in cli(*command).err
