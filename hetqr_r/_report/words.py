"""Findings in plain words."""

from collections.abc import Iterable

import numpy as np

from hetqr_r import _text
from hetqr_r._fitting.record import Record
from hetqr_r._inference.result import InferenceRecord
from hetqr_r._resampling.tally import Tally

_NAMED = 12
_VERDICTS = {
    "smaller": "The slope is smaller than at the levels where it was kept, though it need not be "
    "zero",
    "contradicted": "The fit has a zero, but the data show an effect",
    "undecided": "The data cannot tell the slope from zero, nor from the slopes that were kept",
}


def enumeration(names: Iterable[object], most: int = _NAMED, joint: str = "and") -> str:
    texts = [str(name) for name in names]
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most:,} more"]
    return f" {joint} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def plain_fit(record: Record) -> str:
    levels = enumeration((f"{tau:g}" for tau in record.taus), most=20)
    terms = enumeration(record.encoding.covariates(record.encoding.terms)) or "an intercept alone"
    return (
        f"Linear quantile regression of {record.target or 'the trait'} on {terms}, in "
        f"{record.rows:,} rows, at τ = {levels}. There is no penalty, and nothing was selected."
    )


def selection(record: Record) -> list[str]:
    trait, terms = record.target or "the trait", record.encoding.terms
    strength = np.abs(record.slopes).max(axis=1) * record.scales
    strength[record.unpenalized] = 0
    chosen = [j for j in np.argsort(-strength, kind="stable") if strength[j] > 0]
    covariates = record.encoding.covariates
    free, kept = (covariates([terms[j] for j in some]) for some in (record.unpenalized, chosen))
    candidates = _text.counted(len(covariates(terms)) - len(free), "covariate")
    adjusted = enumeration(free)
    scope = f"in {record.rows:,} rows" + (f", adjusting for {adjusted}" if adjusted else "")
    if not chosen:
        return [f"None of {candidates} was selected for {trait} {scope}."]

    sentences = [
        f"Of {candidates}, {len(kept):,} {'was' if len(kept) == 1 else 'were'} selected for "
        f"{trait} {scope}."
    ]
    everywhere = [terms[j] for j in chosen if record.slopes[j].all()]
    somewhere = [
        f"{terms[j]} (τ = {', '.join(f'{tau:g}' for tau in record.taus[record.slopes[j] != 0])})"
        for j in chosen
        if not record.slopes[j].all()
    ]
    if everywhere:
        sentences.append(f"Selected at every level, strongest first: {enumeration(everywhere)}.")
    if somewhere:
        sentences.append(
            f"Selected at some levels only: {enumeration(somewhere)}. That alone does not show "
            "that an effect differs between levels: a weak effect can be missed at some of them."
        )
    if folds := len(record.fold_supports):
        firm = [terms[j] for j in chosen if record.is_firm(j)]
        fragile = [terms[j] for j in chosen if not record.is_firm(j)]
        most = f"four fifths or more of the {folds} cross-validation fits"
        if not fragile:
            sentences.append(f"The selection is firm: {most} made it too.")
        else:
            sentences.append(
                f"Firm, that is selected by {most} too: "
                f"{enumeration(firm) or 'none'}. Less firm, and apt to change with the seed: "
                f"{enumeration(fragile)}."
            )
    return sentences


def heterogeneity(inference: InferenceRecord) -> list[str]:
    p_values = inference.heterogeneity["p_value"].dropna().sort_values()
    if p_values.empty:
        return []
    differing = [f"{term} (p = {p:.2g})" for term, p in p_values.items() if p < 0.05]
    tested = _text.counted(len(p_values), "covariate")
    split = inference.method == "split"
    basis = "selected on half of the rows and tested on the rest" if split else "tested"
    joint = inference.joint["p_value"].iloc[0] if len(p_values) > 1 else np.nan
    together = [f"Taken together, the slopes differ between levels (joint test, p = {joint:.2g})."]
    if not differing:
        alone = f"Of {tested} {basis}, none by itself has a slope that clearly differs (p ≥ 0.05)."
    else:
        alone = (
            f"Of {tested} {basis}, the slope differs between levels for {enumeration(differing)}."
        )
        if inference.confidence <= inference.level + 1e-12:
            alone += " These p-values are not corrected for the number of tests."
    return [*together * bool(joint < 0.05), alone]


def verdicts(inference: InferenceRecord) -> list[str]:
    """What the data say of the fit's zeros."""
    zeros, sentences = inference.zeros, []
    for verdict, meaning in _VERDICTS.items():
        by_term = zeros[zeros["verdict"] == verdict].groupby("term", sort=False)["tau"]
        places = [f"{term} (τ = {', '.join(f'{t:g}' for t in taus)})" for term, taus in by_term]
        if places:
            sentences.append(f'{meaning} ("{verdict}"): {enumeration(places)}.')
    if sentences:
        sentences.insert(
            0, "A zero in the fit does not show that an effect is absent at that level."
        )
    return sentences


def stability(tally: Tally) -> list[str]:
    ranked = tally.ranked(len(tally.stable)).index
    rule = f"at least {tally.spec.threshold:.0%} of {tally.spec.n_subsamples} subsamples"
    if ranked.empty:
        return [f"No covariate was selected in {rule}, so any one selection is fragile."]
    return [f"Stable, that is selected at some level in {rule}: {enumeration(ranked)}."]
