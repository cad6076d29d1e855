"""The one routine that walks a λ path and picks a point on it, for every method and stage."""

import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import zip_longest
from typing import Any, TypeVar

import numpy as np

from hetqr_r._method import criteria, grid
from hetqr_r._method.design import Coefficients, Design
from hetqr_r._method.inputs import Sample, Settings
from hetqr_r._method.path import Fit, Path
from hetqr_r._types import Floats

T = TypeVar("T")
Runner = Callable[[Sequence[Callable[[], Any]]], list[Any]]
Work = Generator[Sequence[Callable[[], Any]], list[Any], T]  # yields calls, gets results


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
    rule: str  # "cv", "cv1se", "validation", "aic" or "bic"
    tests: Sequence[Sample] = ()  # each fold's held-out rows, or the validation set
    lam: Floats | None = None  # for each level; it binds the last stage only
    lambdas: Floats | None = None  # likewise, and descending
    replay: Sequence[float] | None = None  # every stage's λ from an earlier fit, instead of tuning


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
    points: list[Point]
    chosen: int


@dataclass(frozen=True)
class Tuned:
    coefs: list[Floats]  # at the chosen λ, for each of the tuner's designs
    fit: Fit  # of all the training rows
    curves: list[Curve]  # one, or one for each level where levels are tuned apart

    @classmethod
    def stacked(cls, levels: list["Tuned"]) -> "Tuned":
        coefs = [np.vstack(parts) for parts in zip(*(level.coefs for level in levels), strict=True)]
        objective = sum(level.fit.objective[-1] for level in levels)
        fit = Fit(coefs[0], (objective,), unique=all(level.fit.unique for level in levels))
        return cls(coefs, fit, [curve for level in levels for curve in level.curves])


