"""Repeated measures: y_it = a_i + x_itᵀγ(U_it), with U uniform and a_i the subject's own level.

Each row becomes K copies of y less a draw of its subject's level, each with a Kth of its weight.
Subtracting one estimate of the level instead (Canay 2011) would blur the slopes across levels.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetqr_r._errors import InputError
from hetqr_r._lp.problem import uniform
from hetqr_r._penalised.design import independent, location_and_spread
from hetqr_r._penalised.inputs import Completion, Fitted, Learnt, Lesson, Sample, Treatment
from hetqr_r._penalised.standardising import standardise
from hetqr_r._rows.subjects import levels
from hetqr_r._rows.subjects.panel import Panel, chosen_columns
from hetqr_r._rows.subjects.visits import Visits
from hetqr_r._types import Floats, Indices

_BURN_IN, _DRAWS, _FEWEST_DRAWS = 8, 8, 2
_MOST_COPIES = 80_000  # With more rows, fewer draws leave as little noise beside the slopes' own.
_FEWEST_SUBJECTS = 10  # with several visits
_MOST_TIED = 0.25  # of the pairs of one subject's values
_REMEDY = "Use groups= instead, for a marginal model."


@dataclass(frozen=True, eq=False)
class Subjects(Treatment):
    """Subjects are numbered, and rows ranked, by their values: no order or spelling matters."""

    all_subjects: Indices
    all_ranks: Indices
    ids: pd.Index

    name = groups = "subjects"
    is_learnt = True
    resamples = 100
    anew = ", each with the subjects' levels drawn anew"

    @classmethod
    def of(cls, ids: pd.Series, x: Floats, y: Floats) -> "Subjects":
        """`x` is rows × covariates."""
        codes, labels = pd.factorize(ids)
        y, probe = np.nan_to_num(y), np.zeros(len(y))
        for column, weight in zip(x.T, uniform(x.shape[1], stream=6), strict=True):
            probe += weight * np.nan_to_num(column)
        order = np.lexsort([probe, y])
        keys = [np.bincount(codes[order], values[order]) for values in (probe, y * y, y)]
        ranked = np.lexsort([*keys, np.bincount(codes)])
        subjects = np.argsort(ranked)[codes]
        ranks = np.argsort(np.lexsort([probe, y, subjects]))
        return cls(subjects, ranks, pd.Index(labels[ranked], name=ids.name))

    def panel(self, sample: Sample) -> tuple[Indices, Panel]:
        """The order of the sample's rows in a panel, and that panel."""
        order = np.argsort(self.all_ranks[sample.rows])
        subject = np.unique(self.all_subjects[sample.rows[order]], return_inverse=True)[1]
        return order, Panel(subject, sample.weights[order] / sample.weights.mean())

    def learn(self, training: Sample, lesson: Lesson) -> "DrawnLevels":
        order, panel = self.panel(training)
        covariates, y = lesson.covariates, training.y[order]
        if lesson.may_add:
            columns = standardise(training, training.weights / training.weights.mean()).columns
            everything = columns[np.arange(len(columns))][:, order]
            covariates = chosen_columns(panel, everything, y, np.append(0, covariates + 1))[1:] - 1
        return DrawnLevels(self, training, covariates, lesson.seed)

    def require_fit(self, sample: Sample, lesson: Lesson, learnt: Learnt) -> None:
        order, panel = self.panel(sample)
        repeated = int(np.count_nonzero(panel.visits > 1))
        if repeated < _FEWEST_SUBJECTS:
            raise InputError(
                f"Only {repeated} subjects have several rows, and their levels need "
                f"{_FEWEST_SUBJECTS}. {_REMEDY}"
            )
        values = pd.DataFrame({"subject": panel.subject, "y": sample.y[order]})
        same = values.value_counts().to_numpy()
        tied = same @ (same - 1) / (panel.visits @ (panel.visits - 1))
        if tied > _MOST_TIED:
            raise InputError(
                f"Of the pairs of one subject's values, {tied:.0%} are equal. Drawing the "
                f"subjects' levels needs a y that is measured more finely. {_REMEDY}"
            )

    def described(self, fit: Fitted) -> Visits:
        assert isinstance(fit.learnt, DrawnLevels)
        (order, panel), effects = self.panel(fit.sample), fit.learnt.draws.mean(axis=0)
        ids = self.ids[np.unique(fit.sample.units)]
        first_seen = np.argsort(np.minimum.reduceat(order, panel.firsts))
        return Visits(
            subjects=len(ids),
            visits=np.quantile(panel.visits, [0, 0.5, 1]).tolist(),
            draws=len(fit.learnt.draws),
            effects=pd.Series(effects, ids, name="level").iloc[first_seen],
        )


class DrawnLevels(Learnt):
    def __init__(
        self, subjects: Subjects, training: Sample, covariates: Indices, seed: int
    ) -> None:
        self.covariates, self._training, self._seed = covariates, training, seed
        order, panel = subjects.panel(training)
        self._design, self._variables = independent(training, covariates)
        columns = np.ascontiguousarray(self._design.data.matrix[self._variables][:, order])
        y = training.y[order]
        self._centre = float(np.median(y))
        self._scale = location_and_spread(panel.within(panel.residuals(columns, y)))[1]
        count = int(np.clip(_MOST_COPIES // len(training.all_y), _FEWEST_DRAWS, _DRAWS))
        sweeps = levels.sweeps(panel, columns, self._unit(y), np.random.RandomState(seed))
        fits, draws = zip(*itertools.islice(sweeps, _BURN_IN, _BURN_IN + count), strict=True)
        self._coef: Floats = np.mean(fits, axis=0)
        self.draws: Floats = self._scale * np.array(draws)  # draws × subjects

    def completed(self, rows: Sample) -> Sample:
        """Held-out subjects get their levels from the training rows' quantile regressions."""
        if not isinstance(rows.treatment, Subjects):
            raise InputError("The validation rows need subjects too. Write (1 | id) in a formula.")
        (order, panel), draws = rows.treatment.panel(rows), self.draws
        if not (
            rows.all_y is self._training.all_y and np.array_equal(rows.rows, self._training.rows)
        ):
            design, kept = self._design, self._design.kept[self._variables[1:] - 1]
            x = (rows.x(self.covariates[kept]) - design.centre[kept, None]) / design.scale[
                kept, None
            ]
            quantiles = self._coef[:, :1] + self._coef[:, 1:] @ np.nan_to_num(x[:, order])
            rng = np.random.RandomState([self._seed, 1])
            unit_y = self._unit(rows.y[order])
            draws = self._scale * levels.drawn(panel, unit_y, quantiles, len(draws), rng)
        y = rows.y[order] - draws[:, panel.subject]
        return replace(rows, completion=Completion(np.tile(order, len(draws)), y.ravel()))

    def _unit(self, y: Floats) -> Floats:
        return (y - self._centre) / self._scale
