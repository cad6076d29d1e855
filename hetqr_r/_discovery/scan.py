"""Every candidate on its own, given the adjustments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hetqr_r._discovery import shifts, sumstats, tails
from hetqr_r._discovery.evidence import Evidence, Fits
from hetqr_r._discovery.finemap import pool, scores
from hetqr_r._discovery.related import Prepared
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True)
class Scan:
    log_p: Floats
    z: Floats  # candidates × levels; a factor has its strongest column's
    beta: Floats  # for y of unit spread, as are the next two
    error: Floats
    by_level: Floats | None  # if asked for: slopes, errors and log p, each like `z`


def marginal_scan(
    prepared: Prepared, log_bf: Floats, by_level: bool, report: Callable[[str], None]
) -> Scan:
    trait, candidates, levels = prepared.trait, prepared.candidates, len(prepared.trait.taus)
    likeliest = pool.highest(log_bf, pool.room(len(trait.y), prepared.relatives is not None))
    mixed_model = _mixed_model(prepared, likeliest)

    log_p, z = np.full(candidates.count, np.nan), np.full((candidates.count, levels), np.nan)
    slopes = np.full((3, *z.shape), np.nan) if by_level else None
    views = {home: prepared.view(home) for home in np.unique(candidates.chromosome)}
    tests = {home: Fits(view.trait).test() for home, view in views.items()}
    for which, part in candidates.parts():
        report("Testing every covariate")
        view = views[part.chromosome[0]]
        evidence = Evidence.from_test(view, tests[part.chromosome[0]], part)
        each = by_contrast = evidence.by_contrast()
        if mixed_model is not None:
            each = np.column_stack([each, np.nan_to_num(mixed_model[which], nan=-1)[part.owner]])
        log_p[which] = evidence.combined(each)
        by_column = evidence.statistics.z[:, :levels]
        strongest_last = np.argsort(np.nan_to_num(np.abs(by_column)).max(axis=1), kind="stable")
        z[which[part.owner[strongest_last]]] = by_column[strongest_last]
        if slopes is not None:
            slopes[:, which] = sumstats.one_step_slopes(view, evidence, by_contrast, report)

    scale = np.append(candidates.scale, 1.0)[candidates.first]
    beta, error = shifts.marginal_shifts(trait, trait.y, prepared.relatives, candidates, likeliest)
    return Scan(log_p, z, beta / scale, error / scale, slopes)


def _mixed_model(prepared: Prepared, likeliest: Indices) -> Floats | None:
    """The log p of the shift in the trait's normal scores, where that test holds.

    The relatives' share of a quantile cannot all be taken out, so rank scores alone lose power.
    """
    trait, rows = prepared.trait, prepared.trait.rows
    is_plain = rows.groups is None and (rows.weights == 1).all()
    if trait.relatives is None or not is_plain or scores.has_heavy_ties(trait.y, rows):
        return None
    normal = scores.rank_normal(trait.y)
    beta, error = shifts.marginal_shifts(
        trait, normal, trait.relatives[0], prepared.candidates, likeliest
    )
    return tails.normal(beta / error)
