"""The paper's real-data analysis: seven models of one trait, side by side."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._data.observations import Observations
from hetqr_r._errors import InputError, SolverError
from hetqr_r._fitting import fit, folds, recording
from hetqr_r._fitting.job import Job
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import FOLDS, Spec
from hetqr_r._penalised import criteria
from hetqr_r._penalised.inputs import Sample
from hetqr_r._resampling.external import half_split_losses
from hetqr_r._rows import combinations
from hetqr_r._runtime import batch

_MODELS = {
    "QR-LASSO": ("qr-lasso", "cv"),
    "QR-aLASSO": ("qr-alasso", "cv"),
    "Het-QR": ("het-qr", "cv"),
    "FAL-BIC": ("fal", "bic"),
    "FAL-AIC": ("fal", "aic"),
    "FAS-BIC": ("fas", "bic"),
    "FAS-AIC": ("fas", "aic"),
}
_OUTER_FOLDS = 5
_SPLITS = 400


@dataclass(frozen=True, eq=False)
class ComparisonRecord:
    table: pd.DataFrame
    coefficients: pd.DataFrame
    models: dict[str, Record]
    skipped: dict[str, str]


def compare(
    shared: Spec, seen: Observations, outside: Sample | None, n_splits: int | None
) -> ComparisonRecord:
    """`shared` holds what the models have in common, and how to run them."""
    combinations.require(seen.sample.treatment.name, "comparing", "The comparison")
    if n_splits is not None:
        n_splits = _checks.count("n_splits", n_splits, least=1)
        if outside is None:
            raise InputError("n_splits would be ignored without external data. Leave it out.")
    seed, n_jobs, verbose = shared.random_state, shared.n_jobs, shared.verbose
    if not isinstance(seed, int | np.integer):
        seed = int(_checks.generator(seed).randint(2**31))
    common = replace(shared, random_state=seed, n_jobs=None, verbose=False)
    specs = {
        name: replace(common, method=METHODS[key], tuning=rule, cv=FOLDS if rule == "cv" else None)
        for name, (key, rule) in _MODELS.items()
    }
    jobs = {name: fit.job(spec, seen) for name, spec in specs.items()}

    outer = folds.split(_OUTER_FOLDS, seen.sample, seed)
    study = _Study(specs, jobs, outer, seen)
    tasks = [(name, fold) for name in jobs for fold in (None, *range(len(outer)))]
    label = "Models and folds" if verbose else None
    results = dict(zip(tasks, batch.in_order(_attempt, study, tasks, n_jobs, label), strict=True))

    skipped = {name: results[name, None] for name in jobs if isinstance(results[name, None], str)}
    if len(skipped) == len(jobs):
        raise InputError(skipped["Het-QR"])
    fitted = {name: results[name, None] for name in jobs if name not in skipped}
    table = pd.DataFrame(
        [_row(study, name, results) for name in jobs],
        pd.Index(list(jobs), name="model"),
        columns=["size", "covariates", "held_out_loss", "note"],
    ).astype({"size": "Int64", "covariates": "Int64"})
    if outside is not None:
        supports = {name: model.slopes.T != 0 for name, model in fitted.items()}
        taus = jobs["Het-QR"].settings.taus
        losses = half_split_losses(
            outside, taus, supports, n_splits or _SPLITS, seed, n_jobs, verbose
        )
        table.insert(3, "external_loss", pd.Series(losses, dtype=float))
        for name in fitted.keys() - losses.keys():
            note = f"{table.loc[name, 'note']!s} Too large to refit on half of the external rows."
            table.loc[name, "note"] = note.strip()

    slopes = pd.DataFrame({name: m.by_term(m.slopes).stack() for name, m in fitted.items()})
    selected = (slopes != 0).any(axis=1).groupby(level="term").transform("any")
    return ComparisonRecord(table, slopes[selected], fitted, skipped)


@dataclass(frozen=True)
class _Study:
    specs: dict[str, Spec]
    jobs: dict[str, Job]
    outer: list[tuple[Sample, Sample]]
    seen: Observations


_Task = tuple[str, int | None]  # a model, and an outer fold or None for all the rows


def _attempt(study: _Study, task: _Task) -> Any:
    """The whole model's record, a fold's coefficients, or the reason for failure."""
    name, fold = task
    job = study.jobs[name]
    try:
        if fold is None:
            return recording.record(study.specs[name], study.seen, job, job.run())
        return replace(job, sample=study.outer[fold][0]).run().coefficients
    except (ValueError, SolverError) as error:
        return str(error)


def _row(study: _Study, name: str, results: dict[_Task, Any]) -> dict[str, Any]:
    whole, *parts = (results[name, fold] for fold in (None, *range(len(study.outer))))
    if isinstance(whole, str):
        return {"note": f"Not fitted. {whole}"}
    row = {"size": np.count_nonzero(whole.slopes), "covariates": whole.slopes.any(axis=1).sum()}
    reasons = [part for part in parts if isinstance(part, str)]
    if reasons:
        return row | {
            "note": f"No held-out loss, since it fails on four fifths of the rows. {reasons[0]}"
        }
    held = [test for _, test in study.outer]
    score = criteria.held_out(parts, held, study.jobs[name].settings)
    return row | {"held_out_loss": score.value, "note": ""}
