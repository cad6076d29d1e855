from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data import levels
from hetqr_r._errors import InputError
from hetqr_r._penalised.loss import check_loss
from hetqr_r._types import Floats
from hetqr_r.paper._designs import QuantileModel

METRICS = {
    "size": "Size",
    "fm": "FM (%)",
    "pee": "PEE × 100",
    "qpe": "QPE × 1000",
    "pe": "PE × 1000",
}


def metrics(design: QuantileModel, coef: Any, intercept: Any, X: Any, y: Any) -> pd.Series:
    """The paper's five metrics of anyone's estimate, in the units of its tables.

    Parameters
    ----------
    design : Design or Simulation
    coef : DataFrame or array
        A row for each covariate, and a column for each of the design's levels.
    intercept : Series or array
    X, y
        The test set.

    Returns
    -------
    Series
        `size` counts the nonzero slopes. `fm` is 100 × 2 × true slopes found / (size + true size).
        `pee` is 100 × `Σ |slope − true slope|` / levels. `qpe` is 1000 × the mean squared error of
        the fitted quantiles. `pe` is 1000 × the check loss, summed over the levels and averaged
        over the rows.

    Examples
    --------
    >>> from hetqr_r import paper
    >>> design = paper.design(table=1)
    >>> found = paper.metrics(design, design.coef, design.intercept, *design.sample(100, 0))
    >>> found[["size", "fm", "pee"]].tolist()
    [9.0, 100.0, 0.0]
    """
    truth, taus = design.coef, np.array(design.taus)
    if isinstance(X, pd.DataFrame) and set(X.columns) == set(truth.index):
        X = X[truth.index]
    true, (slopes, intercepts) = truth.to_numpy(), in_order(design, coef, intercept)
    z, response = np.asarray(X, dtype=float), np.asarray(y, dtype=float)
    _require_shape("X", z, (response.size, design.p))
    _require_shape("y", response, (response.size,))

    used = np.flatnonzero(slopes.any(axis=1) | true.any(axis=1))
    columns = z.T if len(used) == design.p else z.T[used]
    fitted = intercepts[:, None] + slopes[used].T @ columns
    quantiles = design.intercept.to_numpy()[:, None] + true[used].T @ columns
    size, found = np.count_nonzero(slopes), np.count_nonzero((slopes != 0) & (true != 0))
    both = size + np.count_nonzero(true)
    return pd.Series(
        {
            "size": size,
            "fm": 100 * 2 * found / both if both else 100.0,
            "pee": 100 * np.abs(slopes - true).sum() / len(taus),
            "qpe": 1000 * np.mean((quantiles - fitted) ** 2),
            "pe": 1000 * check_loss(response - fitted, taus).sum(axis=0).mean(),
        }
    )


def in_order(design: QuantileModel, coef: Any, intercept: Any) -> tuple[Floats, Floats]:
    """As arrays like the design's `coef` and `intercept`. Any labels say which is which."""
    terms, taus = design.coef.index, np.array(design.taus)
    if isinstance(coef, pd.DataFrame) and set(coef.index) == set(terms):
        coef = coef.loc[terms]
    if isinstance(coef, pd.DataFrame) and coef.shape[1] == len(taus):
        coef = coef.iloc[:, np.argsort(levels.of_labels(coef.columns, taus))]
    if isinstance(intercept, pd.Series) and len(intercept) == len(taus):
        intercept = intercept.iloc[np.argsort(levels.of_labels(intercept.index, taus))]
    slopes, intercepts = np.asarray(coef, dtype=float), np.asarray(intercept, dtype=float)
    if len(taus) == 1 and slopes.ndim == 1:
        slopes = slopes[:, None]
    _require_shape("coef", slopes, (design.p, len(taus)))
    _require_shape("intercept", np.atleast_1d(intercepts), taus.shape)
    return slopes, np.atleast_1d(intercepts)


def _require_shape(name: str, array: Floats, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise InputError(f"{name} must have the shape {shape} for this design, not {array.shape}.")
