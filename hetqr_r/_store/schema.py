"""The keys of every stored format, so that a change to a class cannot change a file unnoticed.

A key that is renamed or removed needs a step in `upgrades`. docs/files.md says what each one means.
"""

from collections.abc import Iterable
from typing import Any

# model.json, under "fit". An older file lacks the keys that are marked with a later version.
_LINEAR = (
    *("encoding", "missing", "taus", "tau_weights", "intercept", "slopes", "means"),
    "shifts",  # 2 and 3
    *("blanks", "treatment"),  # 7
)
FIT = (
    *_LINEAR,
    *("scales", "unpenalized", "lam", "pilot", "tuned_by", "path", "path_slopes", "objective"),
    *("converged", "constant", "twins", "notes", "target", "id_column", "rows"),
    *("opposite", "stage_lams", "accuracy"),  # 2 and 3
    "fitted_with",  # 4
    *("named_columns", "average"),  # 5
    "fold_supports",  # 6
    *("description", "absorbed"),  # 7
)
STABILITY_FIT = (*_LINEAR, "frequency", "id_column")
ENCODING = (
    *("columns", "categories", "terms", "named", "formula"),
    *("dates", "labels", "width"),  # 2 and 3
    *("constraints", "event"),  # 6
    "as_is",  # 7
)
EVENT = ("name", "side", "status", "is_one_two", "any_censored", "in_cells")
BLANKS = ("levels", "relations")
FOLLOW_UP = ("kind", "rows", "events", "sign", "reach", "taus", "target", "held_out")
VISITS = ("kind", "subjects", "visits", "draws")
IMPUTED = ("kind", "tables", "differing")
RANKING = ("tau", "concordance", "groups")
RISK_GROUP = ("rows", "events", "times", "below", "quantiles", "at_risk")
IDENTITIES = "alleles"  # the key of the encoding's identities, from 2
RECIPE = (  # from 5
    *("text", "response", "offsets", "variables", "products", "kinds", "learnt"),
    *("removed_columns", "removed_calls"),
)
VARIABLE = ("label", "expression", "levels", "contrast", "dropped", "width")
AVERAGE = ("intercept", "support", "slopes", "shifts", "pilot_share")
ACCURACY = ("rows", "loss", "below", "null_loss", "null_below")

# model.json, under "arguments". Those of the six estimators are their public arguments.
STABILITY_ARGUMENTS = (
    *("estimator", "fraction", "n_jobs", "n_subsamples", "random_state", "threshold", "verbose"),
)

# trait.json, under "parts": what was done besides the fit.
PARTS = {
    "discovery": ("fdr", "weight_kind", "related", "sumstats"),
    "inference": ("method", "level", "n_resamples", "random_state", "weight_kind"),
    "stability": ("n_subsamples", "fraction", "threshold", "random_state"),
}


def values_of(record: object, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(record, key) for key in keys}
