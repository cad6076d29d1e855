"""What stability selection is asked, and what it finds. Neither needs the solver."""

from dataclasses import dataclass

import pandas as pd

from hetqr_r import _checks
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.spec import Spec
from hetqr_r._types import Floats, Seed


@dataclass(frozen=True, eq=False)
class StabilitySpec:
    """`StabilitySelection` describes these."""

    estimator: Spec | None = None
    n_subsamples: int = 50
    fraction: float = 2 / 3
    threshold: float = 0.6
    n_jobs: int | None = None
    random_state: Seed = 0
    verbose: bool = False

    def __post_init__(self) -> None:
        _checks.make_whole(self, "n_subsamples", "n_jobs", "random_state")

    @property
    def base(self) -> Spec:
        return self.estimator or Spec()

    def check(self) -> None:
        _checks.require_count("n_subsamples", self.n_subsamples, least=2)
        _checks.require_share("fraction", self.fraction)
        if not (_checks.is_real(self.threshold) and 0 < self.threshold <= 1):
            raise InputError(f"threshold must be above 0 and at most 1, not {self.threshold!r}.")
        _checks.check_jobs(self.n_jobs)
        _checks.check_seed(self.random_state)


@dataclass(frozen=True, eq=False)
class Tally(Linear):
    spec: StabilitySpec
    frequency: Floats
    id_column: str | None
    checksum: str
    versions: dict[str, str]

    @property
    def stable(self) -> list[Name]:
        often = self.frequency.max(axis=1) >= self.spec.threshold
        return [self.encoding.terms[j] for j in often.nonzero()[0]]

    def ranked(self, count: int) -> pd.DataFrame:
        """The frequencies of the covariates selected most often."""
        table = self.by_term(self.frequency)
        highest = table.max(axis=1).sort_values(ascending=False, kind="stable")
        return table.loc[highest[highest > 0].index[:count]]
