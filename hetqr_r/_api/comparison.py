from typing import Any

from hetqr_r import _checks
from hetqr_r._api.arguments import second_sample
from hetqr_r._api.methods import fitted
from hetqr_r._data import rows
from hetqr_r._fitting.fit import observe
from hetqr_r._fitting.spec import Spec
from hetqr_r._report import analyses
from hetqr_r._resampling import comparison


class Comparison:
    """The result of `compare`.

    Attributes
    ----------
    table : DataFrame
        A row for each model: size, covariates, held_out_loss, perhaps external_loss, and note.
    coefficients : DataFrame
        The paper's Table 6: a row for each selected covariate and τ, a column for each model.
    models : dict
        The fitted estimators, by name.
    skipped : dict
        The reason for each model that could not be fitted.

    Examples
    --------
    >>> from hetqr_r import compare, paper
    >>> X, y = paper.design(table=1).sample(100, 0)
    >>> comparison = compare(X[["Z6"]], y, taus=[0.25, 0.75])
    >>> len(comparison.models)
    7
    """

    def __init__(self, record: comparison.ComparisonRecord) -> None:
        self._record = record
        self.table, self.coefficients = record.table, record.coefficients
        self.models = {name: fitted(model) for name, model in record.models.items()}
        self.skipped = record.skipped

    def summary(self) -> str:
        """The sizes and losses, and the slopes of the covariates that most models agree on.

        Returns
        -------
        str

        Examples
        --------
        >>> from hetqr_r import compare, paper
        >>> X, y = paper.design(table=1).sample(100, 0)
        >>> "Het-QR" in compare(X[["Z6"]], y, random_state=0).summary()
        True
        """
        return analyses.comparison_text(self._record)

    __repr__ = summary


def compare(
    X: Any,
    y: Any = None,
    sample_weight: Any = None,
    *,
    groups: Any = None,
    external: Any = None,
    n_splits: int | None = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: bool = False,
    **shared: Any,
) -> Comparison:
    """Fit QR-LASSO, QR-aLASSO and Het-QR by 3-fold CV, and FAL and FAS by BIC and by AIC.

    The held-out loss comes from five outer folds, inside each of which every model is tuned afresh.

    Parameters
    ----------
    X, y, sample_weight, groups
        As for `HetQR.fit`.
    external : (X, y), optional
        For the paper's validation: each support is refitted on one random half of these rows and
        scored on the other, both ways.
    n_splits : int, optional
        How often `external` is halved; 400 by default.
    n_jobs, random_state, verbose
        As for `HetQR`.
    **shared
        Any of `taus`, `unpenalized`, `formula`, `missing`, `standardize` and `as_is`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from hetqr_r import compare, paper
    >>> X, y = paper.design(table=1).sample(100, 0)
    >>> compare(X[["Z1", "Z6"]], y, random_state=0).table.columns.tolist()
    ['size', 'covariates', 'held_out_loss', 'note']
    """
    for name in shared:
        _checks.require_choice(
            "A further argument",
            name,
            ("taus", "unpenalized", "formula", "missing", "standardize", "as_is"),
        )
    spec = Spec(n_jobs=n_jobs, random_state=random_state, verbose=verbose, **shared)
    seen = observe(spec, rows.Frames(X, y, sample_weight, groups))
    outside = None if external is None else second_sample(seen, external, "external")
    return Comparison(comparison.compare(spec, seen, outside, n_splits))
