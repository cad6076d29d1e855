from collections.abc import Mapping
from typing import Any

import pandas as pd

from hetqr_r import _checks
from hetqr_r._api.arguments import to_predict
from hetqr_r._inference import derived, result
from hetqr_r._report import analyses, methods, table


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

    def __init__(self, record: result.InferenceRecord) -> None:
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

    def predict(self, data: Any) -> pd.DataFrame:
        """The refit's quantiles of new rows: tau, estimate, std_error, conf_low, conf_high.

        There is a row for each row of `data` and each τ, with the index of `data`. An interval is
        for the quantile, and not for a new value of the trait.
        """
        encoding, selected = self._record.refit.encoding, self._record.refits.selected
        return derived.predictions(self._record, to_predict(encoding, data, selected))

    def contrast(self, a: Mapping[Any, Any], b: Mapping[Any, Any]) -> pd.DataFrame:
        """At each τ, the quantile at covariates `a` less that at `b`, in the columns of `predict`.

        Each is a dict by column, such as {"age": 30, "smoke": 1}. A column that it does not name
        is held at its median in the fitted rows, or at its commonest category. That matters only
        in an interaction, or if the other dict names it. `attrs["held_at"]` has those values.
        """
        return derived.contrast(self._record, a, b)

    def glance(self) -> pd.DataFrame:
        """The refit at each τ: tau, pseudo_r1, aic, loss, rows, parameters.

        `pseudo_r1` is Koenker and Machado's (1999), `aic` is quantreg's, and `loss` is the sum of
        the weighted check losses. With weights, `aic` is of that loss; quantreg's ignores them.
        """
        return derived.glance(self._record)

    def table(
        self,
        digits: int = 3,
        *,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
    ) -> pd.DataFrame:
        """For a manuscript: terms down, levels across, and the p-value of equal slopes.

        A cell is text: an estimate and its interval, to `digits` significant digits. `to_markdown`,
        `to_latex`, `to_excel` and `to_csv` escape whatever their format would take for markup.
        All but the last have the `caption`, and a footnote on the rows, the intervals and the
        zeros. `labels` maps terms or columns to the manuscript's words.
        """
        digits = _checks.count("digits", digits, least=1)
        return table.manuscript_table(self._record, digits, labels, caption)

    def methods(self) -> str:
        """A paragraph for a manuscript: the model, tuning, tests and versions of this analysis."""
        return methods.paragraph(self._record)

    def summary(self) -> str:
        return analyses.inference_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        tables = analyses.inference_tables(self._record)
        return analyses.html(tables, analyses.inference_notes(self._record))

    def __hetqr_record__(self) -> result.InferenceRecord:
        return self._record
