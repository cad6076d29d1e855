"""Genotype files as PLINK writes them, with PLINK's own counts, filters and scores as the judge."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, plink, write_bed

from hetqr_r import read_genotypes

VCF = """##fileformat=VCFv4.2
##contig=<ID=1>
##contig=<ID=X>
##FORMAT=<ID=GT,Number=1,Type=String,Description="">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b c
"""
FORMATS = {
    "bed": ["--make-bed"],
    "pgen": ["--make-pgen"],
    "vcf": ["--export", "vcf"],
    "vcf.gz": ["--export", "vcf", "bgz"],
    "bcf": ["--export", "bcf"],
    "traw": ["--export", "A-transpose"],
}


def write_vcf(path, *sites):
    head, _, names = VCF.rpartition("#")
    path.write_text(f"{head}#" + (names + "\n".join(sites) + "\n").replace(" ", "\t"))
    return path


@pytest.fixture
def G(tmp_path):
    rng = np.random.RandomState(0)
    G = cohort(203, 40)[0]
    G[:] = rng.binomial(2, rng.uniform(0.01, 0.99, 40), G.shape)
    G = G.mask(rng.uniform(size=G.shape) < rng.uniform(0, 0.1, 40))
    write_bed(tmp_path / "all", G, chromosome=np.repeat(["1", "2"], 20))
    return G


def converted(folder, suffix, *more, name="out"):
    plink("--bfile", folder / "all", *FORMATS[suffix], *more, "--out", folder / name)
    return folder / f"{name}.{suffix}"


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gives_the_same_counts_ids_and_places(G, tmp_path, suffix):
    found = read_genotypes(converted(tmp_path, suffix))
    counts = found.to_frame()
    of_a = np.where(found.markers["counted"] == "A", counts, 2 - counts)
    np.testing.assert_array_equal(of_a, G)
    assert [*counts.index, *counts.columns] == [*G.index, *G.columns]
    assert found.markers.loc["rs25", ["chromosome", "position"]].tolist() == ["2", 26000]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_truncated_file_is_refused(G, tmp_path, suffix):
    path = converted(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[: -path.stat().st_size // 7])
    with pytest.raises(ValueError, match=r"out\."):
        read_genotypes(path)


def test_several_files_are_one_data_set(G, tmp_path):
    first = converted(tmp_path, "bed", "--chr", 1, name="chr1")
    second = converted(tmp_path, "pgen", "--chr", 2, name="chr2")
    np.testing.assert_array_equal(read_genotypes([first, second]).to_frame(), G)
    with pytest.raises(ValueError, match="named twice"):
        read_genotypes([first, first])


@pytest.mark.parametrize(
    ("rows", "how"), [(slice(1, None), "lacks.*m0"), (slice(None, None, -1), "another order")]
)
def test_differing_samples_are_an_error_that_says_how(G, tmp_path, rows, how):
    write_bed(tmp_path / "other", G[rows].add_suffix("b"))
    with pytest.raises(ValueError, match=how):
        read_genotypes([tmp_path / "all.bed", tmp_path / "other.bed"])


@pytest.mark.parametrize("companion", ["bim", "fam"])
def test_a_companion_of_another_data_set_is_refused(G, tmp_path, companion):
    write_bed(tmp_path / "other", G.iloc[:150, :30])
    shutil.copy(tmp_path / f"other.{companion}", tmp_path / f"all.{companion}")
    with pytest.raises(ValueError, match=r"all\.bed"):
        read_genotypes(tmp_path / "all.bed")


@pytest.mark.parametrize(("flag", "limit"), [("maf", 0.2), ("mac", 50), ("geno", 0.05)])
def test_filters_keep_what_plink_keeps(G, tmp_path, flag, limit):
    plink(
        "--bfile", tmp_path / "all", f"--{flag}", limit, "--write-snplist", "--out", tmp_path / "k"
    )
    kept = (tmp_path / "k.snplist").read_text().split()
    assert 0 < len(kept) < 40
    with pytest.warns(UserWarning, match=f"{flag}= removed {40 - len(kept)} markers"):
        assert list(read_genotypes(tmp_path / "all.bed", **{flag: limit}).columns) == kept


@pytest.mark.parametrize("through_pgen", [False, True])
def test_dosages_are_kept_beside_calls(tmp_path, through_pgen):
    path = write_vcf(
        tmp_path / "in.vcf",
        "1 10 soft A C . . . GT:DS 0/0:0.25 0/1:1.5 ./.:.",
        "1 20 hard A C . . . GT 1|1 0/1 0/0",
    )
    if through_pgen:
        plink("--vcf", path, "dosage=DS", "--make-pgen", "--out", tmp_path / "in")
        path = path.with_suffix(".pgen")
    np.testing.assert_array_equal(
        read_genotypes(path).to_frame(), [[0.25, 2], [1.5, 1], [np.nan, 0]]
    )


@pytest.mark.parametrize("through_pgen", [False, True])
def test_a_multiallelic_site_is_a_marker_for_each_alternative(tmp_path, through_pgen):
    path = write_vcf(tmp_path / "in.vcf", "1 10 rs1 A C,T . . . GT 1/2 2/2 0/1")
    if through_pgen:
        plink("--vcf", path, "--make-pgen", "--out", tmp_path / "in")
        path = path.with_suffix(".pgen")
    with pytest.warns(UserWarning, match="1 multiallelic site"):
        counts = read_genotypes(path).to_frame()
    assert counts.to_dict("list") == {"rs1:A:C": [1, 0, 1], "rs1:A:T": [1, 2, 0]}


def test_a_single_copy_of_x_counts_twice(tmp_path):
    path = write_vcf(tmp_path / "in.vcf", "X 10 . A C . . . GT 1 0/1 0")
    with pytest.warns(UserWarning, match="Adjust for sex"):
        assert read_genotypes(path).to_frame().to_dict("list") == {"X:10": [2, 1, 0]}


def test_samples_are_picked_and_covariates_joined_by_id(G, tmp_path):
    ids, age = G.index[::-3], pd.Series(np.arange(len(G)), G.index, name="age")
    found = read_genotypes(tmp_path / "all.bed").select(ids).join(age[::-1])
    np.testing.assert_array_equal(found.to_frame(), pd.concat([age, G], axis=1).loc[ids])
    with pytest.raises(ValueError, match="no sample 'nobody'"):
        found.select(["nobody"])
