from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._data import levels
from hetqr_r._errors import InputError
from hetqr_r._penalised.loss import check_loss
from hetqr_r.paper._designs import TAUS, Design

METRICS = {
    "size": "Size",
    "fm": "FM (%)",
    "pee": "PEE × 100",
    "qpe": "QPE × 1000",
    "pe": "PE × 1000",
}


def metrics(design: Design, coef: Any, intercept: Any, X: Any, y: Any) -> pd.Series:
    """The paper's five metrics of anyone's estimate, on the test set (X, y), in its tables' units.

    `coef` has a row for each covariate and a column for each of τ = 0.25, 0.5 and 0.75.

    size : the number of nonzero slopes
    fm : 100 × 2 × true slopes found / (size + true size)
    pee : 100 × Σ |slope − true slope| / 3
    qpe : 1000 × the mean squared error of the three fitted quantiles
    pe : 1000 × the check loss, summed over the three levels and averaged over the rows
    """
    truth = design.coef
    if isinstance(coef, pd.DataFrame) and set(coef.index) == set(truth.index):
        coef = coef.loc[truth.index]
    if isinstance(X, pd.DataFrame) and set(X.columns) == set(truth.index):
        X = X[truth.index]
    if isinstance(coef, pd.DataFrame) and coef.shape[1] == len(TAUS):
        coef = coef.iloc[:, np.argsort(levels.of_labels(coef.columns, np.array(TAUS)))]
    if isinstance(intercept, pd.Series) and len(intercept) == len(TAUS):
        intercept = intercept.iloc[np.argsort(levels.of_labels(intercept.index, np.array(TAUS)))]
    true, slopes = truth.to_numpy(), np.asarray(coef, dtype=float)
    intercepts, z, response = (np.asarray(part, dtype=float) for part in (intercept, X, y))
    expected = {
        "coef": (slopes, true.shape),
        "intercept": (intercepts, (len(TAUS),)),
        "X": (z, (response.size, design.p)),
        "y": (response, (response.size,)),
    }
    for name, (array, shape) in expected.items():
        if array.shape != shape:
            raise InputError(
                f"{name} must have the shape {shape} for this design, not {array.shape}."
            )

    used = np.flatnonzero(slopes.any(axis=1) | true.any(axis=1))
    columns = z.T if len(used) == design.p else z.T[used]
    fitted = intercepts[:, None] + slopes[used].T @ columns
    quantiles = design.intercept.to_numpy()[:, None] + true[used].T @ columns
    size, found = np.count_nonzero(slopes), np.count_nonzero((slopes != 0) & (true != 0))
    return pd.Series(
        {
            "size": size,
            "fm": 100 * 2 * found / (size + np.count_nonzero(true)),
            "pee": 100 * np.abs(slopes - true).sum() / len(TAUS),
            "qpe": 1000 * np.mean((quantiles - fitted) ** 2),
            "pe": 1000 * check_loss(response - fitted, np.array(TAUS)).sum(axis=0).mean(),
        }
    )
