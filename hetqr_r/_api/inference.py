import pandas as pd

from hetqr_r._analysis import inference
from hetqr_r._report import analyses


class Inference:
    """The result of `model.infer`.

    Attributes
    ----------
    heterogeneity : DataFrame
        For each selected covariate, the Wald test that its slope is equal at all τ.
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
        self.method, self.level, self.notes = record.method, record.level, record.notes

    def tidy(self) -> pd.DataFrame:
        """The unpenalised refit: term, tau, estimate, std_error, conf_low, conf_high, p_value."""
        return self._record.table.copy()

    def summary(self) -> str:
        return analyses.inference_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        return analyses.html(analyses.inference_tables(self._record), self.notes)


def unwrapped(result: Inference) -> inference.Inference:
    return result._record
