"""What follows from the refit: fitted quantiles, their differences, and measures of fit."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._analysis.inference.refits import INTERCEPT, Located
from hetqr_r._analysis.inference.result import InferenceRecord
from hetqr_r._data import covariates, gaps, modelled
from hetqr_r._errors import InputError
from hetqr_r._method.loss import check_loss
from hetqr_r._runtime import parallel
from hetqr_r._types import Floats, Indices

COLUMNS = ["estimate", "std_error", "conf_low", "conf_high"]
_CELLS = 2**22  # forms × training rows at a time


def quantiles(inference: InferenceRecord, x: Floats, offset: Floats | float = 0.0) -> Floats:
    """`COLUMNS` × rows × levels, for rows × the selected covariates. NaN for a row with gaps."""
    refits = inference.refits
    forms = np.column_stack([np.ones(len(x)), x])
    found = _estimated(inference, forms, refits.as_selected, refits.multiplicity([INTERCEPT]))
    found[[0, 2, 3]] += np.reshape(offset, (-1, 1))
    return found


def predictions(inference: InferenceRecord, data: Any) -> pd.DataFrame:
    model, selected = inference.refit, inference.refits.selected
    X = covariates.turned(model.encoding, covariates.as_rows(model.encoding, data), selected)
    x, index = covariates.of(model.encoding, X, "data", model.missing, selected)
    gaps.incomplete_rows(
        x, index, [model.encoding.terms[j] for j in selected], model.missing, "data"
    )
    if model.missing == "impute":
        x = np.where(np.isnan(x), model.means[selected], x)
    found = quantiles(inference, x, modelled.offset(model.encoding, X, "data", model.missing))
    return _long(found, model.taus, index)


def contrast(
    inference: InferenceRecord, a: Mapping[Any, Any], b: Mapping[Any, Any]
) -> pd.DataFrame:
    """Q(τ | a) − Q(τ | b). A column that is not named has its typical value."""
    model, refits = inference.refit, inference.refits
    encoding, columns = model.encoding, list(inference.typical)
    values = np.array([_pattern(inference, a, "a"), _pattern(inference, b, "b")])
    terms, index = [encoding.terms[j] for j in refits.selected], pd.Index(["a", "b"])
    x = covariates.expanded(encoding, values, columns, terms, index, "error")
    offsets = modelled.offset_of(encoding, values, columns)
    difference = x[0] - x[1]
    differing = refits.selected[difference != 0].tolist()

    forms = np.append(0.0, difference)[None]
    multiplicity = refits.multiplicity(differing)
    found = _estimated(
        inference, forms, lambda level: refits.at_level(level, differing), multiplicity
    )
    found[[0, 2, 3]] += offsets[0] - offsets[1]
    lacking = ~refits.support[:, differing].any(axis=1) & np.isnan(found[2, 0])
    if lacking.any():
        warnings.warn(
            f"At τ = {', '.join(f'{tau:g}' for tau in model.taus[lacking])}, a and b differ in no "
            "covariate that the fit selected, so there is no interval. That does not show that "
            "their quantiles are equal: see `zeros`, or fit these covariates with QR.",
            stacklevel=3,
        )
    table = _long(found, model.taus, pd.RangeIndex(1)).reset_index(drop=True)
    named = {*map(str, a)} & {*map(str, b)}
    table.attrs["held_at"] = {
        column: covariates.decoded(encoding, column, value)
        for column, value in inference.typical.items()
        if str(column) not in named
    }
    return table


def _pattern(inference: InferenceRecord, given: Mapping[Any, Any], name: str) -> Floats:
    """The coded value of each column that the refit reads."""
    encoding = inference.refit.encoding
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} must be a dict of covariates' values, such as {{'age': 30}}.")
    known, values = {str(column): column for column in encoding.columns}, dict(inference.typical)
    for key, value in given.items():
        if str(key) not in known:
            raise InputError(
                f"{name} names {_text.shown(key)}, which is not a column of the model. "
                f"{_text.suggestion(key, encoding.columns)}"
            )
        column = known[str(key)]
        cell = pd.DataFrame({column: [value]}, index=[name])
        (code,) = covariates.coded(encoding, cell, [column])[0]
        if not np.isfinite(code):
            raise InputError(f"{name} has no finite value of {_text.shown(key)}. Give one.")
        if column in values:
            values[column] = code
    return np.array(list(values.values()))


def _estimated(
    inference: InferenceRecord,
    forms: Floats,
    refit_at: Callable[[int], Located],
    multiplicity: float,
) -> Floats:
    """`COLUMNS` × forms × levels. A form weights the intercept and the selected covariates."""
    refits, confidence = inference.refits, 1 - (1 - inference.level) / multiplicity
    is_known = ~np.isnan(forms).any(axis=1)
    distinct, place = np.unique(forms[is_known], axis=0, return_inverse=True)
    found = np.full((len(COLUMNS), len(distinct), len(refits.taus)), np.nan)
    step = max(1, _CELLS // len(refits.rows.weights))
    for refit in {id(one): one for one in map(refit_at, range(len(refits.taus)))}.values():
        padded = _for_refit(distinct, refits.selected, refit)
        for first in range(0, len(padded), step):
            with parallel.one_blas_thread:
                ends = refit.model.intervals(padded[first : first + step], confidence, with_p=False)
            values = ends.estimate, ends.std_error, ends.low, ends.high
            found[:, first : first + step, refit.levels] = values
    everything = np.full((len(COLUMNS), len(forms), len(refits.taus)), np.nan)
    everything[:, is_known] = found[:, place.ravel()]
    return everything


def _for_refit(forms: Floats, selected: Indices, refit: Located) -> Floats:
    """A refit lacks the covariates that its level dropped, and may have controls besides."""
    is_shared = np.isin(selected, refit.covariates)
    padded = np.zeros((len(forms), len(refit.covariates) + 1))
    padded[:, refit.parameters([INTERCEPT, *selected[is_shared]])] = forms[
        :, np.append(True, is_shared)
    ]
    return padded


def _long(found: Floats, taus: Floats, index: pd.Index) -> pd.DataFrame:
    columns = dict(zip(COLUMNS, found.reshape(len(COLUMNS), -1), strict=True))
    return pd.DataFrame({"tau": np.tile(taus, len(index)), **columns}, index.repeat(len(taus)))


def glance(inference: InferenceRecord) -> pd.DataFrame:
    """With V the check loss of the refit, V₀ that of an intercept alone, and k parameters:

    pseudo-R¹ = 1 − V / V₀ (Koenker and Machado 1999), and as in quantreg,
    AIC = 2k − 2n (log(τ(1 − τ)) − 1 − log(V / n)).
    """
    lines = []
    for level, tau in enumerate(inference.refit.taus):
        fit, taus = inference.refits.as_selected(level).model.fit, np.array([tau])
        y, weights, n = fit.sample.y, fit.sample.weights, fit.sample.count
        quantile = np.quantile(y, tau, weights=weights, method="inverted_cdf")
        loss = float(check_loss(y - fit.coefficients(tau).predict(fit.sample), taus)[0] @ weights)
        null_loss = float(check_loss(y[None] - quantile, taus)[0] @ weights)
        parameters = int(fit.estimable.sum())
        with np.errstate(divide="ignore", invalid="ignore"):
            log_likelihood = n * (np.log(tau * (1 - tau)) - 1 - np.log(loss / n))
            pseudo_r1 = 1 - np.divide(loss, null_loss)
        aic = 2 * parameters - 2 * log_likelihood
        lines.append((tau, pseudo_r1, aic, loss, len(y), parameters))
    return pd.DataFrame(lines, columns=["tau", "pseudo_r1", "aic", "loss", "rows", "parameters"])
