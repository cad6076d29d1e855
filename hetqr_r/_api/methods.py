"""Het-QR and the five methods that the paper compares it with."""

from hetqr_r._api.estimator import QuantileEstimator
from hetqr_r._api.prediction import holding
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec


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
    tuning : {"cv", "cv1se", "bic", "aic"}
        How λ is chosen, unless `fit` is given a validation set.
    cv : int or splitter
        The number of folds, a scikit-learn splitter, or a list of (train, test) positions.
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
    random_state : int, optional
        Fixes the folds.
    verbose : bool
        Show progress on standard error. A long `infer` shows it on a terminal in any case.
    censoring : {"right", "left"}
        With `event`: whether the true y lies above a censored one, as with survival times, or
        below it, as at a limit of detection.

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

    Examples
    --------
    >>> from hetqr_r import HetQR, paper
    >>> X, y = paper.design(table=2).sample(500, 0)
    >>> model = HetQR(random_state=0).fit(X, y)
    >>> model.coef_.loc[model.selected_].round(1)
    tau   0.25  0.50  0.75
    term
    Z1     0.6   0.4   0.7
    Z6     0.6   0.8   0.8
    Z8     0.0   0.5   0.6
    """

    _method = METHODS["het-qr"]


class QR(QuantileEstimator):
    """Unpenalised quantile regression at each level. It needs p < n.

    The arguments, attributes and methods are those of `HetQR`, but for those of the penalty and its
    tuning, which are refused. It keeps any `groups` for `infer`.

    Examples
    --------
    >>> from hetqr_r import QR, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> QR(taus=[0.1, 0.9]).fit(X, y).coef_.shape
    (6, 2)
    """

    _method = METHODS["qr"]


class QRLasso(QuantileEstimator):
    """The penalty `nλ Σ_j |γ_mj|` at each level.

    Each level has its own λ, so `lam_` is a Series, and `lam` may have a value for each τ.

    The arguments, attributes and methods are those of `HetQR`.

    Examples
    --------
    >>> from hetqr_r import QRLasso, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> QRLasso(random_state=0).fit(X, y).lam_.index.tolist()
    [0.25, 0.5, 0.75]
    """

    _method = METHODS["qr-lasso"]


class QRAdaptiveLasso(QuantileEstimator):
    """The penalty `nλ Σ_j |γ_mj| / |pilot_mj|` at each level.

    The pilot is unpenalised QR or, with "two-stage", the tuned QR-LASSO. As in `QRLasso`, each
    level has its own λ.

    The arguments, attributes and methods are those of `HetQR`.

    Examples
    --------
    >>> from hetqr_r import QRAdaptiveLasso, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> "Z6" in QRAdaptiveLasso(random_state=0).fit(X, y).selected_
    True
    """

    _method = METHODS["qr-alasso"]


class FAL(QuantileEstimator):
    """The fused adaptive lasso, which shrinks slopes and their steps between adjacent levels.

    Its weights come from unpenalised QR, so it needs p < n.

    The arguments, attributes and methods are those of `HetQR`.

    Examples
    --------
    >>> from hetqr_r import FAL, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> FAL(tuning="bic").fit(X, y).selected_
    ['Z1', 'Z2', 'Z6']
    """

    _method = METHODS["fal"]


class FAS(QuantileEstimator):
    """The fused adaptive sup-norm, which tends to keep or drop a covariate at all levels together.

    Its weights come from unpenalised QR, so it needs p < n.

    The arguments, attributes and methods are those of `HetQR`.

    Examples
    --------
    >>> from hetqr_r import FAS, paper
    >>> X, y = paper.design(table=1).sample(300, 0)
    >>> FAS(tuning="bic").fit(X, y).selected_
    ['Z1', 'Z2', 'Z6']
    """

    _method = METHODS["fas"]


_CLASSES = dict(zip(METHODS, (QR, QRLasso, QRAdaptiveLasso, FAL, FAS, HetQR), strict=True))


def estimator_for(spec: Spec) -> QuantileEstimator:
    return _CLASSES[spec.method.key](**spec.arguments())


def fitted(record: Record) -> QuantileEstimator:
    return holding(estimator_for(record.spec), record)
