"""What a call is, in every form that a VCF gives it; and every reader against PLINK 2's counts."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import cohort, plink, run, write_bed

from hetqr_r import read_genotypes

NAN = np.nan
DS = "ID=DS,Number=A,Type=Float"


def write_vcf(path, sites, declared=(), ids="abc", end="\n"):
    """A site is "CHROM POS ID REF ALT FORMAT cell…"."""
    lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={c}>" for c in ("1", "2", "X", "Y", "MT"))]
    entries = ("ID=GT,Number=1,Type=String", *declared)
    lines += [f'##FORMAT=<{entry},Description="">' for entry in entries]
    rows = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *ids]]
    rows += [[*(cells := site.split())[:5], ".", ".", ".", *cells[5:]] for site in sites]
    path.write_text("\n".join([*lines, *map("\t".join, rows)]) + end)
    return path


def counts_and_notes(path, **options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        found = read_genotypes(path, **options)
    return found.to_frame().T, " ".join(str(warning.message) for warning in seen)


@pytest.mark.parametrize(
    ("site", "declared", "expected", "note"),
    [
        ("1 5 r A C GT |0|1 /1/1 |1|.", [], [[1, 2, NAN]], ""),
        ("1 5 r A C GT:DS 0/0:.2 0/1:1.1 1/1", [], [[0.2, 1.1, 2]], ""),
        ("1 5 r A C GT:DS 0/0:0 1/1:2 ./.:.", ["ID=DS,Number=1,Type=Integer"], [[0, 2, NAN]], ""),
        ("1 5 r A C DS 0.5 1.25 .", ["ID=DS,Number=1,Type=String"], [[0.5, 1.25, NAN]], ""),
        ("1 5 r A C DS 1.5,.5 0,2 1,1", ["ID=DS,Number=R,Type=Float"], [[0.5, 2, 1]], ""),
        ("1 5 r A C,T DS .1,.2 1,1 0,2", [DS], [[0.1, 1, 0], [0.2, 1, 2]], "multiallelic"),
        ("1 5 r A C,T GT:DS 0/2:0 1/2:1 1/1:2", [DS], [[0, 1, 2], [1, 1, 0]], "lack a DS"),
        ("1 5 r A C HDS .1,.2 .9,1 .", [], [[0.3, 1.9, NAN]], ""),
        ("X 5 r A C HDS .1 .9,.2 1", [], [[0.2, 1.1, 2]], ""),
        ("1 5 r A C GP 1,0,0 .1,.7,.2 0,0,1", [], [[0, 1.1, 2]], ""),
        ("1 5 r A C,T GP 0,0,0,0,1,0 0,0,1,0,0,0 0,0,0,0,0,1", [], [[1, 2, 0], [1, 0, 2]], ""),
        ("X 5 r A C GT:DS 0:.05 1:.9 0/1:1", [DS], [[0.1, 1.8, 1]], ""),
        ("X 5 r A C DS .05 .9 1.5", [DS], [[0.05, 0.9, 1.5]], "no GT to give its ploidy"),
        ("1 5 r A C DP 3 4 5", ["ID=DP,Number=1,Type=Integer"], [[NAN] * 3], "no calls"),
    ],
)
def test_each_form_of_a_call_gives_its_count(tmp_path, site, declared, expected, note):
    path = write_vcf(tmp_path / "g.vcf", ["1 1 first A G GT 0/0 0/1 1/1", site], declared)
    counts, notes = counts_and_notes(path)
    np.testing.assert_allclose(counts, [[0, 1, 2], *expected], atol=1e-3)
    assert note in notes


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ("1 5 r A C GT 0/0 0/2 1/1", "1:5 has allele 2"),
        ("1 5 r A C GT 0/0 0/1/1 1/1", "1:5 has more than two copies"),
        ("1 5 r A C,T DS 0 1 2", "1:5 has 1 values of DS for 2"),
        ("1 5 r A C GP 0,30,90 30,0,90 90,30,0", "1:5 has GP values that are not chances"),
        ("1 5 r A C GT 0/0 0/1", "line 9 has 11 columns"),
    ],
)
def test_a_site_without_a_meaning_is_refused_by_its_place(tmp_path, site, message):
    with pytest.raises(ValueError, match=message):
        read_genotypes(write_vcf(tmp_path / "g.vcf", [site]))


def test_blank_lines_and_a_repeated_header_are_no_sites(tmp_path):
    first = write_vcf(tmp_path / "a.vcf", ["1 5 r A C GT 0/0 0/1 1/1"], end="\n\n").read_text()
    path = write_vcf(tmp_path / "b.vcf", ["2 5 s A C GT 1/1 0/0 0/0"], end="\n \n")
    path.write_text(first + path.read_text())
    np.testing.assert_array_equal(read_genotypes(path).to_frame().T, [[0, 1, 2], [2, 0, 0]])


def odd_cohort(folder, seed, n=23):
    """Several ALTs, indels, single copies, gaps and odd ids, with each person's sex."""
    rng, sites = np.random.RandomState(seed), []
    male, ids = np.arange(n) % 2 == 0, [f"{i:03}" if i % 3 else f"p-{i}.x" for i in range(n)]
    for j, chromosome in enumerate(np.repeat(["1", "2", "X", "Y", "MT"], 6)):
        ref, *alts = rng.permutation(["A", "C", "AT", "ATT", "G"])[: rng.choice([2, 2, 3, 4])]
        calls = rng.randint(len(alts) + 1, size=(n, 2)).astype(str).astype(object)
        calls[rng.uniform(size=n) < 0.1] = "."
        calls[~male & (chromosome == "Y")] = "."
        single = (male & (chromosome == "X")) | (chromosome in ("Y", "MT"))
        cells = np.where(single, calls[:, 0], calls[:, 0] + rng.choice(["/", "|"]) + calls[:, 1])
        id = rng.choice([f"rs{j}", f"{chromosome}:{j}_b38", f"a{j};b"])
        place = f"{chromosome} {5_000_000 + j} {id} {ref} {','.join(alts)}"
        sites.append(f"{place} GT {' '.join(cells)}")
    pd.DataFrame({"#IID": ids, "SEX": 2 - male}).to_csv(folder / "sex", sep="\t", index=False)
    return write_vcf(folder / "in.vcf", sites, ids=ids)


