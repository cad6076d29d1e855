"""Het-QR and the five methods that the paper compares it with."""

from collections.abc import Sequence
from typing import Any

from hetqr_r._api.estimator import QuantileEstimator
from hetqr_r._api.prediction import holding
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import TAUS, Spec


class HetQR(QuantileEstimator):
    """Quantile regression at several levels, with a penalty that drops covariates at some or all.

    As in He et al. (2016), it minimises::

        Σ_m π_m Σ_i ρ_τm(y_i − γ_m0 − z_iᵀγ_m) + nλ Σ_j (Σ_m ω_mj |γ_mj|)^½

    An argument that could have no effect is refused: `lam` with `lambdas`, `cv` with
    `tuning="bic"`, or `groups` when nothing is cross-validated. Pass such groups to `infer`.

    Parameters
    ----------
    taus : float or sequence of float
        Levels strictly inside (0, 1). Results list them in ascending order.
    lam : float, optional
        A fixed λ, the paper's λ_n. By default it is tuned.
    lambdas : sequence of float, optional
        The grid to tune over. By default it runs from the empty model until the score turns.
    tuning : {"cv", "cv1se", "bic", "aic"}, optional
        How λ is chosen. By default it is "cv", unless `fit` is given a validation set.
    cv : int or splitter, optional
        The number of folds, a scikit-learn splitter, or a list of (train, test) positions. By
        default there are three folds, and under 400 rows are split into them up to five times.
    penalty_weights : {"auto", "unpenalized", "two-stage", "unit"} or table
        Where `ω = 1/|pilot|` comes from, or ω itself: one for each covariate, or a table by
        level. "auto" is "unpenalized" if every training set has full rank and n ≥ 2(p + 1),
        else "two-stage".
    tau_weights : sequence of float, optional
        The paper's π_m.
    unpenalized : list of names or positions, optional
        Covariates that are always kept, such as sex and age.
    formula : str, optional
        As in R, such as "y ~ ns(age, 3) + factor(batch) + log(dose)", evaluated on X.
    whole_terms : bool
        Penalise the columns of a factor or a spline as one group, under one root.
    missing : {"error", "drop", "impute"}
        What to do about missing covariates. "impute" uses each training set's means.
    standardize : bool
        Whether ω = 1 applies to columns of unit variance. Results are in your units either way.
    solver : {"auto", "paper"}
        The fast, certified solver, or the paper's literal loop. Both give the same estimates.
    max_iter, tol
        Reweighting stops once no standardised slope moves by more than `tol`.
    n_jobs : int, optional
        Processes for the folds of a large problem. The result does not depend on it.
    random_state : int or None
        Fixes the folds. With None they differ from fit to fit.
    verbose : bool
        Show progress on standard error. A long fit or `infer` shows it on a terminal in any case.
    censoring : {"right", "left"}
        With `event`: whether the true y lies above a censored one, as with survival times, or
        below it, as at a limit of detection.
    as_is : str or list of str, optional
        Columns that are meant as they stand, though they look like a mistake and were refused.

    Attributes
    ----------
    coef_ : DataFrame
        A row for each covariate and a column for each τ, with exact zeros.
    intercept_ : Series
        By τ.
    selected_ : list
        The covariates with a nonzero slope at any τ.
    feature_importances_ : ndarray
        For each column of X, the largest effect of one standard deviation at any τ. Name it
        as the `importance_getter` of scikit-learn's selectors, which would misread `coef_`.
    lam_ : float
        As given, or as tuned.
    path_ : DataFrame
        A row for each λ: lam, score, std_error, size, iterations, chosen.
    pilot_ : str
        Where ω came from.
    dropped_ : Series
        The constant and the repeated columns, with the reason.
    objective_history_ : ndarray
        The objective after each iteration at `lam_`.
    n_iter_ : int
        How many those were.
    converged_ : bool
        Whether the reweighting met `tol`.
    subject_effects_ : Series or None
        With subjects, each one's level. A saved model holds no ids, and so lacks it.

    Examples
    --------
    >>> from hetqr_r import HetQR, paper
    >>> X, y = paper.design(table=2).sample(500, 0)
    >>> model = HetQR().fit(X, y)
    >>> model.coef_.loc[model.selected_].round(1)
    tau   0.25  0.50  0.75
    term
    Z1     0.6   0.4   0.7
    Z6     0.6   0.8   0.8
    Z8     0.0   0.5   0.6
    """

    _method = METHODS["het-qr"]

    def __init__(
        self,
        taus: float | Sequence[float] = TAUS,
        *,
        lam: Any = None,
        lambdas: Sequence[float] | None = None,
        tuning: str | None = None,
        cv: Any = None,
        penalty_weights: Any = "auto",
        tau_weights: Sequence[float] | None = None,
        unpenalized: Any = None,
        formula: str | None = None,
        whole_terms: bool = False,
        missing: str = "error",
        standardize: bool = True,
        solver: str = "auto",
        max_iter: int = 100,
        tol: float = 1e-6,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        censoring: str = "right",
        as_is: str | Sequence[str] | None = None,
    ) -> None:
        self._keep(locals())