@dataclass
class Tuner:
    """designs[0] is the whole sample. Any others are the training rows of the folds."""

    sample: Sample
    designs: list[Design]
    settings: Settings
    plan: Plan
    run: Runner
    report: Callable[[str], None] = lambda stage: None
    stages: Stages = field(default_factory=Stages)
    spare_worker: bool = False  # Then a fit that may not be needed costs little.
    chosen: list[float] = field(default_factory=list)  # each stage's λ so far
    pilot: list[Floats] | None = None  # the first stage's coefficients, for each design
    all_converged: bool = True

    def each(self, stage: str, function: Callable[[Design, Settings], T]) -> list[T]:
        self.report(stage)
        calls = [partial(function, design, self.settings) for design in self.designs]
        return self.stages.once(stage, partial(self.run, calls))

    def tune(self, stage: str, paths: Sequence[Path], *, final: bool) -> Tuned:
        """`paths` has one entry for each design. Only the `final` stage keeps its curve."""
        return self.tune_apart(stage, [paths], final=final)[0]

    def tune_apart(
        self, stage: str, levels: Sequence[Sequence[Path]], *, final: bool
    ) -> list[Tuned]:
        """Give each level its own λ. They advance together, so that every worker has a path."""
        first = len(self.chosen)
        self.chosen += [np.nan] * len(levels)
        walks = [self._tuning(paths, final, m, first + m) for m, paths in enumerate(levels)]
        waiting, tuned = {m: next(walk) for m, walk in enumerate(walks)}, {}
        while waiting:
            self.report(stage)
            results = iter(self.run([call for calls in waiting.values() for call in calls]))
            for m, calls in list(waiting.items()):
                try:
                    waiting[m] = walks[m].send([next(results) for _ in calls])
                except StopIteration as end:
                    tuned[m] = end.value
                    del waiting[m]
        return [tuned[m] for m in range(len(levels))]

    def _tuning(self, paths: Sequence[Path], final: bool, level: int, stage: int) -> Work[Tuned]:
        fixed = self.plan.lam[level] if final and self.plan.lam is not None else None
        if self.plan.replay is not None:
            fixed = self.plan.replay[stage]
        if fixed is not None:
            self.chosen[stage] = lam = float(fixed)
            # Only a pilot is needed in the folds.
            fits = self._noted(
                (yield [partial(p.fit, lam) for p in (paths[:1] if final else paths)])
            )
            curve = Curve([self._point(lam, criteria.Score(np.nan), fits[0])], 0)
            return Tuned([fit.coef for fit in fits], fits[0], [curve])

        # Cross-validation can choose a pilot's λ without fitting the whole sample on the way.
        skipped = int(len(paths) > 1 and not final)
        lams, scores, walked, early = yield from self._walk(
            paths, skipped, self.plan.lambdas if final else None
        )
        sparser = final and self.plan.rule == "cv1se"
        index = grid.within_one_error(scores) if sparser else grid.best(scores)
        self.chosen[stage] = lams[index]
        whole = early.get(index) or (yield [partial(paths[0].fit, lams[index])] * skipped)
        fits = self._noted(whole) + walked[index]
        curves = []
        if final:
            points = map(self._point, lams, scores, (step[0] for step in walked))
            curves.append(Curve(list(points), index))
        return Tuned([fit.coef for fit in fits], fits[0], curves)

    def _walk(
        self, paths: Sequence[Path], skipped: int, lambdas: Floats | None
    ) -> Work[tuple[list[float], list[criteria.Score], list[list[Fit]], dict[int, list[Fit]]]]:
        """Fit paths[skipped:] in step, along all of `lambdas` or the default grid to its turn.

        A spare worker fits the skipped path early, at each λ that is the best and has been passed.
        """
        candidates = (
            grid.descending(max((yield [p.top for p in paths]))) if lambdas is None else lambdas
        )
        waiting, paths = paths[: skipped * self.spare_worker], paths[skipped:]
        early: dict[int, list[Fit]] = {}
        scored = slice(-len(self.plan.tests), None) if self.plan.tests else slice(1)
        capacity = sum(
            min(path.capacity, (path.data.n - 1) * len(path.settings.taus))
            for path in paths[scored]
        )
        lams: list[float] = []
        scores: list[criteria.Score] = []
        walked: list[list[Fit]] = []
        sizes: list[int] = []
        for lam in candidates:
            starts = zip_longest(paths, [fit.warm for fit in walked[-1]] if walked else [])
            calls, best = [partial(path.fit, lam, warm) for path, warm in starts], grid.best(scores)
            if waiting and best < len(scores) - 1 and best not in early:
                *fits, whole = yield [*calls, partial(waiting[0].fit, lams[best])]
                early[best] = [whole]
            else:
                fits = yield calls
            self._noted(fits)
            if lambdas is None and walked and self._too_large(paths[0], fits[0]):
                break
            lams.append(float(lam))
            walked.append(fits)
            scores.append(self._score(paths[0], fits[scored], self.designs[skipped:][scored]))
            sizes.append(sum(fit.size for fit in fits[scored]))
            if lambdas is not None:
                continue
            if len(self.designs[0].free) >= grid.WIDE and grid.has_overfitted(scores, sizes):
                break
            turned = grid.has_turned(scores, sizes, capacity)
            if turned and paths[-1].surprise(fits[-1]) < grid.SURPRISING:
                break
        return lams, scores, walked, early

    def _noted(self, fits: list[Fit]) -> list[Fit]:
        self.all_converged &= all(fit.converged for fit in fits)
        return fits

    def _score(self, path: Path, fits: list[Fit], designs: list[Design]) -> criteria.Score:
        models = [design.coefficients(fit.coef) for design, fit in zip(designs, fits, strict=True)]
        if self.plan.tests:
            return criteria.held_out(
                models, list(self.plan.tests), path.settings, self.designs[0].y_scale
            )
        edf = path.degrees_of_freedom(fits[0])
        return criteria.information(self.plan.rule, models[0], edf, self.sample, path.settings)

    def _too_large(self, path: Path, fit: Fit) -> bool:
        """AIC and BIC fall without bound as a fit comes to interpolate, so they stop at n/2."""
        largest = np.count_nonzero(fit.coef[:, 1:], axis=1).max()
        return not self.plan.tests and largest > path.data.n / 2

    def _point(self, lam: float, score: criteria.Score, fit: Fit) -> Point:
        coefficients = self.designs[0].coefficients(fit.coef)
        return Point(lam, score.value, score.std_error, fit.size, len(fit.objective), coefficients)
