"""A row for each group of traits, such as a gene's introns."""

import numpy as np
import pandas as pd

from hetqr_r._qr import tails


def table(traits: pd.DataFrame) -> pd.DataFrame:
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
