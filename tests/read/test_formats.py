"""Files of other programs, and files without a header."""

import bz2
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from helpers import rscript

from hetqr_r import read_table

GENES = pd.DataFrame({"TP53": [1.5, 2.5, 0.5], "EGFR": [4.0, 3.25, 6.0]}, ["S1", "S2", "S3"])
ROWS = "TP53\t{}1.5\t2.5\t0.5\nEGFR\t{}4\t3.25\t6\n"


def read(content, name="file", **options):
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    stream.name = name
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return read_table(stream, **options), " ".join(str(w.message) for w in said)


@pytest.mark.parametrize(
    ("content", "aside"),
    [
        (
            "#1.2\n2\t3\nName\tDescription\tS1\tS2\tS3\n" + ROWS.format("na\t", "na\t"),
            "Description",
        ),
        (
            "#1.3\n2\t3\t1\t1\nid\tlm\tS1\tS2\tS3\ndose\tna\t1\t2\t3\n" + ROWS.format("1\t", "0\t"),
            "lm",
        ),
        ("Hugo_Symbol\tEntrez_Gene_Id\tS1\tS2\tS3\n" + ROWS.format("7157\t", "1956\t"), "Entrez"),
        ("Geneid\tChr\tStart\tLength\tS1\tS2\tS3\n" + ROWS.format(*["7\t100\t52\t"] * 2), "Length"),
        ("gene\tremark\tS1\tS2\tS3\n" + ROWS.format("a kinase\t", "none known\t"), "remark"),
        (
            "#chr\tstart\tend\tid\tS1\tS2\tS3\n"
            + "".join(f"1\t5\t6\t{r}\n" for r in ROWS.format("", "").splitlines()),
            "start",
        ),
        (
            '!Series_title\t"A"\n!series_matrix_table_begin\n"ID_REF"\tS1\tS2\tS3\n'
            + ROWS.format("", "")
            + "!series_matrix_table_end\n",
            "",
        ),
    ],
    ids=["GCT 1.2", "GCT 1.3", "cBioPortal", "featureCounts", "words", "BED", "GEO"],
)
def test_expression_files_give_their_samples_and_say_what_was_set_aside(content, aside):
    table, said = read(content, transpose=True)
    pd.testing.assert_frame_equal(table, GENES, check_dtype=False)
    assert aside in said


def test_cbioportals_repeated_symbols_and_clinical_header():
    table, said = read(
        "Hugo_Symbol\tEntrez_Gene_Id\tS1\tS2\nA\t1\t5\t6\nA\t2\t7\t8\n\t3\t1\t2\n", transpose=True
    )
    assert (table.columns.tolist(), "Entrez id" in said) == (["A|1", "A|2", "3"], True)
    text = "#Patient\tAge\n#Id\tYears\n#STRING\tNUMBER\n#1\t1\n"
    text += "PATIENT_ID\tAGE\nP1\t61\nP2\t[Not Available]\n"
    np.testing.assert_array_equal(read(text, id="PATIENT_ID")[0]["AGE"], [61, np.nan])


@pytest.mark.parametrize(
    ("text", "name", "columns"),
    [
        ("m1,1.5,2\nm2,2.5,0\nm3,0.5,1\n", "d.csv", ["V2", "V3"]),
        ("ann 61.5\nbob 70.1\ncy 55.0\n", "d.txt", ["V2"]),
        ("0,1,1\n2,0,1\n1,1,0\n", "d.csv", ["V1", "V2", "V3"]),
        ("f a 0.1 -0.2\nf b 0.3 0.1\nf c 0 0\n", "p.eigenvec", ["PC1", "PC2"]),
        ("f a 0 0 1 5.5 7\nf b 0 0 2 6.5 NA\nf c 0 0 1 4 8\n", "p.fam", ["PHENO1", "PHENO2"]),
        ("f a 61 M\nf b 50 F\nf c 44 M\n", "p.cov", ["PHENO1", "PHENO2"]),
        ("0,1\n0.5,1.5\n0.1,0.7\n1.1,2.5\n", "pandas.csv", ["0", "1"]),
        ("gene,1001,1007\nA,5,17\nB,0,3\nC,9,1\n", "counts.csv", ["gene", "1001", "1007"]),
        (
            "sample,400.5,401.5\na,0.1,0.2\nb,0.3,0.2\nc,0.2,0.4\n",
            "nir.csv",
            ["sample", "400.5", "401.5"],
        ),
    ],
)
def test_a_first_row_of_data_is_kept_and_a_header_of_numbers_is_not(text, name, columns):
    table, _ = read(text, name)
    assert (len(table), table.columns.tolist()) == (3, columns)


def test_plinks_missing_codes_and_hapmaps():
    table, said = read(
        "f a 0 0 -9 1\nf b 0 0 2 0\nf c 0 0 0 2\nf d 0 0 1 -9\n", "p.fam", pedigree=True
    )
    np.testing.assert_array_equal(table["SEX"], [np.nan, 2, np.nan, 1])
    np.testing.assert_array_equal(table["PHENOTYPE"], [1, np.nan, 2, np.nan])
    assert "case or control" in said
    assert read("rs,x\nAA,1\nNN,2\nAG,3\n")[0]["rs"].isna().tolist() == [False, True, False]


