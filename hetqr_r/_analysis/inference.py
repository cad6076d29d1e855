"""Intervals for the selected slopes, and a test of whether each differs between levels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r import _checks, _text
from hetqr_r._analysis import covariance, subsets
from hetqr_r._analysis.refit import narrowed
from hetqr_r._data.encoding import Name
from hetqr_r._data.rows import Observations, with_weight_kind
from hetqr_r._fitting import fit
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._method.inputs import Sample
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Indices, Mask, Seed

METHODS = ("sandwich", "split", "bootstrap")
# The informing rows that an estimate needs, from benchmarks/rare.py.
_BEYOND_THE_QUANTILE, _WITHIN_THE_BANDWIDTH = 5.0, 7.0
_RESAMPLES = 200
_ASSUMES_SELECTION = (
    "These intervals and p-values assume that the selection was right. They do not allow for "
    "its having been made on the same data; method='split' does."
)
Covariance = Callable[[list[Indices]], Floats]


@dataclass(frozen=True)
class InferenceSpec:
    method: str | None = None
    level: float = 0.95
    n_resamples: int | None = None
    random_state: Seed = None
    weight_kind: str | None = None


@dataclass(frozen=True, eq=False)
class Inference:
    table: pd.DataFrame
    heterogeneity: pd.DataFrame
    covariance: pd.DataFrame
    method: str
    level: float
    notes: list[str]


def infer(spec: InferenceSpec, record: Record, seen: Observations) -> Inference:
    seen = with_weight_kind(seen, spec.weight_kind)
    sample, groups, level = seen.sample, seen.groups, spec.level
    method = _method(spec.method, seen, spec.n_resamples)
    _checks.require_share("level", level)
    _checks.check_seed(spec.random_state)
    rng = _checks.generator(spec.random_state)

    slopes, notes = record.slopes.T, [_ASSUMES_SELECTION]
    if method == "split":
        selecting, inferring = subsets.divide(sample, groups, 0.5, rng)
        outcome = fit.job(record.spec, seen, rng).on(selecting).run()
        slopes, sample = outcome.coefficients.dense(len(record.slopes)), sample.subset(inferring)
        notes = [
            f"Covariates were selected anew on {len(selecting):,} rows, and refitted and "
            f"bootstrapped on the other {len(inferring):,}, so the selection does not bias these "
            "p-values. The covariates can differ from the model's, and from one split to another."
        ]
    support = slopes != 0
    support[:, record.unpenalized] = True
    selected = np.flatnonzero(support.any(axis=0))
    sample, support = narrowed(sample, selected), support[:, selected]
    names = [record.encoding.terms[j] for j in selected]
    if (largest := support.sum(axis=1).max()) + 1 >= len(sample.rows):
        raise ValueError(
            f"{largest} selected covariates are too many to refit on {len(sample.rows)} rows. "
            "Select fewer, with tuning='cv1se' or a larger lam."
        )

    count = 0 if method == "sandwich" else spec.n_resamples or _RESAMPLES
    resamples = [covariance.resampled(sample, groups, rng) for _ in range(count)]

    thin: set[int] = set()

    def covariance_of(supports: list[Indices]) -> Floats:
        if resamples:
            matrix = covariance.bootstrap(resamples, record.taus, supports)
        else:
            matrix = covariance.sandwich(sample, record.taus, supports)
        needed = [_rows_needed(tau, sample.count, not resamples) for tau in record.taus]
        informing = covariance.informing_rows(sample, groups, supports)
        few = informing < np.repeat(needed, [len(s) + 1 for s in supports])
        thin.update(np.concatenate([np.append(0, s + 1) for s in supports])[few].tolist())
        return np.where(few | few[:, None], np.nan, matrix)

    with parallel.one_blas_thread:
        table, joint = _intervals(sample, record.taus, support, names, covariance_of, level)
        tests = _heterogeneity(sample, record.taus, names, covariance_of)
    gaps = _gaps(table, tests, [[INTERCEPT, *names][j] for j in sorted(thin)])
    return Inference(table, tests, joint, method, level, [*notes, *seen.notes, *gaps])


def _method(method: str | None, seen: Observations, n_resamples: int | None) -> str:
    if method is None and seen.sample.all_x.shape[1] > len(seen.sample.rows):
        method = "split"
    elif method is None:
        method = "sandwich" if seen.groups is None else "bootstrap"
    _checks.require_choice("method", method, METHODS)
    if method == "sandwich" and seen.groups is not None:
        raise ValueError(
            "The sandwich treats rows as independent. With groups, use method='bootstrap'."
        )
    if n_resamples is not None:
        _checks.require_count("n_resamples", n_resamples, least=10)
        if method == "sandwich":
            raise ValueError(
                "n_resamples would be ignored by the sandwich. Use method='bootstrap'."
            )
    return method


def _rows_needed(tau: float, n: float, sandwich: bool) -> float:
    """The sandwich also takes a density from the rows near the quantile."""
    near = _WITHIN_THE_BANDWIDTH / (2 * covariance.bandwidth(tau, n)) if sandwich else 0.0
    return max(_BEYOND_THE_QUANTILE / min(tau, 1 - tau), near)


def _intervals(
    sample: Sample, taus: Floats, support: Mask, names: list[Name], spread: Covariance, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    supports = [np.flatnonzero(row) for row in support]
    estimate, matrix = covariance.estimates(sample, taus, supports), spread(supports)
    sizes = np.array([len(covariates) + 1 for covariates in supports])
    error = np.sqrt(matrix.diagonal())
    # A tied trait can give every resample the same fit, which is no evidence of certainty.
    rounding = 1e-9 * np.abs(estimate)
    error = np.where(error > rounding, error, np.nan)
    df = np.repeat(sample.count - sizes, sizes)
    margin = special.stdtrit(df, (1 + level) / 2) * error
    position = np.concatenate([np.append(0, covariates + 1) for covariates in supports])
    table = pd.DataFrame(
        {
            "term": np.array([INTERCEPT, *names], dtype=object)[position],
            "tau": np.repeat(taus, sizes),
            "estimate": estimate,
            "std_error": error,
            "conf_low": estimate - margin,
            "conf_high": estimate + margin,
            "p_value": 2 * special.stdtr(df, -np.abs(estimate / error)),
        }
    )
    order = np.argsort(position, kind="stable")
    table = table.iloc[order].reset_index(drop=True)
    labels = pd.MultiIndex.from_frame(table[["term", "tau"]])
    return table, pd.DataFrame(matrix[np.ix_(order, order)], labels, labels)


def _heterogeneity(
    sample: Sample, taus: Floats, names: list[Name], spread: Covariance
) -> pd.DataFrame:
    """Wald tests on a refit that keeps every selected covariate at every level."""
    levels, df = len(taus), len(taus) - 1
    names = names if df else []
    statistic = np.full(len(names), np.nan)
    if names and len(names) + 1 < len(sample.rows):
        supports = [np.arange(len(names))] * levels
        estimate, matrix = covariance.estimates(sample, taus, supports), spread(supports)
        contrast = np.diff(np.eye(levels), axis=0)
        for j in range(len(names)):
            own = np.arange(levels) * (len(names) + 1) + j + 1
            steps, variance = (
                contrast @ estimate[own],
                contrast @ matrix[np.ix_(own, own)] @ contrast.T,
            )
            floor = 1e-18 * np.square(estimate[own]).max()
            if np.isfinite(variance).all() and np.linalg.eigvalsh(variance)[0] > floor:
                statistic[j] = steps @ np.linalg.lstsq(variance, steps)[0]
    # As in quantreg's anova.rq, statistic / df is referred to an F distribution.
    p_value = special.fdtrc(df, sample.count * levels - df, statistic / max(df, 1))
    return pd.DataFrame(
        {"statistic": statistic, "df": df, "p_value": p_value}, pd.Index(names, name="term")
    )


def _gaps(table: pd.DataFrame, tests: pd.DataFrame, thin: list[Name]) -> list[str]:
    blank = [*table["term"][table["std_error"].isna()], *tests.index[tests["p_value"].isna()]]
    notes = []
    if thin:
        notes.append(
            f"Some values are blank for {_text.listed(thin, 20)}: too few rows inform the estimate "
            "at that level, as with a rare allele or category. method='bootstrap' needs fewer than "
            "the sandwich, and discover tests even rare covariates."
        )
    if others := [term for term in dict.fromkeys(blank) if term not in thin]:
        notes.append(
            f"Some values are missing for {_text.listed(others)}: in these rows the covariate is "
            "constant or collinear, the rows are too few, or the trait is too heavily tied to have "
            "a density at that level."
        )
    return notes
