"""The report of each command."""

from hetqr_r._report.cis import page as of_cis
from hetqr_r._report.comparison import page as of_comparison
from hetqr_r._report.trait import manuscript
from hetqr_r._report.trait import page as of_findings
from hetqr_r._report.traits import page as of_traits

__all__ = ["manuscript", "of_cis", "of_comparison", "of_findings", "of_traits"]
