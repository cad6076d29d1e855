"""The least-squares slope of each selected covariate, to draw beside its quantile slopes."""

import numpy as np
import pandas as pd
from scipy import special

from hetqr_r._fitting import record
from hetqr_r._inference.qr.fit import Refit
from hetqr_r._inference.refits import INTERCEPT
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._rows.imputed import rubin
from hetqr_r._types import Floats


def table(inference: InferenceRecord) -> pd.DataFrame:
    """By term: estimate, conf_low and conf_high, adjusted as the quantile slopes are."""
    refits, terms = inference.refits, inference.refit.encoding.terms
    lines, solved = {}, {}
    for j in [INTERCEPT, *refits.selected.tolist()]:
        refit = refits.across_levels([j])
        if id(refit) not in solved:
            parts = [_fitted(part.fit, refits.procedure.as_in_r) for part in refit.model.parts]
            solved[id(refit)] = parts[0] if len(parts) == 1 else _pooled(np.array(parts))
        estimate, error, df = solved[id(refit)][:, refit.parameters([j])[0]]
        margin = error * special.stdtrit(
            df, 1 - (1 - inference.level) / refits.multiplicity([j]) / 2
        )
        lines[record.INTERCEPT if j == INTERCEPT else terms[j]] = (
            estimate,
            estimate - margin,
            estimate + margin,
        )
    return pd.DataFrame.from_dict(lines, "index", columns=["estimate", "conf_low", "conf_high"])


def _pooled(tables: Floats) -> Floats:
    estimates, errors, df = tables.swapaxes(0, 1)
    found = rubin.pooled(estimates, np.square(errors), df[0])
    return np.array([estimates.mean(axis=0), np.sqrt(found.variance), found.df])


def _fitted(fit: Refit, as_in_r: bool) -> Floats:
    """Each parameter's estimate, standard error and degrees of freedom.

    `as_in_r` gives `lm`'s errors. Otherwise they allow for unequal spreads, and for any groups:
    each residual is divided by 1 − its leverage (HC3; MacKinnon and White 1985).
    """
    rows, columns, weights = fit.rows, fit.columns, fit.data.weights
    inverse = np.linalg.inv((columns * weights) @ columns.T)
    coef = inverse @ (columns @ (weights * fit.data.y))
    residual, residual_df = fit.data.y - coef @ columns, rows.count - len(columns)
    if as_in_r and rows.groups is None:
        variance = weights @ np.square(residual) / max(residual_df, 1)
        variances = variance * np.einsum("jk,kl,jl->j", fit.unscaling, inverse, fit.unscaling)
        df = np.full(len(variances), residual_df)
    else:
        room = np.maximum(1 - fit.leverage / rows.copies, 1e-9)
        influence = fit.unscaling @ inverse @ (columns * weights) * (residual / room)
        if rows.groups is None:
            variances = np.square(influence) @ (1 / rows.copies)
        else:
            variances = np.square(rows.group_sums(influence)).sum(axis=1)
            variances *= rows.units / max(rows.units - 2, 1)
        informing = rows.informing(fit.unexplained(np.eye(len(fit.estimable))))
        df = np.clip(informing - 2, 1, max(residual_df, 1))
    estimates = np.where(fit.estimable, fit.origin + fit.unscaling @ coef, np.nan)
    return np.array([estimates, np.where(fit.testable, np.sqrt(variances), np.nan), df])
