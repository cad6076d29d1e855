"""What a reader of the signals should be told besides."""

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._design import Name
from hetqr_r._discovery.description import Examined
from hetqr_r._discovery.finemap.posterior import Posterior
from hetqr_r._types import Indices, Mask

UNSETTLED = (
    "The sampler has not settled. Its runs disagree on some covariate's chance of having an "
    "effect, so the posteriors and the credible sets are rough."
)


def on_the_scan(causes: Posterior, heritability: float | None) -> list[str]:
    """Those that bear on every signal."""
    notes = []
    if heritability is not None:
        notes.append(
            "Relatives and ancestry were allowed for, leaving out one chromosome at a time. The "
            f"markers' heritability is {heritability:.2f}."
        )
    if causes.limit:
        notes.append(
            f"The search stopped at its limit of {causes.limit} signals, and there are probably "
            "more. Search a part of the covariates at a time."
        )
    if not causes.is_settled:
        notes.append(UNSETTLED)
    return notes


def on_near_misses(pip: pd.Series, proxies: pd.DataFrame) -> list[str]:
    close = pip[pip >= 0.5].drop(proxies["term"], errors="ignore").nlargest(5)
    pips = ", ".join(f"{term} (PIP {value:.2f})" for term, value in close.items())
    return [f"Short of the list, but likelier to matter than not: {pips}."] if pips else []


def on_details(
    names: pd.Index, tested: Mask, curved: list[Name], tamed: Indices, found: list[Examined]
) -> list[str]:
    untested, bent = names[~tested], [names[one.signal.lead] for one in found if one.bent]
    rough = [names[one.signal.lead] for one in found if np.isnan(one.errors).any()]
    remarks = (
        (
            untested,
            f"{_text.counted(len(untested), 'covariate')} could not be tested, being constant or "
            f"explained by the adjustments: {_text.listed(untested)}.",
        ),
        (
            names[tamed],
            f"A few cells of {_text.listed(names[tamed])} lie far beyond the rest, and were moved "
            "to the rest's edge for the tests. If they stand for missing values, mark them so.",
        ),
        (
            bent,
            f"The effect of {_text.listed(bent)} is not a straight line. That alone makes slopes "
            "differ between levels, which the words allow for.",
        ),
        (
            rough,
            f"Some slopes of {_text.listed(rough)} have no standard error: too few rows or groups "
            "inform them, or the trait is too tied.",
        ),
        (
            curved,
            f"The trait curves with {_text.listed(curved)}, so the signals are adjusted for a "
            "natural spline. The saved model has a straight line; ns() in a formula gives it a "
            "curve.",
        ),
    )
    return [remark for names, remark in remarks if len(names)]
