"""One fit: frames become observations, and a specification with observations a record."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from hetqr_r._data import preparation
from hetqr_r._data.observations import Observations
from hetqr_r._data.rows import Frames
from hetqr_r._errors import InputError
from hetqr_r._fitting import folds, recording
from hetqr_r._fitting.job import Job
from hetqr_r._fitting.methods import Method
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.tuning import Plan, Stages
from hetqr_r._rows import combinations
from hetqr_r._runtime import memory, progress
from hetqr_r._types import Seed


def observe(spec: Spec, data: Frames, fill_identified: bool = False) -> Observations:
    spec.check()
    require_room = partial(_require_memory, spec)
    return preparation.observe(
        data,
        spec.formula,
        spec.missing,
        require_room,
        fill_identified,
        spec.censoring,
        spec.undoubted,
    )


def fit(
    spec: Spec,
    seen: Observations,
    validation: Sample | None = None,
    stages: Stages | None = None,
) -> Record:
    # Plain quantile regression has no folds to keep groups in, and takes them for `infer` alone.
    has_groups = "groups" in seen.given and seen.groups is not None
    given = ["groups"] * (has_groups and spec.method.penalised)
    given += ["validation"] * (validation is not None)
    work = replace(job(spec, seen, validation=validation, given=given), stages=stages)
    with progress.stages(bool(spec.verbose), spec.method.name, if_long=True) as report:
        outcome = work.run(report)
    if not outcome.all_converged:
        where = "while tuning" if outcome.tuned.fit.converged else "for the final model"
        warn_unconverged(spec, where)
    return recording.record(spec, seen, work, outcome)


def job(
    spec: Spec,
    seen: Observations,
    seed: Seed = None,
    validation: Sample | None = None,
    given: Collection[str] = (),
) -> Job:
    """`seed` serves if `spec` has none. What is `given` or was changed must have an effect."""
    given = spec.changed().union(given)
    _refuse_unused(spec.method, spec.rule, given)
    if spec.method.joint:
        combinations.require(seen.sample.treatment.name, "fusing", spec.method.name)
    if validation and validation.treatment.is_learnt and not seen.sample.treatment.is_learnt:
        raise InputError(f"The validation set has {validation.treatment.name}, and X has none.")
    rule, tests = ("validation", [validation]) if validation else (spec.rule, [])
    return Job(
        method=spec.method,
        terms=seen.encoding.terms,
        sample=seen.sample,
        settings=spec.settings(seen.encoding),
        plan=Plan(rule, tests, lam=spec.fixed_lam(), lambdas=spec.grid()),
        cv=spec.cv,
        random_state=seed if spec.random_state is None else spec.random_state,
        n_jobs=spec.n_jobs,
        tuning_arguments=sorted(given & {"tuning", "cv", "groups", "validation"}),
    )


def warn_unconverged(spec: Spec, where: str) -> None:
    from sklearn.exceptions import ConvergenceWarning  # Slow to import, and seldom needed.

    warnings.warn(
        f"The reweighting reached max_iter={spec.max_iter} {where} before it converged. "
        "Raise max_iter, or tol.",
        ConvergenceWarning,
        stacklevel=4,
    )


def _refuse_unused(method: Method, tuning: str, given: set[str]) -> None:
    unused = dict.fromkeys(method.refuses, f"it means nothing to {method.name}")
    if "validation" in given:
        unused = (
            dict.fromkeys(("tuning", "cv", "groups"), "λ is tuned on the validation set") | unused
        )
    elif tuning in ("aic", "bic"):
        unused = dict.fromkeys(("cv", "groups"), f"tuning={tuning!r} uses no folds") | unused
    for name, reason in unused.items():
        if name in given:
            raise InputError(f"{name} would be ignored, since {reason}. Leave it out.")


def _require_memory(spec: Spec, n: int, p: int, is_packed: bool) -> None:
    """Refuse a problem by its shape alone, before anything is copied."""
    if is_packed and not (spec.solver == "paper" or spec.method.auto == "unpenalized"):
        return
    how = " unpacked, as this method or solver must," if is_packed else ""
    is_folded = spec.rule.startswith("cv") and spec.method.penalised
    cv = folds.count(spec.cv, n) if is_folded else 1
    cells = 3.0 * n * p  # as floats, standardised, and in use
    cells += (cv - 1) * min(n * p, 2e7)  # Larger folds are views.
    remedy = "Use fewer covariates, rows or folds, or a machine with more memory."
    if spec.solver == "paper":
        cells += 7.0 * (n + p) * p  # rq.fit.lasso stacks a p × p block under X, and copies it.
        remedy = "Use solver='auto', which needs far less."
    elif p < n:
        cells += n * p + 4.0 * min(n, 100 * p) * p  # an unpenalised pilot, and its rows in R
    if spec.method.joint and p < n:
        cells += 4.0 * len(spec.levels()) ** 2 * (n + 3 * p) * p
    memory.require(8 * cells, f"Fitting {n:,} rows and {p:,} covariates{how}", remedy)
