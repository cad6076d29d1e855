"""What a fit of repeated measures says of itself."""

from dataclasses import dataclass

import pandas as pd

from hetqr_r._description import Description


@dataclass(frozen=True, eq=False)
class Visits(Description):
    subjects: int
    visits: list[float]  # of a subject: the fewest, the median and the most
    draws: int
    effects: pd.Series | None = None  # by id, and so never stored

    kind = "subjects"

    def heading(self) -> list[str]:
        fewest, median, most = self.visits
        visits = f"{fewest:g}" if fewest == most else f"{fewest:g} to {most:g} (median {median:g})"
        return [f"{self.subjects:,} subjects, with {visits} rows each"]

    def methods(self) -> list[str]:
        return [
            f"There were {self.heading()[0]}. Each had a level of its own, which shifted all its "
            "quantiles and could depend on the covariates that vary within subjects. The levels "
            "were drawn by stochastic EM (after Arellano and Bonhomme 2016), and the regressions "
            f"were fitted to {self.draws} such draws together. For a covariate that is constant "
            "within subjects, we assumed that the subjects' levels have the same mean at all its "
            "values."
        ]

    def footnote(self) -> list[str]:
        return ["The quantiles are those of a subject whose own level is the mean."]

    def by_subject(self) -> pd.Series | None:
        return self.effects
