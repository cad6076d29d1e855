"""Refits of several imputed tables, which answer every question as one refit would."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from hetqr_r._inference.qr.model import Intervals, Model
from hetqr_r._inference.qr.reference import Tested
from hetqr_r._inference.refits import Located, Refits
from hetqr_r._penalised.inputs import Sample
from hetqr_r._rows.imputed import rubin
from hetqr_r._types import Floats, Indices, Mask


class PooledRefits(Refits):
    def __init__(self, tables: list[Refits], stacked: Sample) -> None:
        vars(self).update(vars(tables[0]), _models={}, _sample=stacked)
        self._tables = tables

    def located(self, covariates: Indices, levels: Indices) -> Located:
        key = covariates.tobytes(), levels.tobytes()
        if key not in self._models:
            parts = [table.located(covariates, levels).model for table in self._tables]
            self._models[key] = Located(PooledModel(parts), covariates, levels)
        return self._models[key]


class PooledModel(Model):
    def __init__(self, parts: list[Model]) -> None:
        vars(self).update(vars(parts[0]))
        self._parts = parts

    @property
    def parts(self) -> list[Model]:
        return self._parts

    def intervals(
        self, forms: Floats, confidence: float, wanted: Mask | bool = True, with_p: bool = True
    ) -> Intervals:
        """By Rubin's rules, with the variance that each table's interval implies.

        A rank interval is not symmetric, so each side has its own. To first order, that pools the
        rank test's scores. Zero is tested on its own side.
        """
        each = [part.intervals(forms, confidence, wanted, with_p=False) for part in self.parts]
        estimates, errors, low, high = (
            np.array([getattr(one, name) for one in each])
            for name in ("estimate", "std_error", "low", "high")
        )
        estimate, level = estimates.mean(axis=0), (1 + confidence) / 2
        complete_df = np.array([self.parts[0].degrees_of_freedom(form) for form in forms])
        cutoff = special.stdtrit(complete_df, level)
        overall = rubin.pooled(estimates, np.square(errors), complete_df)
        below, above = (
            rubin.pooled(estimates, np.square((end - estimates) / cutoff), complete_df)
            for end in (low, high)
        )
        margins = [np.sqrt(s.variance) * special.stdtrit(s.df, level) for s in (below, above)]
        variance, df, _ = np.where(estimate > 0, below, above)
        statistic = np.square(estimate) / np.maximum(variance, 1e-200)
        tests = np.array([one.test for one in each])
        is_alike = (tests == tests[0]).all(axis=0) | (tests == "").any(axis=0)
        return replace(
            each[0],
            estimate=estimate,
            std_error=np.sqrt(overall.variance),
            low=estimate - margins[0],
            high=estimate + margins[1],
            statistic=statistic,
            p_value=special.fdtrc(1, df, statistic),
            test=np.where(is_alike, tests.min(axis=0), "rank"),
            wald_holds=np.asarray(np.all([one.wald_holds for one in each], axis=0)),
            missing_information=np.where(np.isnan(overall.variance), np.nan, overall[2]),
        )

    def all_zero(self, level: int, parameters: Sequence[int]) -> Tested:
        return _pooled([part.all_zero(level, parameters) for part in self.parts])

    def equal_slopes(self, parameter: int) -> Tested:
        return _pooled([part.equal_slopes(parameter) for part in self.parts])

    def equal_by_wald(self, parameters: Sequence[int]) -> Tested:
        return _pooled([part.equal_by_wald(parameters) for part in self.parts])

    def equal_curves(self, parameters: Sequence[int]) -> Tested:
        return _pooled([part.equal_curves(parameters) for part in self.parts])

    def slope_apart(self, parameter: int, level: int, others: Sequence[int]) -> Tested:
        return _pooled([part.slope_apart(parameter, level, others) for part in self.parts])

    def wald_compares(self, parameter: int) -> bool:
        return all(part.wald_compares(parameter) for part in self.parts)


def _pooled(tests: list[Tested]) -> Tested:
    statistic, p_value = rubin.pooled_test(np.array([t.p_value for t in tests]), tests[0].df)
    return Tested(statistic, tests[0].df, p_value)
