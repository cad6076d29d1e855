"""A refit of rows that are not fully seen. Its only test is the bootstrap's, which learns anew."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hetqr_r._inference.qr.fit import FEWEST_CARRIERS, Refit
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._lp.problem import Regression
from hetqr_r._penalised.design import completed
from hetqr_r._penalised.inputs import Learnt, Lesson, Sample
from hetqr_r._types import Floats, Indices, Mask


class Learner:
    """The treatment learns once for each resample, and that serves every refit."""

    def __init__(self, lesson: Lesson) -> None:
        self._lesson = lesson
        self._learnt: dict[int, Learnt] = {}

    def __call__(self, sample: Sample) -> Learnt:
        key = hash(sample.all_weights.tobytes())
        if key not in self._learnt:
            lesson = replace(self._lesson, seed=(self._lesson.seed + len(self._learnt)) % 2**32)
            self._learnt[key] = sample.treatment.learn(sample, lesson)
        return self._learnt[key]


class CompletedRefit(Refit):
    def __init__(
        self, sample: Sample, covariates: Indices, rows: Rows | None, learner: Learner
    ) -> None:
        super().__init__(sample, covariates, rows)
        self._learner, self._learnt = learner, learner(sample)

    def on(self, resample: Sample, covariates: Indices | None = None) -> "CompletedRefit":
        covariates = self.covariates if covariates is None else covariates
        return CompletedRefit(resample, covariates, None, self._learner)

    @cached_property
    def completed(self) -> Sample:
        return self._learnt.completed(self.sample)

    def parameters(self, taus: Iterable[float]) -> Floats:
        taus = np.array([*taus])
        is_blank = self._learnt.blanks.of_parameters(self.covariates, taus)
        return np.where(is_blank, np.nan, super().parameters(taus))

    @cached_property
    def rare(self) -> Mask:
        """Only exact values can place a quantile, so they are what is counted."""
        sample = self.sample
        exact = sample.treatment.exact(sample)
        copies = self.rows.copies[exact]
        values = (np.unique(x[exact], return_inverse=True)[1] for x in sample.x(self.covariates))
        commonest = np.array([np.bincount(value, copies).max() for value in values])
        return np.append(False, copies.sum() - commonest < FEWEST_CARRIERS)

    @cached_property
    def _problem(self) -> Regression:
        return completed(replace(self.design, data=self.data), self.completed).data
