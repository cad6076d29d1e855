"""What follows from the refit: fitted quantiles, their differences, and measures of fit."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data import coding, levels, preparation, row_space
from hetqr_r._errors import InputError
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.refits import INTERCEPT, Located
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._penalised.loss import row_losses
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
    found[1, np.isnan(found[0])] = np.nan
    return found


def predictions(inference: InferenceRecord, data: Any) -> pd.DataFrame:
    model, selected = inference.refit, inference.refits.selected
    x, offset, index = preparation.new_rows(model.encoding, model.missing, data, selected, "data")
    if model.missing == "impute":
        x = np.where(np.isnan(x), model.means[selected], x)
    found = quantiles(inference, x, offset)
    return _long(model.at_all_levels(found), model.all_taus, index)


def contrast(
    inference: InferenceRecord, a: Mapping[Any, Any], b: Mapping[Any, Any]
) -> pd.DataFrame:
    """Q(τ | a) − Q(τ | b). A column that is not named has its typical value."""
    model, refits = inference.refit, inference.refits
    encoding, typical = model.encoding, inference.typical
    values = np.array([_pattern(inference, a, "a"), _pattern(inference, b, "b")])
    pair = replace(typical, cells=values, index=pd.Index(["a", "b"]))
    x = encoding.design.terms(pair, [encoding.terms[j] for j in refits.selected], False)
    offsets = encoding.design.offset(pair)
    difference = x[0] - x[1]
    differing = refits.selected[difference != 0].tolist()

    forms = np.append(0.0, difference)[None]
    multiplicity = refits.multiplicity(differing)
    found = _estimated(
        inference, forms, lambda level: refits.at_level(level, differing), multiplicity
    )
    found[[0, 2, 3]] += offsets[0] - offsets[1]
    lacking = ~refits.support[:, differing].any(axis=1) & np.isnan(found[2, 0])
    if not np.allclose(*row_space.departures(encoding, pair)):
        row_space.warn_outside(encoding, "a or b")
        found[:] = np.nan
    elif lacking.any():
        warnings.warn(
            f"At τ = {', '.join(f'{tau:g}' for tau in model.taus[lacking])}, a and b differ in no "
            "covariate that the fit selected, so there is no interval. That does not show that "
            "their quantiles are equal: see `zeros`, or fit these covariates with QR.",
            stacklevel=3,
        )
    table = _long(model.at_all_levels(found), model.all_taus, pd.RangeIndex(1)).reset_index(
        drop=True
    )
    named = {*map(str, a)} & {*map(str, b)}
    table.attrs["held_at"] = {
        column: coding.type_of(encoding, column).decoded(value)
        for column, value in zip(typical.columns, typical.cells[0].tolist(), strict=True)
        if str(column) not in named
    }
    return table


def _pattern(inference: InferenceRecord, given: Mapping[Any, Any], name: str) -> Floats:
    """The coded value of each column that the refit reads."""
    encoding = inference.refit.encoding
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{name} must be a dict of covariates' values, such as {{'age': 30}}.")
    known = {str(column): column for column in encoding.columns}
    values = dict(zip(inference.typical.columns, inference.typical.cells[0], strict=True))
    for key, value in given.items():
        if str(key) not in known:
            raise InputError(
                f"{name} names {_text.shown(key)}, which is not a column of the model. "
                f"{_text.suggestion(key, encoding.columns)}"
            )
        column = known[str(key)]
        (code,) = coding.type_of(encoding, column).coded(pd.Series([value], [name], name=column))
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
    return pd.DataFrame(
        {"tau": np.tile(levels.tidied(taus), len(index)), **columns}, index.repeat(len(taus))
    )


def glance(inference: InferenceRecord) -> pd.DataFrame:
    """With V the check loss of the refit, V₀ that of an intercept alone, and k parameters:

    pseudo-R¹ = 1 − V / V₀ (Koenker and Machado 1999), and as in quantreg,
    AIC = 2k − 2n (log(τ(1 − τ)) − 1 − log(V / n)).
    """
    lines = []
    for level, tau in enumerate(inference.refit.taus):
        fits = [part.fit for part in inference.refits.as_selected(level).model.parts]
        loss, null_loss = np.mean([_losses(fit, tau) for fit in fits], axis=0).tolist()
        fit, rows, n = fits[0], fits[0].completed, fits[0].sample.count
        parameters = int(fit.estimable.sum())
        with np.errstate(divide="ignore", invalid="ignore"):
            log_likelihood = n * (np.log(tau * (1 - tau)) - 1 - np.log(loss / n))
            pseudo_r1 = 1 - np.divide(loss, null_loss)
        aic = np.nan if rows.completion else 2 * parameters - 2 * log_likelihood
        lines.append((float(levels.tidied(tau)), pseudo_r1, aic, loss, len(rows.rows), parameters))
    return pd.DataFrame(lines, columns=["tau", "pseudo_r1", "aic", "loss", "rows", "parameters"])


def _losses(fit: Refit, tau: float) -> list[float]:
    """Of a refit, and of an intercept alone."""
    rows, taus = fit.completed, np.array([tau])
    both = fit, fit.on(fit.sample, fit.covariates[:0])
    fitted = (one.coefficients(tau).predict(rows) for one in both)
    return [float(row_losses(rows, quantiles, taus)[0] @ rows.weights) for quantiles in fitted]