class QR(QuantileEstimator):
    """Unpenalised quantile regression at each level. It needs p < n.

    `HetQR` describes the arguments, attributes and methods. It keeps any `groups` for `infer`.

    Examples
    --------
    >>> from hetqr_r import QR, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> QR(taus=[0.1, 0.9]).fit(X, y).coef_.shape
    (6, 2)
    """

    _method = METHODS["qr"]

    def __init__(
        self,
        taus: float | Sequence[float] = TAUS,
        *,
        tau_weights: Sequence[float] | None = None,
        formula: str | None = None,
        missing: str = "error",
        standardize: bool = True,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        censoring: str = "right",
        as_is: str | Sequence[str] | None = None,
    ) -> None:
        self._keep(locals())


class QRLasso(QuantileEstimator):
    """The penalty `nλ Σ_j |γ_mj|` at each level.

    Each level has its own λ, so `lam_` is a Series, and `lam` may have a value for each τ.

    `HetQR` describes the arguments, attributes and methods.

    Examples
    --------
    >>> from hetqr_r import QRLasso, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> QRLasso().fit(X, y).lam_.index.tolist()
    [0.25, 0.5, 0.75]
    """

    _method = METHODS["qr-lasso"]

    def __init__(
        self,
        taus: float | Sequence[float] = TAUS,
        *,
        lam: Any = None,
        lambdas: Sequence[float] | None = None,
        tuning: str | None = None,
        cv: Any = None,
        tau_weights: Sequence[float] | None = None,
        unpenalized: Any = None,
        formula: str | None = None,
        missing: str = "error",
        standardize: bool = True,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        censoring: str = "right",
        as_is: str | Sequence[str] | None = None,
    ) -> None:
        self._keep(locals())


class QRAdaptiveLasso(QuantileEstimator):
    """The penalty `nλ Σ_j |γ_mj| / |pilot_mj|` at each level.

    The pilot is unpenalised QR or, with "two-stage", the tuned QR-LASSO. As in `QRLasso`, each
    level has its own λ.

    `HetQR` describes the arguments, attributes and methods.

    Examples
    --------
    >>> from hetqr_r import QRAdaptiveLasso, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> "Z6" in QRAdaptiveLasso().fit(X, y).selected_
    True
    """

    _method = METHODS["qr-alasso"]

    def __init__(
        self,
        taus: float | Sequence[float] = TAUS,
        *,
        lam: Any = None,
        lambdas: Sequence[float] | None = None,
        tuning: str | None = None,
        cv: Any = None,
        penalty_weights: Any = "auto",
        tau_weights: Sequence[float] | None = None,
        unpenalized: Any = None,
        formula: str | None = None,
        missing: str = "error",
        standardize: bool = True,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        censoring: str = "right",
        as_is: str | Sequence[str] | None = None,
    ) -> None:
        self._keep(locals())


class _Fused(QuantileEstimator):
    def __init__(
        self,
        taus: float | Sequence[float] = TAUS,
        *,
        lam: Any = None,
        lambdas: Sequence[float] | None = None,
        tuning: str | None = None,
        cv: Any = None,
        tau_weights: Sequence[float] | None = None,
        unpenalized: Any = None,
        formula: str | None = None,
        missing: str = "error",
        standardize: bool = True,
        solver: str = "auto",
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool = False,
        as_is: str | Sequence[str] | None = None,
    ) -> None:
        self._keep(locals())


class FAL(_Fused):
    """The fused adaptive lasso, which shrinks slopes and their steps between adjacent levels.

    Its weights come from unpenalised QR, so it needs p < n.

    `HetQR` describes the arguments, attributes and methods.

    Examples
    --------
    >>> from hetqr_r import FAL, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> FAL(tuning="bic").fit(X, y).selected_
    ['Z1', 'Z2', 'Z6']
    """

    _method = METHODS["fal"]


class FAS(_Fused):
    """The fused adaptive sup-norm, which tends to keep or drop a covariate at all levels together.

    Its weights come from unpenalised QR, so it needs p < n.

    `HetQR` describes the arguments, attributes and methods.

    Examples
    --------
    >>> from hetqr_r import FAS, paper
    >>> X, y = paper.design(table=1).sample(400, 0)
    >>> FAS(tuning="bic").fit(X, y).selected_
    ['Z1', 'Z2', 'Z6']
    """

    _method = METHODS["fas"]


_CLASSES = dict(zip(METHODS, (QR, QRLasso, QRAdaptiveLasso, FAL, FAS, HetQR), strict=True))


def estimator_for(spec: Spec) -> QuantileEstimator:
    estimator = _CLASSES[spec.method.key]()
    own = {name: getattr(spec, name) for name in estimator.get_params()}
    return estimator.set_params(**own)  # type: ignore[no-any-return]


def fitted(record: Record) -> QuantileEstimator:
    return holding(estimator_for(record.spec), record)
