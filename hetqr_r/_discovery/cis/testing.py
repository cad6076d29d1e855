"""A study's first stage: a p-value for each trait, and for each group of traits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hetqr_r._discovery import tails
from hetqr_r._discovery.cis import exchangeable, shuffles
from hetqr_r._discovery.cis.block import Block, Cohort, Piece, Task, blocks
from hetqr_r._discovery.cis.shuffles import Scorer
from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.regression import log_mean
from hetqr_r._errors import InputError
from hetqr_r._runtime import batch, parallel
from hetqr_r._types import Floats, Indices

NULL = 2  # Stored p-values without this mark took the rows to be alike as they were.


@dataclass(frozen=True)
class _Observed:
    ranks: Indices
    lead: str
    log_bf: Floats  # the window's mean, for each of the two statistics


def tested(cohort: Cohort, task: Task) -> Piece:
    """For each trait, its row of the study's table."""
    records: dict[str, dict[str, Any]] = {}
    with parallel.one_blas_thread:
        for block in blocks(cohort, task):
            scorer, observed = Scorer.for_noise(block.noise), {}
            for name, window in block.windows.items():
                records[name] = {"rows": len(block.rows), "variants": len(block.names[window])}
                found = batch.attempt(_observed, block, scorer, window, task.traits[name])
                if isinstance(found, batch.Failure):
                    records[name]["error"] = found.reason
                else:
                    observed[name] = found
            if observed:
                for name, record in _p_values(block, scorer, observed, task).items():
                    records[name] |= record
    return Piece(records)


def _observed(block: Block, scorer: Scorer, window: slice, trait: Floats) -> _Observed:
    names, y = block.names[window], trait[block.rows]
    if not len(names):
        raise InputError("No variant near it varies, given the adjustments.")
    if block.noise.whitened(scores.rank_normal(y)[None]).std() < 1e-6:
        raise InputError("The adjustments explain all of it.")
    ranks = exchangeable.ranks(y, block.noise)
    log_bf = scorer.observed(ranks, block.adjusted[window])
    lead = min(names[log_bf[0] >= log_bf[0].max() - 1e-6])
    return _Observed(ranks, lead, log_mean(log_bf.T))


def _p_values(
    block: Block, scorer: Scorer, observed: dict[str, _Observed], task: Task
) -> dict[str, dict[str, Any]]:
    windows = [block.windows[name] for name in observed]
    nulls = dict(zip(observed, scorer.shuffled(block.adjusted, windows), strict=True))
    records = {}
    for name, seen in observed.items():
        p_value, p_linear = map(shuffles.p_value, seen.log_bf, nulls[name])
        records[name] = {"null": NULL, "lead": seen.lead, "log10_bf": seen.log_bf[0] / np.log(10)}
        records[name] |= {"p_value": p_value, "p_linear": p_linear}

    # A group's statistic is its traits' mean BF, and each shuffle moves all their rows alike.
    for cluster in task.stretch.clusters:
        members = [name for name in cluster if name in observed]
        if len(members) < 2:
            continue
        rows_by_rank, null = np.argsort(observed[members[0]].ranks), nulls[members[0]].copy()
        for name in members[1:]:
            partner = observed[name].ranks[rows_by_rank]
            null += scorer.shuffled(block.adjusted, [block.windows[name]], partner)[0]
        log_bf = log_mean(np.array([observed[name].log_bf for name in members]))
        p_value, p_linear = map(shuffles.p_value, log_bf, null / len(members))
        for name in members:
            records[name] |= {"group_p_value": p_value, "group_p_linear": p_linear}
    return records


def groups_table(traits: pd.DataFrame) -> pd.DataFrame:
    """From the study's table with `group`, and the p-values that traits got together.

    Traits were shuffled together if they have the same rows and their windows overlap, which as a
    rule is the whole group. Otherwise its parts are joined by the Cauchy rule, which needs no
    knowledge of their correlation (Liu and Xie 2020). A part counts as often as it has traits.
    """
    numbers, names = pd.factorize(traits["group"])
    by_group = traits.groupby(numbers)
    ranked = traits.reset_index().assign(number=numbers)
    ranked = ranked.sort_values(["p_value", "log10_bf", "trait"], ascending=[True, False, True])
    best = ranked.drop_duplicates("number").set_index("number").sort_index()
    is_tested = best["p_value"].notna()

    groups = pd.DataFrame({"traits": by_group.size(), "tested": by_group["p_value"].count()})
    groups = groups.assign(trait=best["trait"].where(is_tested), lead=best["lead"])
    for p, q in (("p_value", "q_value"), ("p_linear", "q_linear")):
        of_part = traits[f"group_{p}"].fillna(traits[p])
        log_p = np.log(np.maximum(of_part.to_numpy(), np.finfo(float).tiny))
        joined = np.exp(tails.cauchy(log_p[:, None], numbers, len(names)))
        parts = of_part.groupby(numbers)
        groups[p] = parts.first().where(parts.nunique() == 1, joined)
        groups[q] = tails.q_values(groups[p].to_numpy())
    groups["error"] = best["error"].mask(is_tested, "")
    return groups.set_axis(pd.Index(names, name="group"))
