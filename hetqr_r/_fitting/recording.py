"""From a job's outcome to its record."""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import row_space
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.observations import Observations
from hetqr_r._fitting import calibration
from hetqr_r._fitting.job import Job, Outcome
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._penalised.inputs import Fitted, Sample, columns_of
from hetqr_r._penalised.tuning import Curve
from hetqr_r._r import quantreg
from hetqr_r._types import Floats
from hetqr_r._version import __version__

_CELLS_WORTH_UNPACKING = 1e8  # so that the checksum is that of the same numbers in a table
_PATH_COLUMNS = ["lam", "score", "std_error", "size", "iterations", "chosen"]


def versions(used: dict[str, str] | None = None) -> dict[str, str]:
    """Those of a worker's R, if one was `used`, and otherwise this process's."""
    stack = {
        name: version for name, version in (used or quantreg.versions()).items() if name != "BLAS"
    }
    return {"hetqr-r": __version__, **stack, "numpy": np.__version__}


def checksum(sample: Sample) -> str:
    digest = hashlib.sha256()
    x, everyone = sample.all_x, np.arange(len(sample.all_y))
    if isinstance(x, np.ndarray) or math.prod(x.shape) < _CELLS_WORTH_UNPACKING:
        for part in np.array_split(np.arange(x.shape[1]), 1 + math.prod(x.shape) // 2**20):
            digest.update(np.ascontiguousarray(columns_of(x, part, everyone), dtype="<f8").data)
    else:
        digest.update(x.digest())
    for column in (sample.all_y, sample.all_weights):
        digest.update(np.ascontiguousarray(column, dtype="<f8").data)
    digest.update(sample.treatment.identity(sample))
    return f"sha256:{digest.hexdigest()}"


def record(spec: Spec, seen: Observations, job: Job, outcome: Outcome) -> Record:
    curves, design, fit = outcome.tuned.curves, outcome.design, outcome.tuned.fit
    coefficients, taus = outcome.coefficients, outcome.settings.taus
    held = outcome.held_out
    level_sets = np.split(taus, len(taus)) if job.method.lam_per_level else [taus][: len(curves)]
    treatment = job.sample.treatment
    fitted = Fitted(job.sample, outcome.learnt, taus, seen.target, outcome.predicted)
    return Record(
        spec=spec,
        encoding=row_space.with_constraints(seen.encoding, job.sample),
        missing=seen.missing,
        taus=taus,
        tau_weights=outcome.settings.tau_weights,
        intercept=coefficients.intercept,
        slopes=coefficients.dense(len(job.terms)).T,
        means=design.centre,
        scales=design.scale,
        unpenalized=np.flatnonzero(job.settings.unpenalized).tolist(),
        lam=np.array([curve.points[curve.chosen].lam for curve in curves] or [0.0]),
        pilot=outcome.pilot,
        tuned_by=outcome.tuned_by,
        path=_path(curves, taus if job.method.lam_per_level else None, fit.size),
        path_slopes=_path_slopes(curves, level_sets),
        objective=np.array(fit.objective),
        converged=fit.converged,
        constant=design.constant.tolist(),
        twins=design.twins,
        opposite=design.opposite,
        stage_lams=outcome.stage_lams,
        accuracy=held.accuracy() if held else None,
        shifts=calibration.shifts(taus, held.residual, held.weights, held.rows) if held else None,
        notes=[*seen.notes, *_readings(seen.encoding), *_remarks(job, outcome)],
        target=seen.target,
        id_column=seen.id_column,
        rows=job.sample.observations,
        checksum=checksum(job.sample),
        versions=versions(outcome.versions),
        fitted_with=seen.given,
        named_columns=seen.named,
        average=outcome.average,
        fold_supports=[support.tolist() for support in outcome.fold_supports],
        blanks=outcome.blanks,
        treatment=treatment.name,
        description=treatment.described(fitted),
        absorbed=design.absorbed().tolist(),
    )


def _path(curves: list[Curve], taus: Floats | None, size: int) -> pd.DataFrame:
    rows = [
        (point.lam, point.score, point.std_error, point.size, point.iterations, i == curve.chosen)
        for curve in curves
        for i, point in enumerate(curve.points)
    ]
    path = pd.DataFrame(rows or [(0.0, np.nan, np.nan, size, 1, True)], columns=_PATH_COLUMNS)
    if taus is not None:
        path.insert(0, "tau", np.repeat(taus, [len(curve.points) for curve in curves]))
    return path


def _path_slopes(curves: list[Curve], level_sets: list[Floats]) -> pd.DataFrame:
    parts = [np.empty((0, 4))]
    for curve, taus in zip(curves, level_sets, strict=True):
        for point in curve.points:
            fit = point.coefficients
            m, j = np.nonzero(fit.slopes)
            parts.append(
                np.column_stack(
                    [np.full(len(m), point.lam), taus[m], fit.support[j], fit.slopes[m, j]]
                )
            )
    table = pd.DataFrame(np.vstack(parts), columns=["lam", "tau", "covariate", "estimate"])
    return table.astype({"covariate": int})


def _readings(encoding: Encoding) -> Iterator[str]:
    if encoding.dates:
        yield f"Dates are fitted as days since 1970: {_text.listed(encoding.dates)}."


def _remarks(job: Job, outcome: Outcome) -> list[str]:
    remarks = []
    if outcome.tuned_by in ("aic", "bic") and job.sample.count > len(job.sample.rows):
        remarks.append(
            f"{outcome.tuned_by.upper()} counts whole-number weights as repeated rows. For survey "
            "weights, use tuning='cv'."
        )
    if not outcome.tuned.fit.unique:
        remarks.append(
            "The solution may be nonunique: with ties, other coefficients can fit equally well."
        )
    if not outcome.tuned.fit.converged:
        remarks.append(f"The reweighting did not converge within max_iter={job.settings.max_iter}.")
    curves = [curve for curve in outcome.tuned.curves if len(curve.points) > 1]
    at_end = any(curve.chosen == len(curve.points) - 1 for curve in curves)
    if job.plan.lambdas is not None:
        if at_end or any(curve.chosen == 0 and curve.points[0].size for curve in curves):
            remarks.append(
                "The best λ is at the edge of lambdas. Widen that grid, or leave it out."
            )
    elif at_end and outcome.tuned_by in ("aic", "bic"):
        remarks.append(
            f"{outcome.tuned_by.upper()} still fell at the largest model tried, of up to n/2 "
            "slopes a level. It is unreliable with so few rows: prefer tuning='cv'."
        )
    return remarks
