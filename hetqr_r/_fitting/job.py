"""One fit, from checked arrays to coefficients: folds, choice of pilot, workers, tuning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hetqr_r import _checks, _text
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting import averaging, folds
from hetqr_r._fitting.calibration import HeldOut
from hetqr_r._fitting.methods import Method
from hetqr_r._fitting.record import Average
from hetqr_r._fitting.spec import FOLDS, Folds
from hetqr_r._penalised import fused, hetqr, lasso, pilots
from hetqr_r._penalised.blanks import Blanks
from hetqr_r._penalised.design import Coefficients, TrainingSet, completed, prepare
from hetqr_r._penalised.inputs import Learnt, Lesson, Sample, Settings
from hetqr_r._penalised.tuning import Plan, StageLams, Stages, Tuned, Tuner
from hetqr_r._r import quantreg
from hetqr_r._runtime import cores, memory
from hetqr_r._runtime.executor import Executor, started
from hetqr_r._types import Floats, Indices, Seed

_ROUTINES: dict[str, Callable[[Tuner], Tuned]] = {
    "qr": pilots.unpenalised,
    "qr-lasso": lasso.tuned_lasso,
    "qr-alasso": lasso.adaptive_lasso,
    "fal": fused.fal,
    "fas": fused.fas,
    "het-qr": hetqr.hetqr,
}
# A worker takes about a second to start Python and R, so smaller jobs stay in this process.
_CELLS_WORTH_WORKERS = 4e6
_PAPER_WORK_WORTH_WORKERS = 3e6  # rows × covariates²


@dataclass(frozen=True)
class Outcome:
    tuned: Tuned
    design: TrainingSet
    pilot: str
    tuned_by: str | None
    stage_lams: StageLams
    all_converged: bool
    held_out: HeldOut | None
    average: Average | None
    versions: dict[str, str]
    fold_supports: list[Indices]  # the covariates of each fold's fit, at the chosen λ
    predicted: list[tuple[Sample, Floats]]  # the first split's held-out rows, and their quantiles
    settings: Settings  # of the levels that were fitted
    learnt: Learnt
    blanks: Blanks

    @property
    def coefficients(self) -> Coefficients:
        return self.design.coefficients(self.tuned.fit.coef)


@dataclass(frozen=True)
class Job:
    method: Method
    terms: list[Name]
    sample: Sample
    settings: Settings
    plan: Plan
    cv: Folds
    random_state: Seed
    n_jobs: int | None = None
    tuning_arguments: Sequence[str] = ()  # those given by the user, which need something to tune
    row_share: float = 1.0  # "auto" picks a pilot that suits this share of the rows
    stages: Stages | None = None  # shared with other methods' jobs on these data

    def run(self, report: Callable[[str], None] = lambda stage: None) -> Outcome:
        y = self.sample.y
        if np.ptp(y) == 0:
            raise InputError(
                f"y is constant ({y[0]:g} in every row), so there is nothing to explain."
            )
        if self.settings.solver == "paper":
            quantreg.versions()  # Starts R, so that its BLAS is among those held to one thread.
        with started(self._workers()) as executor:
            return self._run(executor, report)

    def _run(self, executor: Executor, report: Callable[[str], None]) -> Outcome:
        """Levels that the data do not identify take no part, unless an earlier fit chose them."""
        lesson = self._lesson()
        learnt = self.sample.treatment.learn(self.sample, lesson)
        if self.plan.replay is not None:
            whole = self._training_set(self.sample, learnt)
            return self._tune(
                [whole], self.plan, self.settings.pilot, None, learnt, executor, report
            )
        self.sample.treatment.require_fit(self.sample, lesson, learnt)
        reached = self.at(np.setdiff1d(lesson.taus, learnt.blanks.levels))
        return reached.choose_and_tune(learnt, executor, report)

    def choose_and_tune(
        self, learnt: Learnt, executor: Executor, report: Callable[[str], None]
    ) -> Outcome:
        whole = self._training_set(self.sample, learnt)
        collinear = whole.collinear(whole.free)
        if len(collinear):
            raise InputError(
                "The unpenalized covariates are collinear, so their effects cannot be told "
                f"apart. Take out {self._named(collinear)}."
            )
        tunes_lam = self.method.penalised and self.plan.lam is None
        designs, plan = self._with_folds(whole, learnt) if tunes_lam else ([whole], self.plan)
        pilot = self._pilot(designs)
        tunes_pilot = pilot == "two-stage" or (pilot == "unit" and not self.method.lam_per_level)
        if tunes_pilot and not tunes_lam:
            designs, plan = self._with_folds(whole, learnt)
        if self.tuning_arguments and not (tunes_lam or tunes_pilot):
            raise InputError(
                f"{' and '.join(self.tuning_arguments)} would be ignored: nothing is tuned, since "
                "lam is fixed and the pilot needs no tuning. Leave out one or the other."
            )
        rule = plan.rule if tunes_lam else None
        return self._tune(designs, plan, pilot, rule, learnt, executor, report)

    def _lesson(self) -> Lesson:
        """A treatment's own model has the covariates that every fit has, and may choose others."""
        is_penalised, seed = self.method.penalised, self.random_state
        kept = np.flatnonzero(self.settings.unpenalized | (not is_penalised))
        if not _checks.is_whole(seed):
            seed = _checks.generator(seed).randint(2**31) if self.sample.treatment.is_learnt else 0
        return Lesson(self.settings.taus, kept, is_penalised, int(seed))  # type: ignore[arg-type]

    def _training_set(self, sample: Sample, learnt: Learnt) -> TrainingSet:
        return completed(prepare(sample, self.settings), learnt.completed(sample))

    def at(self, taus: Floats) -> "Job":
        """The same job at some of its levels."""
        settings, kept = self.settings, np.isin(self.settings.taus, taus)
        omega = None if settings.omega is None else settings.omega[kept]
        lam = None if self.plan.lam is None else self.plan.lam[kept]
        settings = replace(settings, taus=taus, tau_weights=settings.tau_weights[kept], omega=omega)
        return replace(self, settings=settings, plan=replace(self.plan, lam=lam))

    def on(self, rows: Indices) -> "Job":
        """The same job on some of the rows, in one process."""
        return replace(self, sample=self.sample.subset(rows), n_jobs=None)

    def replaying(self, pilot: str, stage_lams: StageLams) -> "Job":
        """The same job with the pilot and every λ that an earlier fit chose: nothing is tuned."""
        plan = Plan(self.plan.rule, replay=stage_lams)
        return replace(self, settings=replace(self.settings, pilot=pilot), plan=plan)

    def _tune(
        self,
        designs: list[TrainingSet],
        plan: Plan,
        pilot: str,
        rule: str | None,
        learnt: Learnt,
        executor: Executor,
        report: Callable[[str], None],
    ) -> Outcome:
        settings = replace(self.settings, pilot=pilot)
        sample, stages = learnt.completed(self.sample), self.stages or Stages()
        tuner = Tuner(sample, designs, settings, plan, executor, report, stages)
        tuned = _ROUTINES[self.method.key](tuner)
        # At a given λ, only the whole sample is fitted.
        fits = [d.coefficients(c) for d, c in zip(designs, tuned.coefs, strict=bool(rule))]
        held_out, average = None, None
        has_residuals = not any(rows.completion for rows in (sample, *plan.tests))
        if rule and plan.tests and has_residuals:
            final, first = averaging.StageFits.scored_on(fits, plan.tests), None
            if tuner.pilot:
                of_pilot = [d.coefficients(c) for d, c in zip(designs, tuner.pilot, strict=True)]
                first = averaging.StageFits.scored_on(of_pilot, plan.tests)
            held_out = HeldOut.from_residuals(
                settings.taus, self.sample, plan.tests, final.residual
            )
            average = averaging.average(final, first, held_out, settings, self.sample)
        scored = list(zip(plan.tests, fits[-len(plan.tests) :], strict=False))
        scored = scored[: FOLDS if self.cv is None else None] if rule and not has_residuals else []
        return Outcome(
            tuned,
            designs[0],
            pilot,
            rule,
            tuner.chosen,
            tuner.all_converged,
            held_out,
            average,
            quantreg.versions(),
            [fit.support for fit in fits[1:]],
            [(test, fit.predict(test)) for test, fit in scored],
            settings,
            learnt,
            learnt.blanks if plan.replay else learnt.blanks_of_fit(fits[0].support),
        )

    def _with_folds(self, whole: TrainingSet, learnt: Learnt) -> tuple[list[TrainingSet], Plan]:
        """Held-out rows are completed by what was learnt without them."""
        if self.plan.rule not in ("cv", "cv1se"):
            return [whole], replace(self.plan, tests=[*map(learnt.completed, self.plan.tests)])
        splits = folds.split(self.cv, self.sample, self.random_state)
        rows = sum(len(t.rows) for t, _ in splits) * isinstance(whole.data.columns, np.ndarray)
        memory.require(
            8.0 * rows * len(self.terms), "Cross-validation", "Use fewer folds or covariates."
        )
        designs, tests, lesson = [whole], [], self._lesson()
        for training, held in splits:
            of_fold = training.treatment.learn(training, lesson)
            designs.append(self._training_set(training, of_fold))
            tests.append(of_fold.completed(held))
            _require_no_intercepts_of_groups(whole, designs[-1], held)
        is_steady = self.cv is None and len(tests) > FOLDS
        return designs, replace(self.plan, tests=tests, is_steady=is_steady)

    def _pilot(self, designs: list[TrainingSet]) -> str:
        pilot = self.settings.pilot
        if pilot == "auto" and self.method.auto is None:
            shares = [self.row_share] + [1.0] * (len(designs) - 1)
            suitable = all(map(pilots.suits_unpenalised, designs, shares))
            return "unpenalized" if suitable else "two-stage"
        if pilot == "auto" and self.method.auto:
            pilot = self.method.auto
        if pilot == "unpenalized":
            for design in designs:
                self._require_unpenalised_fit(
                    design, "the data" if design is designs[0] else "a training fold"
                )
        return pilot

    def _require_unpenalised_fit(self, design: TrainingSet, where: str) -> None:
        n, p = design.exact, len(design.kept)
        rows = "rows" if n == design.observations else "exact values"
        if self.method.auto is None:
            subject, remedy = "penalty_weights='unpenalized'", "Use penalty_weights='auto'."
        else:
            subject, remedy = self.method.name, "Use fewer covariates, or HetQR or QRLasso."
        if n <= p + 1:
            raise InputError(
                f"{subject} needs an unpenalised fit, and so more {rows} than covariates (p < n), "
                f"but there are {p:,} covariates and {n:,} {rows} in {where}. {remedy}"
            )
        collinear = design.collinear()
        if len(collinear):
            raise InputError(
                f"{subject} needs an unpenalised fit, and so a design of full rank, but in {where} "
                f"these are collinear with other covariates: {self._named(collinear)}. {remedy}"
            )

    def _named(self, covariates: Indices) -> str:
        return _text.listed([self.terms[j] for j in covariates])

    def _workers(self) -> int:
        n, p = len(self.sample.rows), len(self.terms)
        slow_solver = self.settings.solver == "paper" and n * p * p >= _PAPER_WORK_WORTH_WORKERS
        if not (n * p >= _CELLS_WORTH_WORKERS or slow_solver):
            return 1
        count = folds.count(self.cv, n) if self.plan.rule.startswith("cv") else 1
        tasks = count * len(self.settings.taus)
        return min(cores.workers(self.n_jobs), tasks) if self.method.penalised else 1


def _require_no_intercepts_of_groups(whole: TrainingSet, fold: TrainingSet, held: Sample) -> None:
    """Held-out groups would have none, so their loss would be noise, and choose λ at random."""
    lost = whole.free.sum() - fold.free.sum()
    if held.all_groups is not None and lost > 1 and 2 * lost >= len(np.unique(held.units)):
        raise InputError(
            "The unpenalized covariates give each group an intercept, which a held-out group "
            "lacks, so λ cannot be tuned. Write (1 | id) in their place, or give subjects=; or "
            "keep them, and give groups to infer alone."
        )
