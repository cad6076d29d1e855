"""Allowing for a selection that was made on the same rows.

A selection misleads in two ways. It can leave out a confounder, which double selection mends
(Belloni, Chernozhukov and Kato 2019): a covariate is also adjusted for those that predict it. And
it picks the estimates that look large, which a higher confidence level mends: with R of m slopes
selected, intervals at 1 − αR/m miss in a share α of those reported (Benjamini and Yekutieli 2005).
"""

import numpy as np

from hetqr_r._penalised import forward
from hetqr_r._penalised.inputs import Sample
from hetqr_r._penalised.standardising import standardise
from hetqr_r._types import Floats, Indices, Mask

ROWS_FOR_EACH = 10  # An adjustment costs little while it has this many rows.


def controls(sample: Sample, selected: Indices, usable: Mask) -> dict[int, Indices]:
    """For each selected covariate, the `usable` ones to adjust it for besides the selected."""
    exact = sample.exact
    room = exact // ROWS_FOR_EACH
    if usable.sum() <= room:  # With all of them, none can be missed.
        return dict.fromkeys(selected.tolist(), np.flatnonzero(usable))
    weights = sample.weights / sample.weights.mean()
    columns = standardise(sample, weights).columns
    room = min(room, (exact - len(selected)) // 3)
    is_open, least = np.append(False, usable), forward.chance_t_squared(int(usable.sum()))
    is_open[selected + 1] = False

    def predictors(j: int) -> Indices:
        target, given = columns[np.array([j + 1])][0], np.append(0, selected[selected != j] + 1)
        rows = sample.observations
        return forward.select(columns, weights, target, given, is_open, room, least, rows) - 1

    return {j: predictors(j) for j in selected.tolist()}


def multiplicity(support: Mask, chosen_freely: Mask) -> Floats:
    """m / R for each covariate that was open to selection, and 1 for the others."""
    selected = support[:, chosen_freely]
    return np.where(chosen_freely, selected.size / max(int(selected.sum()), 1), 1.0)
