"""What each treatment cannot be used with, and why."""

import itertools

from hetqr_r._errors import InputError

_OTHER_METHODS = "Use HetQR, QRLasso, QRAdaptiveLasso or QR."
_RESAMPLE = "Use the default method, or method='bootstrap'."
_REASONS = {
    "censoring": {
        "fusing": f"its one LP has one weight for each row at all the levels. {_OTHER_METHODS}",
        "comparing": "it needs FAL and FAS. Fit the other methods one at a time.",
        "discovering": "it needs the ranks of y, which censoring hides.",
        "a formula": f"it ignores that the censored rows' weights were estimated. {_RESAMPLE}",
        "residuals": "it needs held-out residuals, and censoring hides those of censored rows. "
        "plots.survival shows how well the quantiles hold.",
    },
    "subjects": {
        "fusing": f"it has not been measured with them. {_OTHER_METHODS}",
        "comparing": "it needs FAL and FAS. Use groups= for a comparison of marginal models.",
        "discovering": "it has no subjects' levels. Use groups=, for a marginal model.",
        "a formula": f"it ignores that the subjects' levels were estimated. {_RESAMPLE}",
        "residuals": "a new subject's level is not known, and the fit is for a typical one. For "
        "the quantiles of new subjects, fit with groups= instead.",
        "centiles": "the fit is for a typical subject. Fit with groups= instead.",
        **dict.fromkeys(
            ("censoring", "imputations", "sample_weight"),
            "the two have not been measured together. Use groups=, for a marginal model.",
        ),
        "groups": "levels within levels are not fitted. Give one or the other.",
    },
    "imputations": {
        "comparing": "its folds and external rows have no imputations. Fit each method by itself.",
        "discovering": "its posteriors cannot be pooled. Use the complete rows.",
        "censoring": "the two have not been measured together. Use missing='drop'.",
    },
}


def require(treatment: str, use: str, subject: str | None = None) -> None:
    """`subject` is what the message calls the use."""
    if reason := _REASONS.get(treatment, {}).get(use):
        raise InputError(f"{subject or f'A fit with {use}'} cannot allow for {treatment}: {reason}")


def require_together(given: list[str]) -> None:
    for treatment, other in itertools.permutations(given, 2):
        require(treatment, other)
