"""One fit, from checked arrays to coefficients: folds, choice of pilot, workers, tuning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hetqr_r import _text
from hetqr_r._design import Name
from hetqr_r._errors import InputError
from hetqr_r._fitting import averaging, censored, folds
from hetqr_r._fitting.calibration import HeldOut
from hetqr_r._fitting.methods import Method
from hetqr_r._fitting.record import Average
from hetqr_r._fitting.spec import Folds
from hetqr_r._penalised import fused, hetqr, lasso, pilots
from hetqr_r._penalised.design import Coefficients, TrainingSet, prepare
from hetqr_r._penalised.inputs import Sample, Settings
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
    predicted: list[tuple[Sample, Floats]]  # with censoring: held-out rows, and their quantiles

    @property
    def coefficients(self) -> Coefficients:
        return self.design.coefficients(self.tuned.fit.coef)


@dataclass(frozen=True)
class Job:
    method: Method
    terms: list[Name]
    sample: Sample
    groups: Indices | None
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
        whole = prepare(self.sample, self.settings)
        if self.plan.replay is not None:
            return self._tune([whole], self.plan, self.settings.pilot, None, executor, report)
        collinear = whole.collinear(whole.free)
        if len(collinear):
            raise InputError(
                "The unpenalized covariates are collinear, so their effects cannot be told "
                f"apart. Take out {self._named(collinear)}."
            )

        tunes_lam = self.method.penalised and self.plan.lam is None
        designs, plan = self._with_folds(whole) if tunes_lam else ([whole], self.plan)
        pilot = self._pilot(designs)
        tunes_pilot = pilot == "two-stage" or (pilot == "unit" and not self.method.lam_per_level)
        if tunes_pilot and not tunes_lam:
            designs, plan = self._with_folds(whole)
        if self.tuning_arguments and not (tunes_lam or tunes_pilot):
            raise InputError(
                f"{' and '.join(self.tuning_arguments)} would be ignored: nothing is tuned, since "
                "lam is fixed and the pilot needs no tuning. Leave out one or the other."
            )
        return self._tune(designs, plan, pilot, plan.rule if tunes_lam else None, executor, report)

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
        executor: Executor,
        report: Callable[[str], None],
    ) -> Outcome:
        settings = replace(self.settings, pilot=pilot)
        tuner = Tuner(
            self.sample, designs, settings, plan, executor, report, self.stages or Stages()
        )
        if is_censored := censored.is_censored(tuner):
            tuner = censored.redistributed(tuner, self.method.penalised)
        tuned = _ROUTINES[self.method.key](tuner)
        # At a given λ, only the whole sample is fitted.
        fits = [d.coefficients(c) for d, c in zip(designs, tuned.coefs, strict=bool(rule))]
        held_out, average = None, None
        if rule and plan.tests and not is_censored:
            final, first = averaging.StageFits.scored_on(fits, plan.tests), None
            if tuner.pilot:
                of_pilot = [d.coefficients(c) for d, c in zip(designs, tuner.pilot, strict=True)]
                first = averaging.StageFits.scored_on(of_pilot, plan.tests)
            held_out = HeldOut.from_residuals(
                settings.taus, self.sample, plan.tests, final.residual
            )
            average = averaging.average(final, first, held_out, settings, self.sample)
        scored = zip(plan.tests, fits[-len(plan.tests) :], strict=False)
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
            [(test, fit.predict(test)) for test, fit in scored] if is_censored and rule else [],
        )

    def _with_folds(self, whole: TrainingSet) -> tuple[list[TrainingSet], Plan]:
        if self.plan.rule not in ("cv", "cv1se"):
            return [whole], self.plan
        splits = folds.split(self.cv, self.sample, self.groups, self.random_state)
        rows = sum(len(t.rows) for t, _ in splits) * isinstance(whole.data.columns, np.ndarray)
        memory.require(
            8.0 * rows * len(self.terms), "Cross-validation", "Use fewer folds or covariates."
        )
        trainings, tests = zip(*splits, strict=True)
        designs = [prepare(training, self.settings) for training in trainings]
        return [whole, *designs], replace(self.plan, tests=tests, trainings=trainings)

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
        n, p = design.events, len(design.kept)
        rows = "rows" if n == design.data.n else "events"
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
