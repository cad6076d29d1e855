"""Het-QR and the five methods that the paper compares it with."""

from hetqr_r._api.estimator import QuantileEstimator
from hetqr_r._api.prediction import holding
from hetqr_r._fitting.methods import METHODS
from hetqr_r._fitting.record import Record
from hetqr_r._fitting.spec import Spec


class HetQR(QuantileEstimator):
    """Quantile regression at several levels, with a penalty that drops covariates at some or all.

    Minimises  Σ_m π_m Σ_i ρ_τm(y_i − γ_m0 − z_iᵀγ_m) + nλ Σ_j (Σ_m ω_mj |γ_mj|)^½
    as in He et al. (2016). An argument that could have no effect is refused.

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
        Where ω = 1/|pilot| comes from, or ω itself: one for each covariate, or a table by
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
        Show progress on standard error.

    Attributes
    ----------
    coef_ : DataFrame
        A row for each covariate and a column for each τ, with exact zeros.
    intercept_ : Series
    selected_ : list
        The covariates with a nonzero slope at any τ.
    feature_importances_ : ndarray
        For each column of X, the largest effect of one standard deviation at any τ.
    lam_ : float
    path_ : DataFrame
        A row for each λ: lam, score, std_error, size, iterations, chosen.
    pilot_ : str
    dropped_ : Series
        The constant and the repeated columns, with the reason.
    objective_history_ : ndarray
        The objective after each iteration at `lam_`.
    converged_ : bool
    """

    _method = METHODS["het-qr"]


class QR(QuantileEstimator):
    """Unpenalised quantile regression at each level. It needs p < n. Shaped like `HetQR`."""

    _method = METHODS["qr"]


class QRLasso(QuantileEstimator):
    """The penalty nλ Σ_j |γ_mj| at each level. Shaped like `HetQR`.

    Each level has its own λ, so `lam_` is a Series, and `lam` may have a value for each τ.
    """

    _method = METHODS["qr-lasso"]


class QRAdaptiveLasso(QuantileEstimator):
    """The penalty nλ Σ_j |γ_mj| / |pilot_mj| at each level. Shaped like `QRLasso`.

    The pilot is unpenalised QR or, with "two-stage", the tuned QR-LASSO.
    """

    _method = METHODS["qr-alasso"]


class FAL(QuantileEstimator):
    """The fused adaptive lasso, which shrinks slopes and their steps between adjacent levels.

    Its weights come from unpenalised QR, so it needs p < n. Shaped like `HetQR`.
    """

    _method = METHODS["fal"]


class FAS(QuantileEstimator):
    """The fused adaptive sup-norm, which tends to keep or drop a covariate at all levels together.

    Its weights come from unpenalised QR, so it needs p < n. Shaped like `HetQR`.
    """

    _method = METHODS["fas"]


_CLASSES = dict(zip(METHODS, (QR, QRLasso, QRAdaptiveLasso, FAL, FAS, HetQR), strict=True))


def estimator_for(spec: Spec) -> QuantileEstimator:
    return _CLASSES[spec.method.key](**spec.arguments())


def fitted(record: Record) -> QuantileEstimator:
    return holding(estimator_for(record.spec), record)
