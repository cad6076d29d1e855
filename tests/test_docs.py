"""The pages' examples run, and the pages' links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from helpers import rscript

ROOT = Path(__file__).parents[1]


@pytest.mark.pictures
@pytest.mark.parametrize(
    ("page", "products"),
    [
        ("README.md", ["signals/report.html", "predictions.csv", "coefficients.png"]),
        ("docs/tutorial.md", ["births/process.png", "figure.png", "table.tex", "effect.png"]),
        ("docs/genotypes.md", ["loci/report.html", "loci/weights.tsv"]),
        ("docs/quantreg.md", ["engel.png", "engel/inference.csv"]),
        ("docs/paper.md", []),
    ],
)
def test_the_examples_run_and_print_what_is_shown(cli, capsys, page, products):
    printed, names = "", {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if language == "python":
            exec(block, names)
            printed += capsys.readouterr().out
        elif language == "r":
            rscript(block.replace("\n", ";"))
        elif language == "text":
            assert block in printed
        for line in block.splitlines():
            if line.startswith("scripts/hetqr-r "):
                result = cli(*shlex.split(line)[1:])
                assert result.code == 0, result.err
                printed += result.out
    assert all(Path(product).stat().st_size for product in products)


def test_links_between_pages_lead_to_a_heading_or_a_file():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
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
