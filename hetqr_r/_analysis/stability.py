"""How often each covariate is selected when the rows change."""

from dataclasses import replace

import numpy as np

from hetqr_r import _checks
from hetqr_r._analysis import subsets
from hetqr_r._analysis.tally import StabilitySpec, Tally
from hetqr_r._data.rows import Observations
from hetqr_r._fitting import fit, recording
from hetqr_r._fitting.job import Job
from hetqr_r._method.design import Coefficients
from hetqr_r._method.inputs import Settings
from hetqr_r._method.tuning import Plan
from hetqr_r._runtime import progress, spread
from hetqr_r._types import Indices

_SUBSAMPLES_PER_TUNING = 10  # One choice of folds can pick a poor λ, and all would inherit it.


def stability(spec: StabilitySpec, seen: Observations) -> Tally:
    rng = _checks.generator(spec.random_state)
    job = replace(fit.job(spec.base, seen, rng), row_share=spec.fraction)
    with progress.stages(bool(spec.verbose)) as report:
        whole = job.run(report)

    replays = [job.replaying(whole)]
    if whole.cross_validated and _checks.is_whole(job.cv):
        seeds = rng.randint(2**31, size=(spec.n_subsamples - 1) // _SUBSAMPLES_PER_TUNING).tolist()
        label = "Further tunings" if spec.verbose else None
        retuned = spread.in_order(_retune, job, seeds, spec.n_jobs, label)
        replays += [replace(job, settings=settings, plan=plan) for settings, plan in retuned]

    draws = [
        (number, subsets.divide(seen.sample, seen.groups, spec.fraction, rng)[0])
        for number in range(spec.n_subsamples)
    ]
    label = "Subsamples" if spec.verbose else None
    fits, converged = zip(*spread.in_order(_fit, replays, draws, spec.n_jobs, label), strict=True)
    if not (whole.all_converged and all(converged)):
        fit.warn_unconverged(spec.base, "in some fits")

    shape = (len(job.settings.taus), len(job.terms))
    intercept, slopes, chosen = np.zeros(shape[0]), np.zeros(shape), np.zeros(shape)
    for one in fits:
        intercept += one.intercept
        slopes[:, one.support] += one.slopes
        chosen[:, one.support] += one.slopes != 0
    return Tally(
        spec=spec,
        encoding=seen.encoding,
        missing=seen.missing,
        taus=job.settings.taus,
        tau_weights=job.settings.tau_weights,
        intercept=intercept / len(fits),
        slopes=slopes.T / len(fits),
        means=whole.design.centre,
        frequency=chosen.T / len(fits),
        id_column=seen.id_column,
        checksum=recording.checksum(seen.sample),
        versions=recording.versions(),
    )


def _retune(job: Job, seed: int) -> tuple[Settings, Plan]:
    replay = job.replaying(replace(job, random_state=seed, n_jobs=None).run())
    return replay.settings, replay.plan


def _fit(replays: list[Job], draw: tuple[int, Indices]) -> tuple[Coefficients, bool]:
    index, rows = draw
    outcome = replays[index % len(replays)].on(rows).run()
    return outcome.coefficients, outcome.all_converged
