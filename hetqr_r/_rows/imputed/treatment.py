"""Several imputations: one selection for all, and intervals that are pooled.

A fit stacks the tables, each at the weight 1/m (Wood, White and Royston 2008; Du et al. 2022). The
versions of an observation stay in one fold, and n is the number of observations.
`_inference/imputed.py` refits each table, and pools by the rules in `rubin.py`.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hetqr_r._description import Description
from hetqr_r._penalised.inputs import Fitted, Sample, Treatment
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Imputations(Treatment):
    places: Indices  # imputations × observations: the sample's row for each
    shares: Floats  # of the imputations, that have each row

    name = "imputations"

    def tables(self, sample: Sample) -> list[Sample]:
        """Of equal tables, one will do."""
        weights, tables = np.zeros(len(self.shares)), []
        weights[sample.rows] = sample.weights / self.shares[sample.rows]
        weights = np.where(np.isclose(weights, weights.round(), 1e-12, 0), weights.round(), weights)
        for rows in self.places[: 1 if (self.shares == 1).all() else None]:
            own = np.where(np.isin(np.arange(len(weights)), rows), weights, 0.0)
            tables.append(
                replace(
                    sample,
                    all_weights=own,
                    rows=np.flatnonzero(own),
                    sampling=sample.sampling and bool((own[own > 0] != 1).any()),
                    all_origins=None,
                    treatment=Treatment(),
                )
            )
        return tables

    def described(self, fit: Fitted) -> "Imputed":
        origins = fit.sample.origins
        return Imputed(len(self.places), int(np.count_nonzero(np.bincount(origins) > 1)))


@dataclass(frozen=True)
class Imputed(Description):
    tables: int
    differing: int  # observations, between the tables

    kind = "imputations"

    def heading(self) -> list[str]:
        return [f"{self.tables} imputations, which differ in {self.differing:,} of the rows"]

    def methods(self) -> list[str]:
        return [
            f"Missing values had been imputed m = {self.tables} times. The tables were stacked, "
            "each with the weight 1/m, for one fit (Wood, White and Royston 2008)."
        ]

    def on_intervals(self, table: pd.DataFrame) -> list[str]:
        known = table["fmi"].dropna()
        share = f" The share of missing information was {known.min():.0%} to {known.max():.0%}."
        return [
            f"Estimates and intervals were pooled over m = {self.tables} imputations by Rubin's "
            f"rules (Barnard and Rubin 1999), and tests by the rule of Li et al. (1991)."
            + share
            * bool(len(known))
        ]
