from typing import Any

import pandas as pd

from hetqr_r._analysis import inference
from hetqr_r._report import analyses


class Inference:
    """The result of `model.infer`.

    Attributes
    ----------
    heterogeneity : DataFrame
        For each selected covariate, the Wald test that its slope is equal at all τ.
    joint : DataFrame
        The same test of all the slopes at once, which is `anova.rq`'s default.
    covariance : DataFrame
        Of all the estimates in `tidy()`, across levels too.
    method, level
        As asked for, or as defaulted.
    notes : list of str
        What the numbers assume, and why any is missing.
    """

    def __init__(self, record: inference.Inference) -> None:
        self._record = record
        self.heterogeneity, self.covariance = record.heterogeneity, record.covariance
        self.joint = record.joint
        self.method, self.level, self.notes = record.method, record.level, record.notes

    def tidy(self) -> pd.DataFrame:
        """The unpenalised refit: term, tau, estimate, std_error, conf_low, conf_high, p_value."""
        return self._record.table.copy()

    def test(self, terms: Any) -> pd.DataFrame:
        """At each τ, the Wald test that these terms' slopes are all zero. A factor counts whole."""
        return self._record.test(terms)

    def summary(self) -> str:
        return analyses.inference_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        return analyses.html(analyses.inference_tables(self._record), self.notes)

    def __hetqr_record__(self) -> inference.Inference:
        return self._record
