"""One fit: frames become observations, and a specification with observations a record."""

import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import columns, modelled, rows
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.formula import learning, reading
from hetqr_r._data.formula.recipe import Recipe
from hetqr_r._data.genotypes import Genotypes, of_markers
from hetqr_r._errors import InputError
from hetqr_r._fitting import recording
from hetqr_r._fitting.job import Job
from hetqr_r._fitting.methods import Method
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._method.inputs import Sample
from hetqr_r._method.tuning import Plan, Stages
from hetqr_r._runtime import memory, progress
from hetqr_r._types import Seed


def observe(spec: Spec, data: rows.Frames, fill_calls: bool = False) -> rows.Observations:
    """With `fill_calls`, a marker's gaps take its mean, and `spec.missing` is for the rest."""
    spec.check()
    if spec.formula is not None:
        return _observed_by_formula(spec, spec.formula, data, fill_calls)
    if isinstance(data.X, Genotypes):
        encoding = Encoding.learn_packed(data.X)
        if spec.solver == "paper" or spec.method.auto == "unpenalized":
            _require_memory(spec, *data.X.shape, " unpacked, as this method or solver must,")
        return _gathered(encoding, spec, data, fill_calls)
    frame = _with_rows(data.X)
    encoding = Encoding.learn(frame, columns.has_names(data.X))
    if not encoding.terms:
        raise InputError("X has no columns to use as covariates.")
    _require_memory(spec, len(frame), len(encoding.terms))
    return _gathered(encoding, spec, data, fill_calls)


def _observed_by_formula(
    spec: Spec, text: str, data: rows.Frames, fill_calls: bool
) -> rows.Observations:
    """As in R, knots come from the rows that lack the trait too."""
    whole, kept = data.before or (data.X, None)
    if isinstance(data.X, Genotypes):
        named = reading.read(text, [*map(str, data.X.columns)]).columns
        needed = data.X.markers.index.isin(named).nonzero()[0]
        data = replace(data, X=of_markers(data.X, needed).to_frame())
        whole = data.X if kept is None else of_markers(whole, needed).to_frame()
    frame = _with_rows(whole)
    names = [*map(str, frame.columns)]
    plain = {name for name, dtype in zip(names, frame.dtypes, strict=True) if dtype.kind in "iuf"}
    parsed = reading.read(text, names, plain=plain)
    given_name = getattr(data.y, "name", None)
    if parsed.response and data.y is not None and given_name != parsed.response.label:
        raise InputError("formula names the response already. Leave out y, or write '~ a + b'.")

    kept = np.ones(len(frame), dtype=bool) if kept is None else kept
    encoding = modelled.encoding_for(parsed, frame, columns.has_names(whole), kept, spec.missing)
    _require_memory(spec, len(frame), len(encoding.terms))
    seen = _gathered(encoding, spec, data, fill_calls)
    assert isinstance(encoding.formula, Recipe)
    return replace(seen, notes=[*seen.notes, *learning.remarks(encoding.formula)])


def _with_rows(X: Any) -> pd.DataFrame:
    frame = columns.as_frame(X)
    if not len(frame):
        raise InputError("X has no rows.")
    return frame


def _gathered(
    encoding: Encoding, spec: Spec, data: rows.Frames, fill_calls: bool
) -> rows.Observations:
    seen = rows.gather(encoding, spec.missing, data, fill_calls=fill_calls)
    for column, levels in encoding.categories.items():
        for alike in columns.near_twins(levels):
            seen.notes.append(
                f"In {column}, {_text.listed(alike)} were fitted as different categories."
            )
            if {len(level) for level in levels} != {2}:  # Genotypes such as Aa and AA do differ.
                warnings.warn(f"{seen.notes[-1]} If they are one, spell them alike.", stacklevel=4)
    return seen


def fit(
    spec: Spec,
    seen: rows.Observations,
    validation: Sample | None = None,
    stages: Stages | None = None,
) -> Record:
    # Plain quantile regression has no folds to keep groups in, and takes them for `infer` alone.
    extras = {"groups": seen.groups if spec.method.penalised else None, "validation": validation}
    given = [name for name, value in extras.items() if value is not None]
    work = replace(job(spec, seen, validation=validation, given=given), stages=stages)
    with progress.stages(bool(spec.verbose)) as report:
        outcome = work.run(report)
    if not outcome.all_converged:
        where = "while tuning" if outcome.tuned.fit.converged else "for the final model"
        warn_unconverged(spec, where)
    return recording.record(spec, seen, work, outcome)


def job(
    spec: Spec,
    seen: rows.Observations,
    seed: Seed = None,
    validation: Sample | None = None,
    given: Collection[str] = (),
) -> Job:
    """`seed` serves if `spec` has none. What is `given` or was changed must have an effect."""
    given = spec.changed().union(given)
    _refuse_unused(spec.method, spec.tuning, given)
    rule, tests = ("validation", [validation]) if validation else (spec.tuning, [])
    return Job(
        method=spec.method,
        terms=seen.encoding.terms,
        sample=seen.sample,
        groups=seen.groups,
        settings=spec.settings(seen.encoding),
        plan=Plan(rule, tests, spec.fixed_lam(), spec.grid()),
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


def _require_memory(spec: Spec, n: int, p: int, how: str = "") -> None:
    """Refuse a problem by its shape alone, before anything is copied."""
    cv = spec.cv if spec.tuning.startswith("cv") and spec.method.penalised else None
    cells = 3.0 * n * p  # as floats, standardised, and in use
    cells += (cv - 1) * min(n * p, 2e7) if isinstance(cv, int) else 0  # Larger folds are views.
    remedy = "Use fewer covariates, rows or folds, or a machine with more memory."
    if spec.solver == "paper":
        cells += 7.0 * (n + p) * p  # rq.fit.lasso stacks a p × p block under X, and copies it.
        remedy = "Use solver='auto', which needs far less."
    elif p < n:
        cells += n * p + 4.0 * min(n, 100 * p) * p  # an unpenalised pilot, and its rows in R
    if spec.method.joint and p < n:
        cells += 4.0 * len(spec.levels()) ** 2 * (n + 3 * p) * p
    memory.require(8 * cells, f"Fitting {n:,} rows and {p:,} covariates{how}", remedy)
