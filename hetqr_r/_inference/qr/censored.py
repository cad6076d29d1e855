"""A refit of a censored outcome. Its only test is the bootstrap's, which estimates F anew."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hetqr_r._inference.qr.fit import FEWEST_CARRIERS, Refit
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._lp.problem import Regression
from hetqr_r._penalised import survival
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.redistribution import Conditional, with_far_rows
from hetqr_r._types import Floats, Indices, Mask


class Redistributor:
    """F is estimated on the selected covariates, once for each resample, and serves every refit."""

    def __init__(self, covariates: Indices, taus: Floats) -> None:
        self._covariates, self._taus = covariates, taus
        self._laws: dict[int, Conditional] = {}

    def __call__(self, sample: Sample) -> Sample:
        key = hash(sample.all_weights.tobytes())
        if key not in self._laws:
            self._laws[key] = Conditional.estimated(sample, self._covariates, self._taus)
        return self._laws[key].redistributed(sample, self._taus)


class CensoredRefit(Refit):
    def __init__(
        self, sample: Sample, covariates: Indices, rows: Rows | None, redistributor: Redistributor
    ) -> None:
        super().__init__(sample, covariates, rows)
        self._redistributor = redistributor

    def on(self, resample: Sample) -> "CensoredRefit":
        return CensoredRefit(resample, self.covariates, None, self._redistributor)

    @cached_property
    def rare(self) -> Mask:
        """Only events can place a quantile, so they are what is counted."""
        sample, copies = self.sample, self.rows.copies[self.sample.seen]
        values = (
            np.unique(x[sample.seen], return_inverse=True)[1] for x in sample.x(self.covariates)
        )
        commonest = np.array([np.bincount(value, copies).max() for value in values])
        return np.append(False, copies.sum() - commonest < FEWEST_CARRIERS)

    def unidentified(self, taus: Iterable[float]) -> Mask:
        sample = self.sample
        fitted = (sample.sign * self.coefficients(tau).predict(sample)[0] for tau in taus)
        return np.array([survival.runs_off(sample.sign * sample.y, level) for level in fitted])

    @cached_property
    def _problem(self) -> Regression:
        design = replace(self.design, data=self.data)
        return with_far_rows(design, self._redistributor(self.sample)).data
