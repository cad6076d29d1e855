"""Regression rank scores of a trait, and the p-values that they give to some candidates."""

from dataclasses import dataclass, replace

import numpy as np

from hetqr_r._discovery import screening, tails
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.screening import RankTest, Statistics
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._lp.levels import LevelsSolver
from hetqr_r._lp.problem import Regression
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Mask


class Fits:
    """The trait's quantile regressions on its adjustments and some further columns."""

    def __init__(self, trait: Trait, further: Floats | None = None) -> None:
        self._trait = trait
        self.columns = (
            trait.adjustments if further is None else np.vstack([trait.adjustments, further])
        )
        data = Regression(self.columns, trait.y, trait.rows.weights)
        self._solver = LevelsSolver(data, trait.taus)

    def test(self, left_out: Mask | None = None) -> RankTest:
        """Given all the columns, or without some of the further ones."""
        rows, taus = self._trait.rows, self._trait.taus
        is_fitted = np.ones(len(self.columns), dtype=bool)
        if left_out is not None:
            is_fitted[len(self._trait.adjustments) :] = ~left_out
        prices = np.tile(np.where(is_fitted, 0.0, np.inf), (len(taus), 1))
        residual = self._solver.solve(prices).residual
        return RankTest(rows, taus, self.columns[is_fitted], residual, screening.contrasts(taus))


def refit(rows: Rows, columns: Floats, y: Floats) -> Refit:
    """Of any trait on any columns, of which the first is the intercept."""
    order = rows.in_order(y, columns)  # With ties, it could choose among equal fits.
    rows = rows.reordered(order)
    sample = Sample.from_arrays(columns[1:, order].T, y[order], rows.copies * rows.sampling_weights)
    sample = replace(
        sample, sampling=rows.groups is not None or bool((rows.sampling_weights != 1).any())
    )
    return Refit(sample, np.arange(len(columns) - 1), rows)


@dataclass(frozen=True)
class LeftOut:
    """A trait as the candidates of one chromosome see it: less what the others predict of it."""

    trait: Trait
    variance: float = 1.0  # of its product with a column, over what independent rows would give

    def variances(self, test: RankTest) -> Floats:
        """The same for each contrast of its rank scores, of which the share r² is the trait."""
        if self.variance == 1:
            return np.ones(len(test.contrasts))
        left = test.unexplained(np.vstack([self.trait.y, test.contrasts @ test.scores]))
        shares = np.nan_to_num(np.square(np.asarray(np.corrcoef(left))[0, 1:]))
        return np.asarray(shares * self.variance + 1 - shares)


@dataclass(frozen=True)
class Evidence:
    test: RankTest
    candidates: Candidates
    statistics: Statistics

    @classmethod
    def from_test(cls, view: LeftOut, test: RankTest, candidates: Candidates) -> "Evidence":
        is_null = len(test.fitted) == len(view.trait.adjustments)
        plain = test.statistics(candidates, candidates.left if is_null else None)
        variances = view.variances(test)
        z, information = plain.z / np.sqrt(variances), plain.information / variances
        return cls(test, candidates, replace(plain, z=z, information=information))

    def by_contrast(self) -> Floats:
        """Columns × contrasts: the exact log p at each level, then of any shift and spread."""
        left = np.maximum(self.statistics.left, 1e-300) * self.test.rows.count
        spike = np.square(self.candidates.reach) / left
        return self.test.log_p(self.candidates, self.statistics.z, spike)

    def combined(self, log_p: Floats) -> Floats:
        """For each candidate, over its columns and their tests, by the Cauchy rule."""
        return tails.cauchy(log_p, self.candidates.owner, self.candidates.count)
