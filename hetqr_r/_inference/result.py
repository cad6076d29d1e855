"""What `infer` found. It keeps the refits, so that further questions get the same tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._design import TypedTable
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import Record
from hetqr_r._inference.qr.reference import Tested
from hetqr_r._inference.refits import INTERCEPT, Refits
from hetqr_r._runtime import parallel


@dataclass(frozen=True, eq=False)
class InferenceRecord:
    table: pd.DataFrame
    plain_slopes: pd.DataFrame  # without the columns of curves, which say nothing one by one
    heterogeneity: pd.DataFrame
    joint: pd.DataFrame
    zeros: pd.DataFrame
    covariance: pd.DataFrame
    method: str
    level: float
    notes: list[str]
    cautions: list[str]  # those of the notes that a reader of the table alone must see
    refit: Linear
    model: Record
    joint_test: str
    compared_by_rank: int  # how many covariates' tests of equal slopes are rank tests
    refits: Refits
    of_one_slope: dict[tuple[int, int], Tested]  # the table's tests, by covariate and level
    typical: TypedTable  # one row: the median or commonest value of each column in use
    ranges: TypedTable  # two rows: their least and greatest

    @property
    def target(self) -> str | None:
        return self.model.target

    @property
    def confidence(self) -> float:
        """The level of a selected covariate's interval, which is raised to allow for selecting."""
        return 1 - (1 - self.level) / self.refits.multiplicity([INTERCEPT])

    def test(self, terms: Any) -> pd.DataFrame:
        """At each level, the test that those of these slopes that it has are all zero."""
        asked = self.refit.encoding.mask(terms, "terms")
        with parallel.one_blas_thread:
            tests = [
                self._all_zero(level, np.flatnonzero(asked & kept).tolist())
                for level, kept in enumerate(self.refits.support)
            ]
        return pd.DataFrame(tests, self.refit.levels, ["statistic", "df", "p_value"])

    @cached_property
    def curves(self) -> pd.DataFrame:
        """For each curve and each level that has it, the test that it is flat."""
        tests = {name: self.test(name) for name in self.refit.encoding.curves}
        kept = {name: test[test["df"] > 0].reset_index() for name, test in tests.items()}
        rows = [(name, *row) for name, test in kept.items() for row in test.itertuples(index=False)]
        return pd.DataFrame(rows, columns=["term", "tau", "statistic", "df", "p_value"])

    def _all_zero(self, level: int, covariates: list[int]) -> Tested:
        if not covariates:
            return Tested(np.nan, 0, np.nan)
        if len(covariates) == 1:
            return self.of_one_slope[covariates[0], level]
        refit = self.refits.at_level(level, covariates)
        test = refit.model.all_zero(refit.level(level), refit.parameters(covariates).tolist())
        return test.times(self.refits.multiplicity(covariates))
