"""What every fitted model can do, and the way between a public object and its record."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from hetqr_r._api.arguments import matched, to_predict
from hetqr_r._data.observations import require_events
from hetqr_r._data.rows import Frames
from hetqr_r._fitting.record import Record
from hetqr_r._resampling.tally import Tally
from hetqr_r._store import model_file, output
from hetqr_r._types import Floats

R = TypeVar("R", Record, Tally)
M = TypeVar("M", bound="LinearQuantiles[Any]")


class LinearQuantiles(Generic[R]):
    """A mixin for scikit-learn estimators. None of it needs R."""

    def predict(
        self,
        X: Any,
        rearrange: bool = True,
        *,
        missing: str | None = None,
        calibrated: bool = False,
        averaged: bool = False,
    ) -> pd.DataFrame:
        """The fitted quantiles of new rows. This needs no R.

        Parameters
        ----------
        X : DataFrame, Series or array
            Only the columns in use are needed, and they are matched by name. A Series is one row.
        rearrange : bool
            Sort each row, so that the quantiles never cross (Chernozhukov, Fernández-Val and
            Galichon 2010). With False, each column is its level's linear fit.
        missing : {"error", "drop", "impute"}, optional
            The model's own by default. With "drop", a row that lacks a selected covariate gets NaN.
        calibrated : bool
            Shift each level so that it held on the rows that were held out in tuning.
        averaged : bool
            Predict from an average of the fits that tuning made, which is less sparse than
            `coef_`, and usually more accurate.

        Returns
        -------
        DataFrame
            With X's index, and a column for each τ. A category, or a cell of an interaction, that
            had no fitted rows gets NaN, with a warning. So does a quantile that censored data did
            not reach, without one.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).predict(X.head(2)).columns.tolist()
        [0.25, 0.5, 0.75]
        """
        record = record_of(self)
        model = record.averaged() if averaged else record
        return model.predict(
            to_predict(model.encoding, X, model.needed), rearrange, missing, calibrated
        )

    def score(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, event: Any = None
    ) -> float:
        """Minus the check loss, summed over τ with `tau_weights` and averaged over rows.

        Parameters
        ----------
        X, y, sample_weight, event
            As for `fit`.

        Returns
        -------
        float
            Higher is better, as scikit-learn expects.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> new_X, new_y = paper.design(table=1).sample(1000, 1)
        >>> round(QR().fit(X, y).score(new_X, new_y), 1)
        -1.1
        """
        record = record_of(self)
        data = Frames(matched(record.encoding, X), y, sample_weight, event=event)
        return -record.loss(require_events(record.observe(data)).sample)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, atomically. `hetqr_r.load` reads it back.

        Parameters
        ----------
        path : str or Path

        Examples
        --------
        >>> from hetqr_r import QR, load, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).save("model.json")
        >>> load("model.json").coef_.shape
        (6, 3)
        """
        output.write(Path(path), model_file.dumps(record_of(self)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    # The package's other parts use these two, as scikit-learn does the one above.
    def __hetqr_fitted__(self, record: R) -> Self:
        return self._adopt(record)

    def __hetqr_record__(self) -> R:
        """As in scikit-learn, a user may have changed the coefficients since the fit."""
        check_is_fitted(self)
        record = self._record
        shown = np.vstack([self.intercept_, self.coef_])[:, np.isin(record.all_taus, record.taus)]
        values = np.where(np.isnan(shown), np.vstack([record.intercept, record.slopes]), shown)
        return replace(record, intercept=values[0], slopes=values[1:])

    @property
    def _repr_html_(self) -> Any:
        return self._html if self.__sklearn_is_fitted__() else super()._repr_html_  # type: ignore[misc]

    def _repr_mimebundle_(self, **options: Any) -> Any:
        if self.__sklearn_is_fitted__():
            return {"text/plain": repr(self), "text/html": self._html()}
        return super()._repr_mimebundle_(**options)  # type: ignore[misc]

    def _html(self) -> str:
        raise NotImplementedError

    def _adopt(self, record: R) -> Self:
        self._record: R = record
        self.n_features_in_ = len(record.encoding.columns)
        vars(self).pop("feature_names_in_", None)
        if record.encoding.named:
            self.feature_names_in_ = np.array(record.encoding.columns, dtype=object)
        parameters = record.parameters()
        self.intercept_ = pd.Series(parameters[0], record.all_levels, name="intercept")
        self.coef_ = self._by_label(parameters[1:])
        return self

    def _by_label(self, values: Floats) -> pd.DataFrame:
        """Of the covariates × all the levels."""
        encoding = self._record.encoding
        terms = pd.Index(
            encoding.labelled(encoding.terms), name=None if encoding.labels else "term"
        )
        return pd.DataFrame(values, terms, self._record.all_levels)

    def _by_column(self, values: Floats) -> Floats | pd.Series:
        """For each column of X, the largest of its terms' values at any level.

        A formula may read only some of the columns, so there the values are labelled.
        """
        largest: dict[str | int, float] = dict.fromkeys(self._record.encoding.columns, 0.0)
        encoding, used = self._record.encoding, np.flatnonzero(values.any(axis=1))
        for j, sources in zip(
            used, encoding.sources([encoding.terms[j] for j in used]), strict=True
        ):
            for column in sources:
                largest[column] = max(largest[column], values[j].max())
        return (
            pd.Series(largest, dtype=float) if encoding.formula else np.array([*largest.values()])
        )


def holding(model: M, record: Record | Tally) -> M:
    return model.__hetqr_fitted__(record)


def record_of(model: LinearQuantiles[R]) -> R:
    return model.__hetqr_record__()
