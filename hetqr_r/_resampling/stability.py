"""How often each covariate is selected when the rows change."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hetqr_r import _checks
from hetqr_r._data.observations import Observations
from hetqr_r._fitting import calibration, fit, recording, subsets
from hetqr_r._fitting.job import Job
from hetqr_r._fitting.record import Record
from hetqr_r._penalised import pilots
from hetqr_r._penalised.design import Coefficients, prepare
from hetqr_r._penalised.tuning import StageLams
from hetqr_r._resampling.tally import StabilitySpec, Tally
from hetqr_r._runtime import batch, progress
from hetqr_r._types import Floats, Indices

_SUBSAMPLES_PER_TUNING = 10  # One choice of folds can pick a poor λ, and all would inherit it.


def stability(spec: StabilitySpec, seen: Observations, tuned: Record | None = None) -> Tally:
    """`tuned` is a fit of these observations by the same estimator, whose tuning is then reused."""
    rng = _checks.generator(spec.random_state)
    job = replace(fit.job(spec.base, seen, rng), row_share=spec.fraction)
    converged = True
    if not (tuned and tuned.stage_lams is not None and _pilot_suits(job, tuned)):
        with progress.stages(bool(spec.verbose), job.method.name) as report:
            whole = job.run(report)
        tuned, converged = recording.record(spec.base, seen, job, whole), whole.all_converged

    job = job.at(tuned.taus)
    replays = [job.replaying(tuned.pilot, tuned.stage_lams or {})]
    was_tuned = tuned.tuned_by or len(tuned.stage_lams or {}) > 1
    has_random_folds = job.cv is None or _checks.is_whole(job.cv)
    if was_tuned and spec.base.rule.startswith("cv") and has_random_folds:
        seeds = rng.randint(2**31, size=(spec.n_subsamples - 1) // _SUBSAMPLES_PER_TUNING).tolist()
        label = "Further tunings" if spec.verbose else None
        retuned = batch.in_order(_retune, job, seeds, spec.n_jobs, label)
        replays += [job.replaying(*choice) for choice in retuned]

    draws = [
        (number, subsets.divide(seen.sample, spec.fraction, rng)[0])
        for number in range(spec.n_subsamples)
    ]
    label = "Subsamples" if spec.verbose else None
    fits, each_converged = zip(
        *batch.in_order(_fit, replays, draws, spec.n_jobs, label), strict=True
    )
    if not (converged and all(each_converged)):
        fit.warn_unconverged(spec.base, "in some fits")

    shape = (len(job.settings.taus), len(job.terms))
    intercept, slopes, chosen = np.zeros(shape[0]), np.zeros(shape), np.zeros(shape)
    for one in fits:
        intercept += one.intercept
        slopes[:, one.support] += one.slopes
        chosen[:, one.support] += one.slopes != 0
    return Tally(
        spec=spec,
        encoding=tuned.encoding,
        missing=seen.missing,
        taus=job.settings.taus,
        tau_weights=job.settings.tau_weights,
        intercept=intercept / len(fits),
        slopes=slopes.T / len(fits),
        means=tuned.means,
        shifts=_shifts(job, fits, [rows for _, rows in draws]),
        blanks=tuned.blanks,
        treatment=tuned.treatment,
        frequency=chosen.T / len(fits),
        id_column=seen.id_column,
        checksum=tuned.checksum,
        versions=recording.versions(),
    )


def _pilot_suits(job: Job, tuned: Record) -> bool:
    """An unpenalised pilot that "auto" chose for all the rows may not suit a subsample."""
    if not (
        job.method.auto is None and job.settings.pilot == "auto" and tuned.pilot == "unpenalized"
    ):
        return True
    return pilots.suits_unpenalised(prepare(job.sample, job.settings), job.row_share)


def _shifts(job: Job, fits: Sequence[Coefficients], draws: list[Indices]) -> Floats | None:
    """From each row's residual under the subsamples that left it out."""
    sample, taus = job.sample, job.settings.taus
    if sample.treatment.is_learnt:
        return None
    unseen = np.array([np.isin(sample.rows, rows, invert=True) for rows in draws])
    total = sum(one.predict(sample) * out for one, out in zip(fits, unseen, strict=True))
    rows = unseen.any(axis=0)
    residual = sample.y[rows] - np.asarray(total)[:, rows] / unseen.sum(axis=0)[rows]
    return calibration.shifts(taus, residual, sample.weights[rows], residual.shape[1])


def _retune(job: Job, seed: int) -> tuple[str, StageLams]:
    outcome = replace(job, random_state=seed, n_jobs=None).run()
    return outcome.pilot, outcome.stage_lams


def _fit(replays: list[Job], draw: tuple[int, Indices]) -> tuple[Coefficients, bool]:
    index, rows = draw
    outcome = replays[index % len(replays)].on(rows).run()
    return outcome.coefficients, outcome.all_converged
