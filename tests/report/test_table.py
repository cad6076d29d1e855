"""The manuscript's table, in which a user's names stay text in every format."""

import io
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from helpers import simulate

from hetqr_r import QR

NAMES = ["=1+1", "a|b <i>*c*", r"50% & x_1 \input{f}", "[dose]"]


@pytest.fixture(scope="module")
def inference():
    X, y = simulate(n=201, p=4)
    X = X.set_axis(NAMES, axis=1)
    return QR().fit(X, y).infer(X, y)


def test_terms_go_down_and_levels_across(inference):
    table, row = inference.table(digits=2), inference.tidy().iloc[4]
    assert table.index.tolist() == ["(Intercept)", *NAMES]
    assert table.columns.tolist() == ["τ = 0.25", "τ = 0.5", "τ = 0.75", "p, equal slopes"]
    assert (
        table.iloc[1, 1] == f"{row['estimate']:.1f} ({row['conf_low']:.1f}, {row['conf_high']:.1f})"
    )
    assert float(table.iloc[2, 3]) == pytest.approx(
        inference.heterogeneity["p_value"].iloc[1], rel=0.05
    )


def test_markdown_and_latex_escape_the_names_even_in_a_part_of_the_table(inference):
    part = inference.table().iloc[1:, :1]
    assert [line.split(" | ")[0] for line in part.to_markdown().splitlines()[2:-2]] == [
        *("| =1+1", r"| a\|b \<i\>\*c\*", r"| 50% \& x_1 \\input{f}", "| [dose]")
    ]
    assert [line.split(" & ")[0] for line in part.to_latex().splitlines()[4:-3]] == [
        "=1+1",
        r"a\textbar{}b \textless{}i\textgreater{}*c*",
        r"50\% \& x\_1 \textbackslash{}input\{f\}",
        "{}[dose]",
    ]


def test_a_spreadsheet_runs_nothing(inference, tmp_path):
    inference.table().to_excel(tmp_path / "t.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert NAMES[1] in [cell.value for cell in cells]
    assert pd.read_csv(io.StringIO(inference.table().to_csv()))["term"][1] == "'=1+1"


@pytest.mark.pictures
def test_the_command_writes_a_plain_regressions_report_with_the_table_and_the_figure(cli, table):
    flags = "--formula", "trait ~ g0 + g1", "--method", "qr", "--infer", "--out", "o"
    done = cli("fit", table, *flags)
    assert done.code == 0
    report = Path("o/report.html").read_text()
    assert "Quantile regression of trait" in report
    assert not any(words in report for words in ("tuned to predict", "false discovery", "Selected"))
    assert Path("o/process.png").read_bytes().startswith(b"\x89PNG")
    cell = pd.read_csv("o/table.csv", index_col="term").loc["g0", "τ = 0.5"]
    assert all(cell in Path(f"o/table.{kind}").read_text() for kind in ("md", "tex"))


def test_latex_has_commands_for_greek_and_warns_of_what_pdflatex_cannot_set(data):
    X, y = data[0].iloc[:, :2].set_axis(["IL-1β ≥ Λ", "größe"], axis=1), data[1]
    table = QR(0.5).fit(X, y).infer(X, y, method="nid").table()
    assert r"IL-1$\beta$ $\geq$ $\Lambda$" in table.to_latex()
    with pytest.warns(UserWarning, match="xelatex"):
        table.rename(index={"größe": "身長"}).to_latex()


def test_labels_the_caption_and_the_footnote_reach_every_format_but_csv(data, tmp_path):
    table = data[0].assign(y=data[1], site=["a", "b", "c"] * 40 + ["a"])
    found = QR(formula="y ~ g0 * site + log(g1)").fit(table).infer(table, method="nid")
    shown = found.table(labels={"g0": "Dose", "site": "Site", "log(g1)": "Age"}, caption="5% & <b>")
    assert {"Dose", "Site: b", "Age", "Dose × Site: c"} <= set(shown.index)
    shown.iloc[:2].to_excel(tmp_path / "t.xlsx")
    texts = [shown.to_markdown(), shown.to_latex(), shown.to_html()]
    texts.append(" ".join(pd.read_excel(tmp_path / "t.xlsx")["term"]))
    captions = r"5% \& \<b\>", r"\caption{5\% \& \textless{}b", "5% &amp; &lt;b&gt;", "5% & <b>"
    for text, caption in zip(texts, captions, strict=True):
        assert caption in text
        assert "Estimates on 121 rows" in text
    assert "121 rows" not in shown.to_csv()
    with pytest.raises(ValueError, match="Did you mean 'site'"):
        found.table(labels={"sit": "Site"})


def test_a_narrow_interval_around_a_large_number_keeps_its_ends_apart(data):
    X, y = data[0], data[1] + 123456
    found = QR(0.5).fit(X, y).infer(X, y)
    shown = re.findall(r"[\d.]+", found.table().iloc[0, 0])
    exact = found.tidy().loc[0, ["estimate", "conf_low", "conf_high"]]
    assert [*map(float, shown)] == pytest.approx(exact.tolist(), abs=0.051)
