from collections.abc import Mapping
from typing import Any

import pandas as pd

from hetqr_r import _checks
from hetqr_r._api.arguments import to_predict
from hetqr_r._inference import derived, result
from hetqr_r._report import analyses, methods
from hetqr_r._report.table import Table, manuscript_table


class Inference:
    """Intervals and tests for a fit, as `HetQR.infer` returns them.

    Attributes
    ----------
    heterogeneity : DataFrame
        For each selected covariate, the test that its slope is equal at all τ: `statistic`, `df`
        and `p_value`.
    joint : DataFrame
        The test that all the slopes are, in the same columns.
    zeros : DataFrame
        For each slope that the fit set to zero while it kept the covariate at another τ: the
        refitted slope with its interval, and a `verdict`. That is "smaller" if the slope is shown
        to be nearer zero than the kept ones, "contradicted" if it is not and its interval excludes
        zero, and otherwise "undecided". None of them means that there is no effect.
    covariance : DataFrame
        Of all the estimates in `tidy()`, across levels too.
    method : str
        As asked for, or as defaulted.
    level : float
        The intervals' confidence level.
    notes : list of str
        What the numbers assume, and why any is missing.

    Examples
    --------
    >>> from hetqr_r import QR, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> inference = QR().fit(X, y).infer(X, y)
    >>> inference.heterogeneity.columns.tolist()
    ['statistic', 'df', 'p_value']
    """

    def __init__(self, record: result.InferenceRecord) -> None:
        self._record = record
        self.heterogeneity, self.covariance = record.heterogeneity, record.covariance
        self.joint, self.zeros = record.joint, record.zeros
        self.method, self.level, self.notes = record.method, record.level, record.notes

    def tidy(self) -> pd.DataFrame:
        """The unpenalised refit, with a row for each selected term and τ.

        Returns
        -------
        DataFrame
            `term`, `tau`, `estimate`, `std_error`, `conf_low`, `conf_high`, `p_value`, and the
            `test` that gave the row's p-value and interval.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).infer(X, y).tidy().shape
        (21, 8)
        """
        return self._record.table.copy()

    def test(self, terms: Any) -> pd.DataFrame:
        """At each τ, the test that some terms' slopes are all zero.

        Parameters
        ----------
        terms : str or list
            Terms, or columns. A factor counts whole.

        Returns
        -------
        DataFrame
            By τ: `statistic`, `df` and `p_value`.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> inference = QR().fit(X, y).infer(X, y)
        >>> inference.test(["Z3", "Z4"])["df"].tolist()
        [2, 2, 2]
        """
        return self._record.test(terms)

    def predict(self, data: Any) -> pd.DataFrame:
        """The refit's quantiles of new rows, with intervals.

        Parameters
        ----------
        data : DataFrame
            With the columns in use.

        Returns
        -------
        DataFrame
            `tau`, `estimate`, `std_error`, `conf_low` and `conf_high`, for each row of `data` and
            each τ, with the index of `data`. An interval is for the quantile, and not for a new y.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> inference = QR().fit(X, y).infer(X, y)
        >>> inference.predict(X.head(2)).shape
        (6, 5)
        """
        encoding, selected = self._record.refit.encoding, self._record.refits.selected
        return derived.predictions(self._record, to_predict(encoding, data, selected))

    def contrast(self, a: Mapping[Any, Any], b: Mapping[Any, Any]) -> pd.DataFrame:
        """At each τ, the quantile at covariates `a` less that at `b`.

        Parameters
        ----------
        a, b : dict
            By column, such as {"age": 30, "smoke": 1}. A column that one does not name is held at
            its median in the fitted rows, or at its commonest category. That matters only in an
            interaction, or if the other names it.

        Returns
        -------
        DataFrame
            In the columns of `predict`. `attrs["held_at"]` has the values that were held.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> inference = QR().fit(X, y).infer(X, y)
        >>> inference.contrast({"Z6": 1}, {"Z6": 0})["estimate"].is_monotonic_increasing
        True
        """
        return derived.contrast(self._record, a, b)

    def glance(self) -> pd.DataFrame:
        """How well the refit fits, at each τ.

        Returns
        -------
        DataFrame
            `tau`; `pseudo_r1`, of Koenker and Machado (1999); quantreg's `aic`; `loss`, the sum of
            the weighted check losses; `rows`; and `parameters`. With weights, `aic` is of that
            loss, where quantreg's ignores them.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).infer(X, y).glance()["parameters"].tolist()
        [7, 7, 7]
        """
        return derived.glance(self._record)

    def table(
        self,
        digits: int = 3,
        *,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        ratios: bool | None = None,
    ) -> Table:
        """For a manuscript: terms down, levels across, and the p-value of equal slopes.

        Parameters
        ----------
        digits : int
            Significant digits of each estimate and its interval.
        labels : dict, optional
            The manuscript's words for terms or columns.
        caption : str, optional
        ratios : bool, optional
            Show exp(slope), for a y that is a logarithm. By default that is done for a censored
            log(time), whose table then has time ratios.

        Returns
        -------
        Table
            With a footnote on the rows, the intervals and the zeros.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> inference = QR().fit(X, y).infer(X, y)
        >>> inference.table(labels={"Z1": "Age"}).index[:2].tolist()
        ['(Intercept)', 'Age']
        """
        digits = _checks.count("digits", digits, least=1)
        return manuscript_table(self._record, digits, labels, caption, ratios)

    def methods(self) -> str:
        """A paragraph for a manuscript: the model, tuning, tests and versions of this analysis.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> "quantreg" in QR().fit(X, y).infer(X, y).methods()
        True
        """
        return methods.paragraph(self._record)

    def summary(self) -> str:
        """The tables of slopes, tests and zeros, with the notes.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> "Z6" in QR().fit(X, y).infer(X, y).summary()
        True
        """
        return analyses.inference_text(self._record)

    __repr__ = summary

    def _repr_html_(self) -> str:
        tables = analyses.inference_tables(self._record)
        return analyses.html(tables, analyses.inference_notes(self._record))

    def __hetqr_record__(self) -> result.InferenceRecord:
        return self._record
