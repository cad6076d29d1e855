"""Intervals for the selected slopes, and a test of whether each differs between levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r import _checks, _text
from hetqr_r._analysis import covariance, subsets
from hetqr_r._analysis.intervals import Estimates, Refitter, wald
from hetqr_r._analysis.refit import narrowed
from hetqr_r._data.encoding import Name
from hetqr_r._data.rows import Observations, with_weight_kind
from hetqr_r._fitting import fit
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import INTERCEPT, Record
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Mask, Seed

_AS_IN_R = ("nid", "ker", "iid", "rank")
_RESAMPLING = ("split", "bootstrap", "boot")
METHODS = ("sandwich", *_RESAMPLING, *_AS_IN_R)
_RESAMPLES = 200
_TEST = ["statistic", "df", "p_value"]
_ASSUMES_SELECTION = (
    "These intervals and p-values assume that the selection was right. They do not allow for "
    "its having been made on the same data; method='split' does."
)
_ASSUMES_IID = (
    "As in R, this method takes the trait's spread to be the same in every row. Where it is not, "
    "its intervals are too short, and the default method is better."
)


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
    joint: pd.DataFrame
    refit: Linear
    target: str | None
    count: float  # of observations

    def test(self, terms: Any) -> pd.DataFrame:
        """At each level, the Wald test that these slopes are all zero, as `anova.rq` has it."""
        encoding, rows = self.refit.encoding, []
        wanted = [encoding.terms[j] for j in np.flatnonzero(encoding.mask(terms, "terms"))]
        value, matrix = self.table["estimate"].to_numpy(), self.covariance.to_numpy()
        for tau in self.refit.taus:
            level = (self.table["tau"] == tau).to_numpy()
            contrast = np.eye(len(value))[level & self.table["term"].isin(wanted).to_numpy()]
            rows.append(
                _f_test(wald(contrast, value, matrix), len(contrast), self.count - level.sum())
            )
        return pd.DataFrame(rows, self.refit.levels, _TEST)

    def margins(self, terms: list[Name], x: Floats) -> Floats:
        """Half the pointwise band of each fitted quantile, for rows × `terms`."""
        column = {term: j for j, term in enumerate([INTERCEPT, *terms])}
        x, margins = np.column_stack([np.ones(len(x)), x]), []
        for tau in self.refit.taus:
            own = np.flatnonzero(self.table["tau"] == tau)
            design = x[:, [column[term] for term in self.table["term"].iloc[own]]]
            matrix = self.covariance.to_numpy()[np.ix_(own, own)]
            variance = np.einsum("ij,jk,ik->i", design, np.nan_to_num(matrix), design)
            variance[design[:, np.isnan(matrix.diagonal())].any(axis=1)] = np.nan
            cutoff = special.stdtrit(self.count - len(own), (1 + self.level) / 2)
            margins.append(cutoff * np.sqrt(np.maximum(variance, 0)))
        return np.array(margins).T


def infer(spec: InferenceSpec, record: Record, seen: Observations) -> Inference:
    seen = with_weight_kind(seen, spec.weight_kind)
    sample, groups, level = seen.sample, seen.groups, spec.level
    method = _method(spec.method, seen, spec.n_resamples)
    _checks.require_share("level", level)
    _checks.check_seed(spec.random_state)
    rng = _checks.generator(spec.random_state)

    slopes, notes = record.slopes.T, [_ASSUMES_SELECTION] * record.spec.method.penalised
    if method == "split":
        selecting, inferring = subsets.divide(sample, groups, 0.5, rng)
        outcome = fit.job(record.spec, seen, rng).on(selecting).run()
        slopes, sample = outcome.coefficients.dense(len(record.slopes)), sample.subset(inferring)
        notes = [
            f"Covariates were selected anew on {len(selecting):,} rows, and refitted and "
            f"bootstrapped on the other {len(inferring):,}, so the selection does not bias these "
            "p-values. The covariates can differ from the model's, and from one split to another."
        ]
    support = (slopes != 0) | (not record.spec.method.penalised)
    support[:, [*record.constant, *record.twins]] &= record.spec.method.penalised
    support[:, record.unpenalized] = True
    selected = np.flatnonzero(support.any(axis=0))
    sample, support = narrowed(sample, selected), support[:, selected]
    names = [record.encoding.terms[j] for j in selected]
    if (largest := support.sum(axis=1).max()) + 1 >= len(sample.rows):
        raise ValueError(
            f"{largest} selected covariates are too many to refit on {len(sample.rows)} rows. "
            "Select fewer, with tuning='cv1se' or a larger lam."
        )

    count = spec.n_resamples or _RESAMPLES if method in _RESAMPLING else 0
    resamples = [covariance.resampled(sample, groups, rng) for _ in range(count)]
    density = method if method in covariance.DENSITIES else "nid"
    refitter = Refitter(sample, groups, record.taus, density, resamples)
    supports = [np.flatnonzero(row) for row in support]
    with parallel.one_blas_thread:
        found = refitter.estimates(supports)
        by_rank = ~found.rare if method == "rank" else found.weak & (method not in _AS_IN_R)
        table = refitter.table(supports, found, level, by_rank, iid=method == "rank")
        whole = found if support.all() else None
        tests, joint = _heterogeneity(refitter, names, whole, method not in _AS_IN_R, notes)
    table.insert(0, "term", np.array([INTERCEPT, *names], dtype=object)[found.position])
    notes += [_ASSUMES_IID] * (method in ("iid", "rank")) + seen.notes
    notes += _remarks(table, tests, found, method, seen)

    values = np.zeros((len(record.slopes) + 1, len(record.taus)))
    places = np.append(0, selected + 1)[found.position], np.searchsorted(record.taus, found.tau)
    values[places] = np.nan_to_num(found.value)
    refit = Linear(
        *(record.encoding, record.missing, record.taus, record.tau_weights),
        *(values[0], values[1:], record.means),
    )
    order = np.argsort(found.position, kind="stable")
    table = table.iloc[order].reset_index(drop=True)
    labels = pd.MultiIndex.from_frame(table[["term", "tau"]])
    matrix = pd.DataFrame(found.covariance[np.ix_(order, order)], labels, labels)
    return Inference(
        table, tests, matrix, method, level, notes, joint, refit, record.target, sample.count
    )


def _method(method: str | None, seen: Observations, n_resamples: int | None) -> str:
    if method is None and seen.sample.all_x.shape[1] > len(seen.sample.rows):
        method = "split"
    elif method is None:
        method = "sandwich" if seen.groups is None else "bootstrap"
    _checks.require_choice("method", method, METHODS)
    if method not in _RESAMPLING and seen.groups is not None:
        raise ValueError(
            f"method={method!r} treats rows as independent. With groups, use method='bootstrap'."
        )
    if n_resamples is not None:
        _checks.require_count("n_resamples", n_resamples, least=10)
        if method not in _RESAMPLING:
            raise ValueError(
                f"n_resamples would be ignored by method={method!r}. Use method='bootstrap'."
            )
    return method


def _heterogeneity(
    refitter: Refitter, names: list[Name], found: Estimates | None, mend: bool, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Wald tests of equal slopes, for each covariate and for all (Koenker and Bassett 1982).

    They are made on a refit that keeps every selected covariate at every level.
    """
    levels, sample = len(refitter.taus), refitter.sample
    names = names if levels > 1 else []
    if found is None and names and len(names) + 1 < len(sample.rows):
        found = refitter.estimates([np.arange(len(names))] * levels)

    def tested(own: list[int]) -> tuple[float, int, float]:
        steps = np.diff(np.eye(levels), axis=0)
        contrast = np.kron(steps, np.eye(len(names) + 1)[1:][own]).astype(float)
        statistic = wald(contrast, found.value, found.covariance) if found and own else np.nan
        return _f_test(statistic, len(contrast), sample.count * levels - len(contrast))

    every, kinds = [*range(len(names))], {"statistic": float, "p_value": float}
    tests = pd.DataFrame([tested([j]) for j in every], pd.Index(names, name="term"), _TEST)
    joint = pd.DataFrame([tested(every)], ["all slopes"], _TEST)[: len(names)]
    if by_rank := refitter.rank_tests() if names and found else {}:
        remedy = "their p-values come from a rank test" if mend else "the default uses a rank test"
        notes.append(
            "The F test of equal slopes rejects too often for categories as small as those of "
            f"{_text.listed([names[j] for j in by_rank], 20)}, so {remedy}."
        )
    if by_rank and mend:
        tests.iloc[list(by_rank), -1] = list(by_rank.values())
        parts = pd.Series([*by_rank.values(), tested([j for j in every if j not in by_rank])[-1]])
        joint["p_value"] = np.minimum(parts.min() * parts.count(), 1)  # Bonferroni's
    return tests.astype(kinds), joint.astype(kinds)


