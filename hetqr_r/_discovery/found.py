"""What `discover` is asked, and what it finds."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._design import Name
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._penalised.inputs import Sample


@dataclass(frozen=True, eq=False)
class DiscoverySpec:
    model: Spec  # Het-QR by BIC, with the levels, adjustments, formula and treatment of gaps
    fdr: float = 0.1
    weight_kind: str | None = None
    related: bool = False
    sumstats: bool = False

    @classmethod
    def like(
        cls, spec: Spec, fdr: float, weight_kind: str | None, related: bool
    ) -> "DiscoverySpec":
        """On the same data as `spec`, whose unpenalised covariates are the adjustments."""
        shared = {
            name: getattr(spec, name)
            for name in ("taus", "unpenalized", "formula", "missing", "verbose", "as_is")
        }
        return cls(Spec(tuning="bic", **shared), fdr, weight_kind, related)

    def check(self) -> None:
        self.model.check()
        _checks.require_share("fdr", self.fdr)


@dataclass(frozen=True)
class Note:
    """A note on the `scan` bears on every signal, so a report opens with it."""

    kind: Literal["scan", "detail"]
    text: str


@dataclass(frozen=True, eq=False)
class DiscoveryRecord:
    fdr: float
    scan: pd.DataFrame
    signals: pd.DataFrame
    proxies: pd.DataFrame
    log_bf: pd.DataFrame
    slopes: pd.DataFrame
    sumstats: pd.DataFrame | None
    model: Record
    remarks: list[Note]
    units: dict[Name, Name]  # for each term of a category or a spline, what it is tested with
    sample: Sample  # the model's rows, for pictures
    inflation: float | None  # of a genome scan
    heritability: float | None  # if relatives were allowed for

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self.remarks]

    @property
    def p_value(self) -> float:
        """Of "no candidate acts on the trait", by Simes's (1986) rule on the scan."""
        p = np.sort(self.scan["p_value"].dropna())
        return float((p * len(p) / np.arange(1, len(p) + 1)).min()) if len(p) else np.nan
