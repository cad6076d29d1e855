"""One small table, saved in the many ways that people save it."""

import bz2
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from bed_reader import to_bed
from helpers import python, rscript
from hypothesis import given
from hypothesis import strategies as st

from hetqr_r import read_table
from hetqr_r._errors import InputError
from hetqr_r._read import limits

CLEAN = """\
id,größe,dose,sex,count
007,1.5,-0.25,F,3
010,1234.5,,M,0
1e3,2.125,0.001,F,12
x4,-7.0,4.5,M,1
"""
EXPECTED = pd.DataFrame(
    {
        "größe": [1.5, 1234.5, 2.125, -7.0],
        "dose": [-0.25, np.nan, 0.001, 4.5],
        "sex": ["F", "M", "F", "M"],
        "count": [3, 0, 12, 1],
    },
    pd.Index(["007", "010", "1e3", "x4"], name="id"),
)
ROWS = [line.split(",") for line in CLEAN.splitlines()]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def joined(separator, cell=str):
    return "".join(separator.join(map(cell, row)) + "\n" for row in ROWS)


VARIANTS = {
    "clean": CLEAN,
    "tabs": joined("\t"),
    "bars": joined("|"),
    "aligned with spaces": joined(" ", lambda cell: f"{cell or 'NA':>9}"),
    "semicolons": joined(";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas in quotes": joined(",", lambda cell: f'"{cell.replace(".", ",")}"'),
    "thousands with points": GERMAN.replace("1234,5", "1.234,5"),
    "thousands with commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": GERMAN.replace("1234,5", "1\u00a0234,5"),
    "a true minus sign": CLEAN.replace("-", "−"),
    "negatives as accountants write them": CLEAN.replace("-0.25", "(0.25)").replace("-7.0", "7.0-"),
    "Excel's sep line": f"sep=;\n{GERMAN}",
    "all quoted": joined(",", '"{}"'.format),
    "padded": joined(",", " {}  ".format),
    "padded with no-break spaces": joined(",", "{}\u00a0".format),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "a title": f"Mice, spring 2020\n\n{CLEAN}",
    "a title in a spreadsheet": f"Mice,,,,\nExported,2020,,,\n,,,,\n{CLEAN}",
    "comments": f"# made by a, b, c, d, e\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "an empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "rows that end in a comma": CLEAN.replace("\n", ",\n").replace("count,", "count"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    **{
        f"missing as {gap}": CLEAN.replace(",,", f",{gap},")
        for gap in ("NA", "n/a ", "NaN", ".", "-", "NULL", "#N/A", "None", "?")
    },
    **{
        encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
}


def read(content, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return read_table(
            io.BytesIO(content.encode() if isinstance(content, str) else content), **options
        )


def assert_table(found, expected=EXPECTED):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_categorical=False)
    assert [kind in "iuf" for kind in (dtype.kind for dtype in found.dtypes)] == [
        dtype.kind in "iuf" for dtype in expected.dtypes
    ]


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_gives_the_clean_table(variant):
    assert_table(read(VARIANTS[variant], id="ID"))


@given(
    values=st.lists(st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=3), min_size=2, max_size=6),
    style=st.sampled_from(
        [(",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")]
    ),
    title=st.sampled_from(["", "Results\n\n"]),
)
def test_any_numbers_survive_any_style(values, style, title):
    table = pd.DataFrame(values, columns=["a", "b", "c"])
    text = table.to_csv(index=False, sep=style[0], decimal=style[1], float_format="%.4f")
    np.testing.assert_allclose(read(title + text), table, atol=1e-4)


def test_what_was_guessed_or_skipped_is_said():
    with pytest.warns(UserWarning, match="read as cp1252"):
        read_table(io.BytesIO(VARIANTS["cp1252"]))
    with pytest.warns(UserWarning, match="above the header.*line 3"):
        read_table(io.StringIO(VARIANTS["a title"]))
    assert read("ўзрост,b\n1,2\n".encode("cp1251"), encoding="cp1251").columns[0] == "ўзрост"


@pytest.mark.parametrize("text", ["a;b\n1.234;5.678\n", "a;b\n1,234;5,678\n"])
def test_three_decimals_between_semicolons_are_not_thousands(text):
    assert read(text).to_numpy().tolist() == [[1.234, 5.678]]


def test_a_first_row_of_gaps_is_not_taken_for_the_header():
    assert read("a b\nr1 NA NA\nr2 1 2\n").index.tolist() == ["r1", "r2"]


@pytest.mark.parametrize("separator", [",", "\t", "  "])
@pytest.mark.parametrize(("last", "value"), [("2", 2), ("NA", np.nan), ("1.5", 1.5)])
def test_genotypes_with_or_without_an_odd_cell(separator, last, value):
    table = read(f"id,a,b\n01,0,1\n02,2,{last}\n".replace(",", separator), id="id")
    assert_table(
        table, pd.DataFrame({"a": [0, 2], "b": [1, value]}, pd.Index(["01", "02"], name="id"))
    )


def test_padded_ids_keep_their_spelling_without_being_named():
    assert read("a,code\n1,007\n2,010\n")["code"].tolist() == ["007", "010"]


def test_none_is_a_category_among_words_and_codes_can_be_missing():
    table = read("drug,ok,x\nNone,TRUE,-999\naspirin,false,2\nNA,,3\n", na_values=["-999"])
    assert table["drug"].tolist()[:2] == ["None", "aspirin"]
    np.testing.assert_array_equal(table[["ok", "x"]], [[1, np.nan], [0, 2], [np.nan, 3]])


def test_genes_in_rows():
    assert_table(
        read(
            "".join(",".join(column) + "\n" for column in zip(*ROWS, strict=True)),
            transpose=True,
            id="id",
        )
    )


def test_a_workbook_with_a_title_a_notes_sheet_and_formatted_ids():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [["Mice"], [], ["id", *EXPECTED], *EXPECTED.reset_index().to_numpy().tolist()]:
        sheet.append([None if pd.isna(cell) else cell for cell in row])
    sheet["A4"], sheet["A4"].number_format = 7, "000"
    book.save(content := io.BytesIO())
    assert_table(read(content.getvalue(), id="id"))
    with pytest.raises(ValueError, match="Did you mean 'data'"):
        read(content.getvalue(), sheet="dat")


def test_parquet_with_and_without_an_index():
    assert_table(read(EXPECTED.to_parquet(), id="id"))
    assert_table(read(EXPECTED.reset_index().to_parquet(), id="id"))


def test_what_r_writes(tmp_path):
    rscript(
        "setwd(commandArgs(TRUE)[1]); "
        "d <- data.frame(a = c(1.5, NA, 3), sex = c('F', 'M', 'F'), n = 1:3);"
        "write.csv(d, 'plain.csv'); saveRDS(d, 'plain.rds'); rownames(d) <- c('007', 'b c', 'x');"
        "write.csv(d, 'a.csv'); write.csv2(d, 'b.csv'); write.table(d, 'c.txt');"
        "write.table(d, 'd.tsv', sep = intToUtf8(9), quote = FALSE); saveRDS(d, 'e.rds');"
        "saveRDS(d, 'f.rds', compress = 'xz'); saveRDS(as.matrix(d[-2]), 'matrix.rds'); "
        "saveRDS(1:3, 'vector.rds')",
        tmp_path,
    )
    expected = pd.DataFrame(
        {"a": [1.5, np.nan, 3], "sex": ["F", "M", "F"], "n": [1, 2, 3]}, ["007", "b c", "x"]
    )
    for name in ("a.csv", "b.csv", "c.txt", "d.tsv", "e.rds", "f.rds"):
        assert_table(read_table(tmp_path / name), expected)
    for name in ("plain.csv", "plain.rds"):
        assert_table(read_table(tmp_path / name), expected.reset_index(drop=True))
    assert_table(read_table(tmp_path / "matrix.rds"), expected[["a", "n"]])
    with pytest.raises(ValueError, match="neither a data frame nor a matrix"):
        read_table(tmp_path / "vector.rds")


def test_plinks_files(tmp_path):
    counts = pd.DataFrame(
        {"rs1": [0, 1, 2], "rs2": [2, np.nan, 0]}, pd.Index(["01", "02", "03"], name="IID")
    )
    to_bed(
        tmp_path / "g.bed",
        counts.to_numpy().copy(),
        {"iid": counts.index, "sid": counts.columns, "pheno": [1.5, -9, 2]},
    )
    (tmp_path / "g.raw").write_text(
        "FID IID PAT MAT SEX PHENOTYPE rs1 rs2\nf 01 0 0 1 1.5 0 2\nf 02 0 0 2 -9 1 NA\nf 03 0 0 0 "
        "2 2 0\n"
    )
    for name in ("g.bed", "g.raw"):
        assert_table(read_table(tmp_path / name), counts)
        np.testing.assert_array_equal(
            read_table(tmp_path / name, pedigree=True)["PHENOTYPE"], [1.5, np.nan, 2]
        )
    (tmp_path / "with.txt").write_text("#FID\tIID\tPHENO1\nf\t01\t1.5\nf\t02\t-9\n")
    (tmp_path / "without.pheno").write_text("f 01 1.5\nf 02 -9\n")
    for name in ("with.txt", "without.pheno"):
        assert_table(
            read_table(tmp_path / name), pd.DataFrame({"PHENO1": [1.5, np.nan]}, counts.index[:2])
        )
    (tmp_path / "g.bim").unlink()
    with pytest.raises(ValueError, match=r"needs g\.bim"):
        read_table(tmp_path / "g.bed")


def test_the_bits_of_a_bed_file_are_counts_of_the_first_allele(tmp_path):
    # PLINK's specification: 00 is two of allele 1, 01 missing, 10 one, 11 none; low bits first.
    (tmp_path / "g.bed").write_bytes(bytes([0x6C, 0x1B, 0x01, 0b11100100]))
    (tmp_path / "g.bim").write_text("1\t.\t0\t500\tA\tG\n")
    (tmp_path / "g.fam").write_text("".join(f"f {k} 0 0 1 -9\n" for k in "abcd"))
    np.testing.assert_array_equal(read_table(tmp_path / "g.bed")["1:500"], [2, np.nan, 1, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.125", "2.1x"), r"'größe' has text in row '1e3' \('2.1x'\)"),
        (CLEAN.replace("dose", "sex"), "repeated column names: 'sex'"),
        (CLEAN.replace("010", "007"), "repeated ids: '007'"),
        (CLEAN.replace("010", ""), "Row 2 of .* has no id"),
        (CLEAN.replace("id", "idx"), "no id column 'id'. Did you mean 'idx'"),
        (CLEAN.replace("dose", ""), "Column 3 .* has values but no name"),
        (CLEAN[:-5], "Line 5 of .* has 3 cells, but the header has 5"),
        (CLEAN.replace("F,12", "F,1,2"), "Line 4 of .* has 6 cells"),
        ('id,a\nx,"1,234"\ny,"5,678"\n', "could be .* decimal="),
        ("1.5,2\n3,4\n", "has no header"),
        (f"{CLEAN}Total,1231.1,4.3,,16\n", "Line 6 of .* is a summary"),
        ("id,a\n", "no rows"),
        ("", "is empty"),
        (bytes(range(256)), "is not text.*encoding="),
        (VARIANTS["gzip"][:-9], "cut short"),
        (b"PK\3\4junk", "cannot be read as an xlsx"),
        (b"PAR1junkPAR1", "cannot be read as Parquet"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
    ],
    ids=lambda value: None if isinstance(value, str) and "\n" not in value else "file",
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content, id="id")


@given(st.text(alphabet='ab1.,;\t "\n-#', max_size=40))
def test_no_text_crashes_the_reader(text):
    try:
        table = read(text)
    except ValueError as error:
        assert type(error) is InputError  # noqa: PT017
    else:
        assert table.columns.is_unique


def test_every_format_is_held_to_the_size_limits(monkeypatch):
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    for content in (b"1" * 20_000, gzip.compress(b"1" * 20_000), workbook.getvalue()):
        with pytest.raises(ValueError, match="larger than the limit"):
            read(content)
    monkeypatch.setattr(limits, "MAX_CELLS", 10)
    for content in (CLEAN, EXPECTED.to_parquet()):
        with pytest.raises(ValueError, match="The limits are"):
            read(content)


def test_a_gzip_of_gigabytes_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"0,0\n" * 2**22) * 500)  # 8 GiB
    code = """
import resource, sys, psutil, hetqr_r
cap = psutil.Process().memory_info().vms + 2**29
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    hetqr_r.read_table(sys.argv[1])
except ValueError as error:
    print(error)
"""
    assert "needs about" in python(code, tmp_path / "bomb.csv.gz").stdout


@pytest.mark.parametrize(
    ("words", "saved_as", "named"),
    [
        ("A→G", "utf-8", None),
        ("décédé", "cp1252", "cp1252"),
        ("žluť", "cp1250", "cp1250"),
        ("é", "utf-16-le", "utf-16-le"),
    ],
)
def test_a_named_encoding_is_obeyed_and_utf8_is_utf8(words, saved_as, named):
    content = ("x,g\n" + f"1.5,{words}\n2.5,b\n" * 99).encode(saved_as)
    assert read(content, encoding=named)["g"].iloc[0] == words
    if named:
        with pytest.raises(ValueError, match="is not text in ascii"):
            read(content, encoding="ascii")