def _f_test(statistic: float, df: int, residual_df: float) -> tuple[float, int, float]:
    """As in quantreg's anova.rq, statistic / df is referred to an F distribution."""
    return statistic, df, special.fdtrc(df, residual_df, statistic / max(df, 1))


def _remarks(
    table: pd.DataFrame, tests: pd.DataFrame, found: Estimates, method: str, seen: Observations
) -> list[str]:
    def terms(which: Mask) -> list[Name]:
        return list(dict.fromkeys(table["term"][which]))

    notes, rare = [], terms(found.rare)
    if rare:
        markers = seen.markers.index.isin([*map(str, rare)]).any()
        notes.append(
            f"Some values are blank for {_text.listed(rare, 20)}: too few "
            f"{'rows' if seen.groups is None else 'groups'} inform the estimate, as with a rare "
            f"{'allele' if markers else 'category'}. discover tests even rare covariates."
        )
    if (weak := terms(found.weak)) and method != "rank":
        remedy = (
            "Its t intervals can then be too short; the default method inverts the rank test."
            if method in _AS_IN_R
            else "There the intervals and p-values come from inverting the rank test, which holds."
        )
        notes.append(
            f"The standard errors of {_text.listed(weak, 20)} rest on few rows at some levels, "
            f"and are rough. {remedy}"
        )
    blank = [*table["term"][table["std_error"].isna()], *tests.index[tests["p_value"].isna()]]
    if others := [term for term in dict.fromkeys(blank) if term not in rare]:
        notes.append(
            f"Some values are missing for {_text.listed(others)}: in these rows the covariate is "
            "constant or collinear, its rows are too few, or the trait is too heavily tied to have "
            "a density at that level."
        )
    return notes
