"""The estimate, interval and p-value of any slopes, and their covariance."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hetqr_r._data import levels
from hetqr_r._inference.refits import Located, Refits
from hetqr_r._types import Floats

Cell = tuple[int, int]  # a covariate, or the intercept, and a level
Finder = Callable[[int, int], Located]


def table(refits: Refits, cells: Sequence[Cell], refit_of: Finder, level: float) -> pd.DataFrame:
    """A row for each cell. `wald_holds` and `rare` are for the notes."""
    batches: dict[tuple[int, float], list[int]] = defaultdict(list)
    located = [refit_of(*cell) for cell in cells]
    for row, (covariate, _) in enumerate(cells):
        batches[id(located[row]), refits.multiplicity([covariate])].append(row)

    numbers = ("estimate", "std_error", "conf_low", "conf_high", "p_value", "statistic", "fmi")
    columns: dict[str, np.ndarray] = {name: np.empty(len(cells)) for name in numbers}
    columns["test"] = np.empty(len(cells), dtype=object)
    columns |= {name: np.empty(len(cells), dtype=bool) for name in ("wald_holds", "rare")}
    for (_, multiplicity), rows in batches.items():
        refit = located[rows[0]]
        covariates, lines = np.unique([cells[row][0] for row in rows], return_inverse=True)
        places = lines, np.array([refit.level(cells[row][1]) for row in rows])
        forms = refit.forms(covariates)
        wanted = np.zeros((len(forms), len(refit.levels)), dtype=bool)
        wanted[places] = True
        found = refit.model.intervals(forms, 1 - (1 - level) / multiplicity, wanted)
        p_value = np.minimum(found.p_value * multiplicity, 1)
        values = found.estimate, found.std_error, found.low, found.high, p_value, found.statistic
        for name, value in zip(numbers, (*values, found.missing_information), strict=True):
            columns[name][rows] = value[places]
        columns["test"][rows] = found.test[places]
        columns["wald_holds"][rows] = found.wald_holds[places]
        columns["rare"][rows] = refit.model.fit.rare[refit.parameters(covariates)][lines]
    return pd.DataFrame({"tau": levels.tidied(refits.taus)[[m for _, m in cells]], **columns})


def covariance(refits: Refits, cells: Sequence[Cell], refit_of: Finder, errors: Floats) -> Floats:
    """Of the cells' estimates, scaled to the standard `errors` that are reported."""
    located = [refit_of(*cell) for cell in cells]
    places = [(r.level(m), r.parameters([j])[0]) for r, (j, m) in zip(located, cells, strict=True)]
    taus, within, estimates = refits.taus[[level for _, level in cells]], [], []
    for models in zip(*(refit.model.parts for refit in located), strict=True):  # by table
        pairs = list(zip(models, places, strict=True))
        deviations = np.array([model.wald.deviations[place] for model, place in pairs])
        within.append(refits.procedure.errors.covariance(deviations, taus))
        if len(located[0].model.parts) > 1:
            estimates.append([model.parameters()[place] for model, place in pairs])
    matrix = np.mean(within, axis=0)
    if len(within) > 1:  # Rubin's rule
        matrix += (1 + 1 / len(within)) * np.cov(estimates, rowvar=False)
    scale = errors / np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), np.nan))
    return np.asarray(matrix * np.outer(scale, scale))
