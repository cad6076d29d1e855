"""The tests of equal slopes at all levels: for each selected covariate, and for all at once."""

from typing import NamedTuple

import numpy as np

from hetqr_r._inference.qr.reference import Tested
from hetqr_r._inference.refits import Refits


class Heterogeneity(NamedTuple):
    each: list[Tested]
    joint: Tested
    wald_fails: list[int]  # the covariates for which the Wald test is not to be trusted
    is_bonferroni: bool  # The joint test is then the strongest of `each`, corrected.


def tested(refits: Refits) -> Heterogeneity:
    selected, levels = refits.selected.tolist(), len(refits.taus)
    if not (selected and refits.can_compare_levels):
        unknown = [Tested(np.nan, levels - 1, np.nan)] * len(selected)
        return Heterogeneity(
            unknown, Tested(np.nan, (levels - 1) * len(selected), np.nan), [], False
        )

    each, wald_fails = [], []
    for j in selected:
        refit = refits.across_levels([j])
        (parameter,) = refit.parameters([j])
        each.append(refit.model.equal_slopes(parameter).times(refits.multiplicity([j])))
        if refit.model.fit.testable[parameter] and not refit.model.wald_compares(parameter):
            wald_fails.append(j)

    known = [test for test in each if not np.isnan(test.p_value)]
    is_ordinary = not wald_fails and len(known) == len(each) and refits.multiplicity(selected) == 1
    if is_ordinary or refits.procedure.as_in_r:
        refit = refits.across_levels(selected)
        joint = refit.model.equal_by_wald(refit.parameters(selected).tolist())
        return Heterogeneity(each, joint, wald_fails, False)
    strongest = min(known, key=lambda test: test.p_value, default=each[0])
    return Heterogeneity(each, strongest.times(len(known)), wald_fails, len(known) > 1)