@pytest.mark.parametrize("seed", range(2))
def test_every_reader_gives_the_counts_that_plink_exports(tmp_path, monkeypatch, seed):
    if not shutil.which("bcftools"):
        pytest.skip("bcftools is not installed")
    monkeypatch.chdir(tmp_path)
    whole = odd_cohort(tmp_path, seed)
    for command in ("norm -m- -o split.vcf", "view -Ob -o in.bcf", "view -Oz -o in.vcf.gz"):
        assert run("bcftools", *command.split(), whole).returncode == 0
    plink("--vcf", whole, "--psam", "sex", "--make-pgen", "--out", "in")
    split = "--vcf", "split.vcf", "--psam", "sex"
    for how in ("--make-bed", "--make-bpgen", "--export A-transpose", "--export bcf"):
        plink(*split, *how.split(), "--out", how.split()[-1].strip("-"))
    exported = pd.read_csv("A-transpose.traw", sep="\t")  # It counts REF.
    expected = 2 - exported.set_index(["POS", "ALT"]).iloc[:, 4:]
    for path in (
        *("in.vcf", "in.vcf.gz", "in.bcf", "in.pgen", "split.vcf"),
        *("make-bed.bed", "make-bpgen.pgen", "bcf.bcf", "A-transpose.traw"),
    ):
        with warnings.catch_warnings(action="ignore"):
            found = read_genotypes(path)
        counts, turned = found.to_frame().T, path.endswith("traw")
        keys = found.markers[["position", "other" if turned else "counted"]]
        wanted = expected.loc[pd.MultiIndex.from_frame(keys)]
        assert len(wanted) == len(expected)
        np.testing.assert_array_equal(2 - counts if turned else counts, wanted, path)
        assert counts.columns[:2].tolist() == ["p-0.x", "001"]


def test_a_pvar_may_have_spaces_and_quotes(tmp_path):
    path = write_vcf(tmp_path / "g.vcf", ["1 5 r A C GT 0/0 0/1 1/1", "1 6 s A C GT 1/1 0/0 0/0"])
    plink("--vcf", path, "--make-pgen", "--out", tmp_path / "g")
    header = '##SnpEffCmd="SnpEff\tGRCh38 in.vcf "\n#CHROM\tPOS\tID\tREF\tALT\tINFO\n'
    (tmp_path / "g.pvar").write_text(f'{header}1\t5\tr\tA\tC\tN="a b c\n1\t6\ts\tA\tC\t.\n')
    counts = read_genotypes(tmp_path / "g.pgen").to_frame()
    assert counts.to_dict("list") == {"r": [0, 1, 2], "s": [2, 0, 0]}


@pytest.mark.parametrize("y", ["Y", "24", "chrY"])
def test_markers_are_left_out_as_plink_leaves_them_out(tmp_path, y):
    """--geno counts only men on Y, and a negative position strikes a marker out."""
    G, sex = 2.0 * (cohort()[0] > 0), 1 + np.arange(200) % 2
    G.loc[sex == 2, ["rs4", "rs5"]] = G.iloc[:50, 5] = NAN
    places = {"chromosome": ["1"] * 4 + [y] * 2, "bp_position": [1, -2, 3, 4, 5, 6]}
    write_bed(tmp_path / "g", G, sex=sex, **places)
    plink("--bfile", tmp_path / "g", "--geno", 0.1, "--write-snplist", "--out", tmp_path / "k")
    counts, notes = counts_and_notes(tmp_path / "g.bed", geno=0.1)
    assert counts.index.tolist() == (tmp_path / "k.snplist").read_text().split()
    assert "negative position" in notes
