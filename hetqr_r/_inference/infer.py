"""From a fitted model and its rows to intervals, tests of equal slopes, and verdicts on zeros."""

import numpy as np
import pandas as pd

from hetqr_r import _checks
from hetqr_r._data import coding, row_space
from hetqr_r._data.encoding import Encoding
from hetqr_r._data.preparation import Observations, with_weight_kind
from hetqr_r._design import TypedTable
from hetqr_r._errors import InputError
from hetqr_r._fitting import fit, subsets
from hetqr_r._fitting import record as records
from hetqr_r._fitting.linear import Linear
from hetqr_r._fitting.record import Record
from hetqr_r._inference import heterogeneity, remarks, selective, slopes, zeros
from hetqr_r._inference.qr.reference import Tested
from hetqr_r._inference.refits import INTERCEPT, Located, Refits
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._inference.spec import InferenceSpec
from hetqr_r._penalised.inputs import Sample
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Indices, Mask

_TIDY = ["term", "tau", "estimate", "std_error", "conf_low", "conf_high", "p_value", "test"]


def infer(spec: InferenceSpec, record: Record, seen: Observations) -> InferenceRecord:
    seen = with_weight_kind(seen, spec.weight_kind)
    method, terms = spec.checked_method(seen), record.encoding.terms
    refits, of_the_fit, notes = _refits(spec, method, record, seen)

    def refit_of(covariate: int, level: int) -> Located:
        return refits.at_level(level, [covariate])

    cells = [(INTERCEPT, level) for level in range(len(record.taus))]
    cells += [(j, level) for j, level in np.argwhere(refits.support.T).tolist()]
    with parallel.one_blas_thread:
        table = slopes.table(refits, cells, refit_of, spec.level)
        covariance = slopes.covariance(refits, cells, refit_of)
        equal = heterogeneity.tested(refits)
        verdicts = zeros.judged(of_the_fit, terms, spec.level)
        refit = _as_linear(record, refits)
    names = [records.INTERCEPT if j == INTERCEPT else terms[j] for j, _ in cells]
    table.insert(0, "term", np.array(names, dtype=object))
    labels = pd.MultiIndex.from_arrays([table["term"], table["tau"]])

    notes += seen.notes
    notes += remarks.on_slopes(table, method, seen)
    notes += remarks.on_equal_slopes(equal, refits, terms)
    compared = [terms[j] for j in refits.selected] if len(record.taus) > 1 else []
    tests = zip(cells, table["statistic"], table["p_value"], strict=True)
    return InferenceRecord(
        table=table[_TIDY],
        heterogeneity=_frame(equal.each[: len(compared)], pd.Index(compared, name="term")),
        joint=_frame([equal.joint], pd.Index(["all slopes"]))[: len(compared)],
        zeros=verdicts,
        covariance=pd.DataFrame(covariance, labels, labels),
        method=method,
        level=spec.level,
        notes=notes,
        refit=refit,
        target=record.target,
        refits=refits,
        typical=_typical(record.encoding, seen, refits.selected),
        of_one_slope={cell: Tested(statistic, 1, p_value) for cell, statistic, p_value in tests},
    )


def _refits(
    spec: InferenceSpec, method: str, record: Record, seen: Observations
) -> tuple[Refits, Refits, list[str]]:
    """Those for the intervals and tests, those for the fit's own zeros, and what they assume."""
    sample, groups, rng = seen.sample, seen.groups, _checks.generator(spec.random_state)
    support, is_penalised = _support(record, record.slopes.T), record.spec.method.penalised

    def plain(method: str, sample: Sample, support: Mask) -> Refits:
        procedure = spec.procedure(method, sample, groups, rng)
        return Refits(sample, groups, record.taus, support, procedure)

    if method == "split":
        selecting, inferring = subsets.divide(sample, groups, 0.5, rng)
        outcome = fit.job(record.spec, seen, rng).on(selecting).run()
        anew = _support(record, outcome.coefficients.dense(len(record.slopes)))
        _require_rows(anew, len(inferring))
        refits = plain(method, sample.subset(inferring), anew)
        note = remarks.on_split(len(selecting), len(inferring))
        return refits, plain("sandwich", sample, support), [note]

    _require_rows(support, len(sample.rows))
    if method != "selective" or not is_penalised:
        refits = plain(method, sample, support)
        return refits, refits, [remarks.ASSUMES_SELECTION] if is_penalised else []

    _require_rows(support.max(axis=0, keepdims=True), len(sample.rows))
    usable, chosen_freely = _usable(record), _usable(record)
    chosen_freely[record.unpenalized] = False
    controls = selective.controls(sample, np.flatnonzero(support.any(axis=0)), usable)
    multiplicity = selective.multiplicity(support, chosen_freely)
    procedure = spec.procedure(method, sample, groups, rng)
    refits = Refits(sample, groups, record.taus, support, procedure, controls, multiplicity)
    return refits, refits, [remarks.on_selective(spec.level, multiplicity.max(initial=1.0))]


def _usable(record: Record) -> Mask:
    """The covariates that are neither constant nor copies of others."""
    usable = np.ones(len(record.slopes), dtype=bool)
    usable[[*record.constant, *record.twins]] = False
    return usable


def _support(record: Record, fitted: Floats) -> Mask:
    """The slopes to refit, as levels × covariates."""
    support = fitted != 0 if record.spec.method.penalised else (fitted != 0) | _usable(record)
    support[:, record.unpenalized] = True
    return np.asarray(support)


def _require_rows(support: Mask, rows: int) -> None:
    largest = support.sum(axis=1).max()
    if largest + 1 >= rows:
        raise InputError(
            f"{largest} selected covariates are too many to refit on {rows} rows. "
            "Select fewer, with tuning='cv1se' or a larger lam."
        )


def _as_linear(record: Record, refits: Refits) -> Linear:
    """The refit of each level's covariates, for predicting."""
    values = np.zeros((len(record.slopes) + 1, len(record.taus)))
    for level, tau in enumerate(record.taus):
        refit = refits.as_selected(level)
        parameters = refit.model.fit.parameters([tau])[0]
        values[np.append(0, refit.covariates + 1), level] = np.nan_to_num(parameters)
    return Linear(
        encoding=record.encoding,
        missing=record.missing,
        taus=record.taus,
        tau_weights=record.tau_weights,
        intercept=values[0],
        slopes=values[1:],
        means=record.means,
    )


def _typical(encoding: Encoding, seen: Observations, selected: Indices) -> TypedTable:
    terms = [encoding.terms[j] for j in selected]
    columns = encoding.columns_of(terms, row_space.columns_checked(encoding))
    typed = coding.typed(encoding, seen.table.unpacked(columns), columns)
    fitted = np.flatnonzero(seen.data.mask(len(typed.index)))[seen.sample.rows]
    return typed.with_cells(typed.rows(fitted).typical()[None])


def _frame(tests: list[Tested], index: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(tests, index, ["statistic", "df", "p_value"])
    return table.astype({"statistic": float, "df": int, "p_value": float})
