"""Allowing for a selection that was made on the same rows.

A selection misleads in two ways. It can leave out a confounder, which double selection mends
(Belloni, Chernozhukov and Kato 2019): a covariate is also adjusted for those that predict it. And
it picks the estimates that look large, which a higher confidence level mends: with R of m slopes
selected, intervals at 1 − αR/m miss in a share α of those reported (Benjamini and Yekutieli 2005).
"""

import numpy as np

from hetqr_r._inference.projection import orthonormal_basis, residualise, variance_left
from hetqr_r._lp.problem import Columns
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.standardising import standardise
from hetqr_r._types import Floats, Indices, Mask

_ROWS_FOR_EACH = 10  # An adjustment costs little while it has this many rows.
_SPANNED = 1e-8  # the share of a column's variance that is left once others determine it


def controls(sample: Sample, selected: Indices, usable: Mask) -> dict[int, Indices]:
    """For each selected covariate, the `usable` ones to adjust it for besides the selected."""
    exact = int(sample.seen.sum())
    room = exact // _ROWS_FOR_EACH
    if usable.sum() <= room:  # With all of them, none can be missed.
        return dict.fromkeys(selected.tolist(), np.flatnonzero(usable))
    weights = sample.weights / sample.weights.mean()
    columns = standardise(sample, weights).columns
    room = min(room, (exact - len(selected)) // 3)
    return {
        j: _predictors(columns, weights, j + 1, selected + 1, np.append(False, usable), room) - 1
        for j in selected.tolist()
    }


def _predictors(
    columns: Columns, weights: Floats, target: int, selected: Indices, usable: Mask, room: int
) -> Indices:
    """Forward selection by least squares, given the other selected columns.

    It stops when the best t² is below 2 log p, which is about the largest that chance gives.
    """
    n, root = len(weights), np.sqrt(weights / len(weights))
    given = columns[np.append(0, selected[selected != target])] * root
    basis = orthonormal_basis(given)
    residual = residualise(columns[np.array([target])][0] * root, basis)
    left = variance_left(columns @ (basis * root).T)
    is_open = usable.copy()
    is_open[selected] = False

    chosen: list[int] = []
    while len(chosen) < room:
        is_open &= left > _SPANNED
        gains = np.square(columns @ (residual * root)) / np.where(is_open, left, np.inf)
        best = int(gains.argmax())
        remaining = residual @ residual - gains[best]
        if remaining <= _SPANNED or gains[best] * (n - len(basis)) <= (
            2 * np.log(usable.sum()) * remaining
        ):
            break
        new = residualise(columns[np.array([best])][0] * root, basis)
        basis = np.vstack([basis, new / np.linalg.norm(new)])
        residual = residualise(residual, basis)
        left -= np.square(columns @ (basis[-1] * root))
        chosen.append(best)
    return np.array(chosen, dtype=np.intp)


def multiplicity(support: Mask, chosen_freely: Mask) -> Floats:
    """m / R for each covariate that was open to selection, and 1 for the others."""
    selected = support[:, chosen_freely]
    return np.where(chosen_freely, selected.size / max(int(selected.sum()), 1), 1.0)
