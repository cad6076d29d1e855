"""The pages' examples run, and the pages' links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import pytest
from helpers import require_mice, run

import hetqr_r
from hetqr_r import paper, plots

ROOT = Path(__file__).parents[1]
WITH_COLOC = os.environ.get("RSCRIPT_WITH_COLOC")
COLOC_EXAMPLE = "With the R package coloc"


def run_examples(text, cli, capsys, rscript="Rscript"):
    printed, names = "", {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(block, names)
            printed += capsys.readouterr().out
        elif language == "r":
            Path("example.R").write_text(block)
            # Starting R here left its folders in the environment, which would mislead another R.
            ours = dict.fromkeys(name for name in os.environ if name.startswith(("R_", "LD_")))
            result = run(rscript, "example.R", env=None if rscript == "Rscript" else ours)
            assert result.returncode == 0, result.stderr
            printed += result.stdout
        elif language == "text":
            assert block.rstrip() in printed
        for line in block.splitlines():
            if line.startswith("scripts/hetqr-r "):
                result = cli(*shlex.split(line)[1:])
                assert result.code == 0, result.err
                printed += result.out


@pytest.mark.pictures
@pytest.mark.parametrize(
    ("page", "products"),
    [
        ("README.md", ["results/methods.txt", "predictions.csv", "coefficients.png"]),
        ("docs/tutorial.md", ["liver/methods.txt", "slopes.png", "table.tex"]),
        ("docs/plain.md", ["births/process.png", "figure.png", "table.tex", "effect.png"]),
        ("docs/discoveries.md", ["signals/proxies.csv"]),
        ("docs/eqtl.md", ["study/groups.csv", "study/log_bf.tsv.gz", "gwas.csv"]),
        ("docs/genotypes.md", ["loci/report.html", "loci/weights.tsv"]),
        ("docs/quantreg.md", ["engel.png", "engel/inference.csv"]),
        ("docs/censored.md", ["survival.png"]),
        ("docs/visits.md", []),
        ("docs/gaps.md", []),
        ("docs/charts.md", ["chart.png"]),
        ("docs/simulations.md", ["study/tables.tex", "study/study.png"]),
        ("docs/paper.md", []),
        ("docs/index.md", []),
    ],
)
def test_the_examples_run_and_print_what_is_shown(cli, capsys, page, products):
    text = (ROOT / page).read_text().partition(COLOC_EXAMPLE)[0]
    if "mice::" in text:
        require_mice()
    run_examples(text, cli, capsys)
    assert all(Path(product).stat().st_size for product in products)


@pytest.mark.pictures
@pytest.mark.usefixtures("reticulate")
def test_the_page_for_r_runs(cli, capsys):
    run_examples((ROOT / "docs/r.md").read_text(), cli, capsys)
    assert Path("ozone.png").stat().st_size
    assert "Temp" in Path("table.csv").read_text()


@pytest.mark.skipif(not WITH_COLOC, reason="scripts/check-coloc runs this")
def test_coloc_reads_a_studys_bayes_factors(cli, capsys):
    page = (ROOT / "docs/eqtl.md").read_text()
    assert "coloc.bf_bf" in page.partition(COLOC_EXAMPLE)[2]
    run_examples(page, cli, capsys, WITH_COLOC)


def test_links_between_pages_lead_to_a_heading_or_a_file():
    for page in (*ROOT.glob("[CR]*.md"), *ROOT.glob("docs/*.md")):
        for target, anchor in re.findall(
            r"\]\(((?:docs/)?[\w-]*(?:\.\w+)?)(?:#([\w-]+))?\)", page.read_text()
        ):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ], (page, anchor)


def test_the_reference_has_every_public_name_and_the_gallery_every_plot():
    reference = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.rst"))
    public = {*hetqr_r.__all__, *paper.__all__, *plots.__all__} - {"__version__"}
    assert set(re.findall(r"^\.\. auto\w+:: (\w+)", reference, re.MULTILINE)) == public
    drawn = re.findall(r"^ +plots\.(\w+)\(", (ROOT / "docs/gallery.rst").read_text(), re.MULTILINE)
    assert set(drawn) == set(plots.__all__)


def test_the_citation_has_this_version():
    assert f"\nversion: {hetqr_r.__version__}\n" in (ROOT / "CITATION.cff").read_text()
