from typing import Any

import pandas as pd

from hetqr_r._analysis.inference import result
from hetqr_r._report import analyses


class Inference:
    """The result of `model.infer`.

    Attributes
    ----------
    heterogeneity : DataFrame
        For each selected covariate, the test that its slope is equal at all τ.
    joint : DataFrame
        The same test of all the slopes at once, which is `anova.rq`'s default.
    zeros : DataFrame
        For each slope that the fit set to zero while it kept the covariate at another τ: the
        refitted slope with its interval, and a `verdict`. That is "smaller" if the slope is shown
        to be nearer zero than the kept ones, "contradicted" if it is not and its interval excludes
        zero, and otherwise "undecided". None of them means that there is no effect.
    covariance : DataFrame
        Of all the estimates in `tidy()`, across levels too.
    method, level
        As asked for, or as defaulted.
    notes : list of str
        What the numbers assume, and why any is missing.
    """

    def __init__(self, record: result.Inference) -> None:
        self._record = record
        self.heterogeneity, self.covariance = record.heterogeneity, record.covariance
        self.joint, self.zeros = record.joint, record.zeros
        self.method, self.level, self.notes = record.method, record.level, record.notes

    def tidy(self) -> pd.DataFrame:
        """The unpenalised refit: term, tau, estimate, std_error, conf_low, conf_high, p_value.

        The last column, `test`, names the test that gave the row's p-value and interval.
        """
        return self._record.table.copy()

    def test(self, terms: Any) -> pd.DataFrame:
        """At each τ, the test that these terms' slopes are all zero. A factor counts whole."""
        return self._record.test(terms)

    def summary(self) -> str:
        return analyses.inference_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        tables = analyses.inference_tables(self._record)
        return analyses.html(tables, analyses.inference_notes(self._record))

    def __hetqr_record__(self) -> result.Inference:
        return self._record
