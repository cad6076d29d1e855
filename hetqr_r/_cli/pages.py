"""The report of each command. matplotlib is slow to import, so this is imported only to draw."""

import contextlib
import shlex
import sys
from pathlib import Path

from hetqr_r._cli import wording

with contextlib.chdir(Path(__file__).parent):  # or it would run the working folder's matplotlibrc
    from hetqr_r._discovery.pages.cis_page import page as of_cis
    from hetqr_r._report.comparison import page as of_comparison
    from hetqr_r._report.page import Page, render
    from hetqr_r._report.sections import manuscript
    from hetqr_r._study.trait_page import page as of_findings
    from hetqr_r._study.traits_page import page as of_traits

__all__ = ["html", "manuscript", "of_cis", "of_comparison", "of_findings", "of_traits"]


def html(page: Page) -> str:
    return render(page, shlex.join(["hetqr-r", *sys.argv[1:]]), wording.with_flags)