def test_rds_columns_that_are_not_plain_vectors(tmp_path):
    rscript(
        "setwd(commandArgs(TRUE)[1]); d <- data.frame(day = as.Date('1970-01-11') + 0:2);"
        "d$z <- scale(1:3); d$m <- cbind(1:3, c(4L, NA, 6L));"
        "d$big <- structure(c(5, 7, 9) * 2^-1074, class = 'integer64'); saveRDS(d, 'a.rds');"
        "saveRDS(data.frame(a = 1:2, a = 3:4, check.names = FALSE), 'b.rds')",
        tmp_path,
    )
    table = read_table(tmp_path / "a.rds")
    assert table.pop("day").dt.day.tolist() == [11, 12, 13]
    assert table.columns.tolist() == ["z", "m.1", "m.2", "big"]
    expected = [[-1, 0, 1], [1, 2, 3], [4, np.nan, 6], [5, 7, 9]]
    np.testing.assert_array_equal(table.astype(float).T, expected)
    with pytest.raises(ValueError, match="repeated column names: 'a'"):
        read_table(tmp_path / "b.rds")


def test_a_formula_with_no_saved_value_is_no_gap():
    book = openpyxl.Workbook()
    for row in (["a", "b"], [0, None], [2, "=A3*2"]):
        book.active.append(row)
    book.save(content := io.BytesIO())
    with pytest.raises(ValueError, match=r"Cell B3 .* no saved value"):
        read(content.getvalue())


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_stata_spss_and_sas(tmp_path, kind):
    table = pd.DataFrame({"x": [0.0, 1.5, np.nan], "sex": [1, 2, 1], "pain": [1, 4, 10]})
    labels = {"sex": {1: "M", 2: "F"}, "pain": {1: "none", 10: "worst"}}
    options = {"file_format_version": 5} if kind == "xport" else {"variable_value_labels": labels}
    getattr(pyreadstat, f"write_{kind}")(table, str(tmp_path / "d"), **options)
    found = read_table(tmp_path / "d")
    np.testing.assert_array_equal(found[["x", "pain"]].astype(float), table[["x", "pain"]])
    assert found["sex"].tolist() == ([1, 2, 1] if kind == "xport" else ["M", "F", "M"])


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_of_bzip2(level):
    assert read(bz2.compress(b"a,b\n1,2\n", level))[0].to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0", "h5ad.*anndata"),
        (bytes(16) + b"bgen\0", "BGEN.*plink2 --bgen"),
        ("#1.2\n5\t1\nName\tDescription\tS1\nA\tna\t1\n", "5 genes.*cut short"),
        ("!Series_title\tA\n!series_matrix_table_begin\nID_REF\tS1\nA\t1\n", "cut short"),
    ],
)
def test_what_is_not_read_is_named(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("version", [5, 8])
def test_short_xpt_records_keep_their_last_rows(tmp_path, version):
    table = pd.DataFrame({"Y": np.arange(10.0), "ARM": ["treatmnt"] * 6 + ["", "a", "", "b"]})
    pyreadstat.write_xport(table, str(tmp_path / "d.xpt"), file_format_version=version)
    assert read_table(tmp_path / "d.xpt")["Y"].tolist() == [*range(10)]


def test_stata_may_give_two_values_one_label(tmp_path):
    table = pd.DataFrame({"job": np.array([1, 2, 3], np.int8)})
    labels = {"job": {1: "farm", 2: "other", 3: "other"}}
    table.to_stata(tmp_path / "d.dta", write_index=False, value_labels=labels)
    jobs = read_table(tmp_path / "d.dta")["job"]
    assert (jobs.iloc[0], jobs.iloc[1][:5], jobs.iloc[2][:5]) == ("farm", "other", "other")


def test_rds_from_haven_and_dplyr(tmp_path):
    rscript(
        "spss <- function(x, ...) structure(x, ..., class = c('haven_labelled_spss', 'double'));"
        "d <- data.frame(g = addNA(factor(c('a', NA, 'b'))));"
        "d$x <- spss(c(3, -99, 5), na_values = -99);"
        "d$z <- spss(c(97, 1, 99), na_range = c(90, 99));"
        "rows <- structure(list(1, 2:3), ptype = integer(), class = c('vctrs_list_of', 'list'));"
        "groups <- structure(list(.rows = rows), row.names = 1:2, class = 'data.frame');"
        "kinds <- c('grouped_df', 'tbl_df', 'tbl', 'data.frame');"
        "saveRDS(structure(d, groups = groups, class = kinds), commandArgs(TRUE)[1])",
        tmp_path / "d.rds",
    )
    table = read_table(tmp_path / "d.rds")
    np.testing.assert_array_equal(table[["x", "z"]].T, [[3, np.nan, 5], [np.nan, 1, np.nan]])
    assert table["g"].tolist()[::2] == ["a", "b"]
