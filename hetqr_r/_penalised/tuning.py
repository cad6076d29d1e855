"""The one routine that walks down a grid of λ and picks a point on it, for every method.

A method has one or more *stages*, such as a lasso pilot and then Het-QR itself. For each it hands
the `Tuner` a `Path` for every training set. The folds' fits are scored one λ after another, until
the score has turned. Which process made a fit, and how far ahead, has no bearing on the answer.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hetqr_r._penalised import criteria, grid
from hetqr_r._penalised.design import Coefficients, TrainingSet
from hetqr_r._penalised.grid import Walk
from hetqr_r._penalised.inputs import Sample, Settings
from hetqr_r._penalised.path import Path, PathFit
from hetqr_r._penalised.schedule import Schedule
from hetqr_r._runtime.executor import Executor
from hetqr_r._types import Floats

T = TypeVar("T")
StageLams = dict[str, list[float]]  # by the name of a stage: its λ, or one for each level


@dataclass
class Stages:
    """First stages, kept for other methods with the same data and settings."""

    saved_seconds: float = 0.0  # of CPU time
    _known: dict[str, tuple[Any, float]] = field(default_factory=dict)

    def once(self, name: str, compute: Callable[[], T], reuse: bool = True) -> T:
        if reuse and name in self._known:
            self.saved_seconds += self._known[name][1]
        else:
            started = time.process_time()
            self._known[name] = compute(), time.process_time() - started
        result: T = self._known[name][0]
        return result


@dataclass(frozen=True)
class Plan:
    """How λ is to be chosen."""

    rule: str  # "cv", "cv1se", "validation", "aic" or "bic"
    tests: Sequence[Sample] = ()  # each fold's held-out rows, or the validation set
    is_steady: bool = False  # The rows are few, so the choice must depend little on the folds.
    lam: Floats | None = None  # for each level; it binds the last stage only
    lambdas: Floats | None = None  # likewise, and descending
    replay: StageLams | None = None  # from an earlier fit, instead of tuning


@dataclass(frozen=True)
class Point:
    """The fit of all the training rows at one λ."""

    lam: float
    score: float
    std_error: float
    size: int
    iterations: int
    coefficients: Coefficients


@dataclass(frozen=True)
class Curve:
    """The score against λ, and the number of the point that won."""

    points: list[Point]
    chosen: int


@dataclass(frozen=True)
class Tuned:
    """The outcome of one stage."""

    coefs: list[Floats]  # at the chosen λ, for each of the tuner's designs
    fit: PathFit  # of all the training rows
    curves: list[Curve]  # one, or one for each level where levels are tuned apart

    @classmethod
    def stacked(cls, levels: list["Tuned"]) -> "Tuned":
        """Of levels that were tuned apart, as one fit."""
        coefs = [np.vstack(parts) for parts in zip(*(level.coefs for level in levels), strict=True)]
        objective = sum(level.fit.objective[-1] for level in levels)
        fit = PathFit(coefs[0], (objective,), unique=all(level.fit.unique for level in levels))
        return cls(coefs, fit, [curve for level in levels for curve in level.curves])


@dataclass
class Tuner:
    """Tunes one method's stages in turn, and remembers what each chose.

    designs[0] is the whole sample. Any others are the training rows of the folds. A stage that is
    not `final` is a pilot: its fit to each training set starts the next stage on that set, so
    nothing that a fold has learnt comes from its held-out rows.
    """

    sample: Sample
    designs: list[TrainingSet]
    settings: Settings
    plan: Plan
    executor: Executor
    report: Callable[[str], None] = lambda stage: None
    stages: Stages = field(default_factory=Stages)
    chosen: StageLams = field(default_factory=dict)
    pilot: list[Floats] | None = None  # the first stage's coefficients, for each design
    all_converged: bool = True

    def each(self, stage: str, function: Callable[[TrainingSet, Settings], T]) -> list[T]:
        """A stage that needs no tuning, for each design."""
        self.report(stage)
        calls = [partial(function, design, self.settings) for design in self.designs]
        return self.stages.once(stage, partial(self.executor.each, calls))

    def tune(self, stage: str, paths: Sequence[Path], *, final: bool) -> Tuned:
        """`paths` has one entry for each design. Only the `final` stage keeps its curve."""
        return self.tune_apart(stage, [paths], final=final)[0]

    def tune_apart(
        self, stage: str, tunings: Sequence[Sequence[Path]], *, final: bool
    ) -> list[Tuned]:
        """Several tunings with a λ each, such as one for each level. Each has a path per design."""
        if self.plan.replay is not None:
            return self._at_given_lams(stage, tunings, self.plan.replay[stage], final)
        if final and self.plan.lam is not None:
            return self._at_given_lams(stage, tunings, self.plan.lam.tolist(), final)

        # Cross-validation can choose a pilot's λ without fitting the whole sample on the way.
        skips_whole = len(self.designs) > 1 and not final
        lambdas = self.plan.lambdas if final else None
        walks = self._walks(tunings, lambdas, final)
        schedule = Schedule(self.executor, walks, tunings, skips_whole)
        for walk, fits in schedule.steps():
            self.report(stage)
            self._step(walk, self._noted(fits), may_stop=lambdas is None)
        indices = [walk.choose(walk.scores) for walk in walks]
        lams = [walk.lams[index] for walk, index in zip(walks, indices, strict=True)]
        chosen = [walk.fits[index] for walk, index in zip(walks, indices, strict=True)]
        self.chosen[stage] = lams
        if skips_whole:
            wholes = self._noted(schedule.whole_fits(lams))
            chosen = [[whole, *folds] for whole, folds in zip(wholes, chosen, strict=True)]

        tuned = []
        for walk, index, fits in zip(walks, indices, chosen, strict=True):
            wholes = [step[0] for step in walk.fits] if final else []
            points = [*map(self._point, walk.lams, walk.scores, wholes)]
            curves = [Curve(points, index)] if final else []
            tuned.append(Tuned([fit.coef for fit in fits], fits[0], curves))
        return tuned

    def _at_given_lams(
        self, stage: str, tunings: Sequence[Sequence[Path]], lams: Sequence[float], final: bool
    ) -> list[Tuned]:
        self.report(stage)
        count = 1 if final else len(self.designs)  # Only a pilot is needed in the folds.
        pairs = [(paths[:count], float(lam)) for paths, lam in zip(tunings, lams, strict=False)]
        calls = [partial(path.fit, lam) for paths, lam in pairs for path in paths]
        every_fit, tuned = self._noted(self.executor.each(calls)), []
        for number, (_, lam) in enumerate(pairs):
            fits = every_fit[number * count : (number + 1) * count]
            curve = Curve([self._point(lam, criteria.Score(np.nan), fits[0])], 0)
            tuned.append(Tuned([fit.coef for fit in fits], fits[0], [curve]))
        self.chosen[stage] = [lam for _, lam in pairs]
        return tuned

    def _walks(
        self, tunings: Sequence[Sequence[Path]], lambdas: Floats | None, final: bool
    ) -> list[Walk]:
        choose: Callable[[Sequence[criteria.Score]], int] = grid.best
        if final and self.plan.rule == "cv1se":
            choose = grid.within_one_error
        elif self.plan.is_steady and lambdas is None:
            choose = partial(grid.centre_of_the_dip, rows=self.sample.observations)
        variables = len(self.designs[0].free)
        strides = lambdas is None and grid.suits_strides(self.designs[0].data.n, variables)
        kind = grid.StridingWalk if strides else Walk
        grids = zip(tunings, self._grids(tunings, lambdas), strict=True)
        return [kind(lams, paths[self._scored], variables, choose) for paths, lams in grids]

    def _step(self, walk: Walk, fits: list[PathFit], may_stop: bool) -> None:
        """Score the next λ. The user's grid is walked whole, and the default one to its turn."""
        if may_stop and walk.scores and self._is_too_large(fits[0]):
            walk.is_over = True
            return
        walk.add(fits, self._score(walk.scored[0], fits[self._scored]))
        walk.is_over = may_stop and not walk.goes_on()

    def _grids(self, tunings: Sequence[Sequence[Path]], given: Floats | None) -> list[list[float]]:
        if given is not None:
            return [given.tolist()] * len(tunings)
        tops = self.executor.each([path.top for paths in tunings for path in paths])
        by_design = np.reshape(tops, (len(tunings), -1))
        starts = by_design.max(axis=1).tolist()
        if self.plan.is_steady:  # The grid is then the whole sample's, whatever the folds.
            starts = [*map(grid.on_the_grid_of, by_design[:, 0].tolist(), starts)]
        return [*map(grid.descending, starts)]

    @property
    def _scored(self) -> slice:
        """Of the designs: the folds, or else the whole sample."""
        return slice(-len(self.plan.tests), None) if self.plan.tests else slice(1)

    def _noted(self, fits: list[PathFit]) -> list[PathFit]:
        self.all_converged &= all(fit.converged for fit in fits)
        return fits

    def _score(self, path: Path, fits: list[PathFit]) -> criteria.Score:
        designs = self.designs[self._scored]
        models = [design.coefficients(fit.coef) for design, fit in zip(designs, fits, strict=True)]
        if self.plan.tests:
            spread = self.designs[0].y_scale
            return criteria.held_out(models, list(self.plan.tests), path.settings, spread)
        edf = path.degrees_of_freedom(fits[0])
        return criteria.information(self.plan.rule, models[0], edf, self.sample, path.settings)

    def _is_too_large(self, fit: PathFit) -> bool:
        """AIC and BIC fall without bound as a fit comes to interpolate, so they stop at n/2."""
        if self.plan.tests:
            return False
        largest = np.count_nonzero(fit.coef[:, 1:], axis=1).max()
        return bool(largest > self.designs[0].exact / 2)

    def _point(self, lam: float, score: criteria.Score, fit: PathFit) -> Point:
        coefficients = self.designs[0].coefficients(fit.coef)
        return Point(lam, score.value, score.std_error, fit.size, len(fit.objective), coefficients)
