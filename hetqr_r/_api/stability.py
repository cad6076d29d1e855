from typing import Any, Self

from sklearn.base import BaseEstimator, RegressorMixin

from hetqr_r._api.estimator import QuantileEstimator, spec_of
from hetqr_r._api.prediction import LinearQuantiles, record_of
from hetqr_r._data.rows import Frames
from hetqr_r._fitting.fit import observe
from hetqr_r._report import analyses
from hetqr_r._resampling.stability import stability
from hetqr_r._resampling.tally import StabilitySpec, Tally


class StabilitySelection(LinearQuantiles[Tally], RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Refit an estimator on random subsamples, count its selections and average its fits.

    λ is tuned on all the rows, with new folds for every ten subsamples. Each subsample has its
    own scaling and pilot.

    Parameters
    ----------
    estimator : HetQR or another estimator of this package, optional
        HetQR() by default.
    n_subsamples : int
        How many fits are counted.
    fraction : float
        The share of the rows, or of the groups, in each subsample.
    threshold : float
        A covariate is stable if it is selected at least this often at some τ.
    n_jobs, random_state, verbose
        As in scikit-learn. The result does not depend on `n_jobs`.

    Attributes
    ----------
    frequency_ : DataFrame
        Shaped like `coef_`: the share of subsamples with a nonzero slope.
    stable_ : list
        The stable covariates.
    feature_importances_ : ndarray
        For each column of X, its highest frequency.
    coef_ : DataFrame
        The average of the subsamples' slopes, which `predict` uses.
    intercept_ : Series
        Likewise.

    Examples
    --------
    >>> from hetqr_r import StabilitySelection, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> stability = StabilitySelection(n_subsamples=10, random_state=0).fit(X, y)
    >>> stability.frequency_.loc["Z6", 0.75].item()
    1.0
    """

    def __init__(
        self,
        estimator: QuantileEstimator | None = None,
        *,
        n_subsamples: int = 50,
        fraction: float = 2 / 3,
        threshold: float = 0.6,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_subsamples = n_subsamples
        self.fraction = fraction
        self.threshold = threshold
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        event: Any = None,
        subjects: Any = None,
        imputations: Any = None,
    ) -> Self:
        """Fit every subsample.

        Parameters
        ----------
        X, y, sample_weight, groups, event, subjects, imputations
            As for `HetQR.fit`. A group is in or out of a subsample as a whole.

        Returns
        -------
        self

        Examples
        --------
        >>> from hetqr_r import StabilitySelection, paper
        >>> X, y = paper.design(table=1).sample(400, 0)
        >>> "Z6" in StabilitySelection(n_subsamples=5, random_state=0).fit(X, y).stable_
        True
        """
        inner = None if self.estimator is None else spec_of(self.estimator)
        spec = StabilitySpec(**self.get_params(deep=False) | {"estimator": inner})
        spec.check()
        seen = observe(spec.base, Frames(X, y, sample_weight, groups, event, subjects, imputations))
        return self._adopt(stability(spec, seen))

    def summary(self) -> str:
        """The stable covariates and the runners-up, with their frequencies.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import StabilitySelection, paper
        >>> X, y = paper.design(table=1).sample(400, 0)
        >>> stability = StabilitySelection(n_subsamples=10, random_state=0).fit(X, y)
        >>> "Z6" in stability.summary()
        True
        """
        return analyses.stability_text(record_of(self))

    def _adopt(self, record: Tally) -> Self:
        super()._adopt(record)
        self.frequency_ = self._by_label(record.at_all_levels(record.frequency))
        self.stable_ = record.encoding.labelled(record.stable)
        self.feature_importances_ = self._by_column(record.frequency)
        return self

    def _html(self) -> str:
        return f"<div>{analyses.html([analyses.stability_table(self._record)])}</div>"
