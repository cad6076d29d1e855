"""What the six estimators share."""

from typing import Any, ClassVar, Self

import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin

from hetqr_r._api.arguments import matched, second_sample, to_predict
from hetqr_r._api.inference import Inference
from hetqr_r._api.prediction import LinearQuantiles, record_of
from hetqr_r._data import preparation, rows
from hetqr_r._data.table import as_table, per_row
from hetqr_r._errors import InputError
from hetqr_r._fitting import centiles, fit, sampling
from hetqr_r._fitting.methods import Method
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec
from hetqr_r._inference.infer import infer
from hetqr_r._inference.spec import InferenceSpec
from hetqr_r._report import summary
from hetqr_r._runtime import progress


class QuantileEstimator(LinearQuantiles[Record], RegressorMixin, BaseEstimator):  # type: ignore[misc]
    _method: ClassVar[Method]
    _sampling: sampling.Sampling | None = None
    random_state: Any
    verbose: bool

    def _keep(self, arguments: dict[str, Any]) -> None:
        """A constructor's `locals()`, unchanged and under their own names, as scikit-learn asks."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        validation: Any = None,
        event: Any = None,
        subjects: Any = None,
        imputations: Any = None,
    ) -> Self:
        """Fit the model, tuning λ unless `lam` fixes it.

        Parameters
        ----------
        X : DataFrame or array
            A row for each observation. Text and categorical columns become indicators such as
            "sex[M]", each selected on its own, and a date is its days since 1970. An array's
            columns are named x0, x1, …. Polars and Arrow tables, sparse matrices and `Genotypes`
            will do too.
        y : Series or array
            Aligned with X by label if both have labels. Leave it out if `formula` names it.
        sample_weight : Series, array or str, optional
            Multiplies each row's loss. With a formula, it may name a column.
        groups : Series, array or str, optional
            Rows of one group, such as a family, stay in one fold. It may name a column likewise.
        validation : (X, y), optional
            Tune on these rows instead of by `tuning`. With `event`, it is (X, y, event).
        event : Series, array or str, optional
            For a censored y: true or 1 where y is exact. A formula may have Surv(time, event)
            instead, and y may be scikit-survival's.
        subjects : Series, array or str, optional
            For repeated measures: each row's subject, which gets a level of its own. A formula
            may have (1 | id) instead.
        imputations : Series, array or str, optional
            For several imputed tables, one below the other: each row's table, such as ".imp".

        Returns
        -------
        self

        Examples
        --------
        >>> from hetqr_r import HetQR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> HetQR().fit(X, y).selected_
        ['Z1', 'Z2', 'Z6']
        """
        spec = spec_of(self)
        data = rows.Frames(X, y, sample_weight, groups, event, subjects, imputations)
        seen = fit.observe(spec, data)
        held = None if validation is None else second_sample(seen, validation, "validation")
        self._adopt(fit.fit(spec, seen, held))
        self._sampling = sampling.Sampling.kept_from(data)
        return self

    def summary(self) -> str:
        """The selected covariates by quantile, blank for zero, with notes on the fit.

        Returns
        -------
        str
            It also says how many folds selected each covariate.

        Examples
        --------
        >>> from hetqr_r import HetQR, paper
        >>> X, y = paper.design(table=1).sample(400, 0)
        >>> "Z6" in HetQR().fit(X, y).summary()
        True
        """
        return summary.text(record_of(self))

    def tidy(self, *, zeros: bool = True) -> pd.DataFrame:
        """The intercepts and slopes, with a row for each term and τ.

        Parameters
        ----------
        zeros : bool
            Keep the slopes that are zero.

        Returns
        -------
        DataFrame
            With the columns `term`, `tau` and `estimate`.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).tidy().shape
        (21, 3)
        """
        return record_of(self).tidy(zeros)

    def centile(
        self, X: Any, y: Any = None, *, missing: str | None = None, calibrated: bool | None = None
    ) -> pd.Series:
        """Where each measured y lies in the distribution for its covariates. This needs no R.

        Parameters
        ----------
        X, missing
            As for `predict`.
        y : Series or array, optional
            Needed only if X lacks the trait.
        calibrated : bool, optional
            As for `predict`. By default it is done if the fit had under 30 rows for each covariate.

        Returns
        -------
        Series
            Between 0 and 1. Beyond the outer levels, it is extrapolated on the normal scale.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> model = QR([0.03, 0.25, 0.5, 0.75, 0.97]).fit(X, y)
        >>> model.centile(X, y).mean().round(1).item()
        0.5
        """
        record = record_of(self)
        X = to_predict(record.encoding, X, record.needed)
        return record.centiles(X, y, missing, calibrated)

    def shares_below(self, X: Any, y: Any = None, *, by: str, bands: Any = 5) -> pd.DataFrame:
        """A chart's check: the share of y below each fitted quantile, by band of one column.

        Parameters
        ----------
        X, y
            As for `centile`.
        by : str
            A column of X, such as age. Each category is a band.
        bands : int or sequence of float
            So many bands with equal counts, or their edges.

        Returns
        -------
        DataFrame
            A row for each band, with its number of `rows` and a column for each τ.

        Examples
        --------
        >>> from hetqr_r import QR, paper
        >>> X, y = paper.design(table=1).sample(300, 0)
        >>> QR().fit(X, y).shares_below(X, y, by="Z6", bands=2)["rows"].tolist()
        [150, 150]
        """
        record, table = record_of(self), as_table(X)
        column = per_row(str(by), table, "by", has_formula=True)
        assert column is not None
        measured = preparation.new_outcomes(record.encoding, record.target, X, y)
        return centiles.shares_below(measured, self.predict(X), column, bands)

    def infer(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        method: str | None = None,
        level: float = 0.95,
        n_resamples: int | None = None,
        random_state: Any = None,
        weight_kind: str | None = None,
        event: Any = None,
        subjects: Any = None,
        imputations: Any = None,
    ) -> Inference:
        """Standard errors, intervals and tests of equal slopes, from an unpenalised refit.

        Parameters
        ----------
        X, y, sample_weight, groups, event, subjects, imputations
            As for `fit`. What the model was fitted with besides X and y is used again.
            A loaded model, or one that is given other rows, asks for them.
        method : str, optional
            "selective", the default after a penalised fit, allows for the selection. "sandwich"
            (the paper's Theorem 3) and "bootstrap" take the covariates as given, and are the
            defaults of `QR` without and with groups. "split" selects anew on half of the rows
            and infers on the others.
            "nid", "ker", "iid", "rank" and "boot" are `summary.rq`'s values of `se`, and give its
            figures.
        level : float
            The intervals' confidence level.
        n_resamples : int, optional
            How many bootstrap samples to draw; 200 by default.
        random_state : int, optional
            For the split and the bootstrap. The default is the model's own.
        weight_kind : {"frequency", "sampling"}, optional
            Whether a weight of k stands for k rows, or, by default, for one row that matters k
            times as much, as in a survey.

        Returns
        -------
        Inference

        Examples
        --------
        >>> from hetqr_r import HetQR, paper
        >>> X, y = paper.design(table=1).sample(400, 0)
        >>> inference = HetQR().fit(X, y).infer(X, y)
        >>> inference.heterogeneity["p_value"].idxmin()
        'Z6'
        """
        record = record_of(self)
        seen = sampling.observed_again(
            record,
            rows.Frames(
                matched(record.encoding, X), y, sample_weight, groups, event, subjects, imputations
            ),
            self._sampling,
        )
        seed = self.random_state if random_state is None else random_state
        spec = InferenceSpec(method, level, n_resamples, seed, weight_kind)
        with progress.stages(self.verbose, "Intervals and tests", if_long=True):
            return Inference(infer(spec, record, seen))

    def __hetqr_spec__(self) -> Spec:
        # Each estimator has its own arguments, and a user's subclass may have further ones.
        usual = Spec().arguments()
        return Spec(self._method, **{name: getattr(self, name, usual[name]) for name in usual})

    def _adopt(self, record: Record) -> Self:
        super()._adopt(record)
        self.selected_ = record.encoding.labelled(record.selected)
        self.feature_importances_ = self._by_column(abs(record.slopes) * record.scales[:, None])
        self.lam_: Any = float(record.lam[0])
        if self._method.lam_per_level:
            self.lam_ = pd.Series(record.at_all_levels(record.lam), record.all_levels, name="lam")
        self.path_ = record.path
        self.pilot_ = record.pilot
        self.dropped_ = record.dropped()
        self.objective_history_ = record.objective
        self.n_iter_ = len(record.objective)
        self.converged_ = record.converged
        self.subject_effects_ = record.description.by_subject() if record.description else None
        return self

    def _html(self) -> str:
        return summary.html(self._record)


def spec_of(estimator: object) -> Spec:
    if not isinstance(estimator, QuantileEstimator):
        raise InputError(
            f"estimator must be one of this package's, such as HetQR(), not {estimator!r}."
        )
    return estimator.__hetqr_spec__()
