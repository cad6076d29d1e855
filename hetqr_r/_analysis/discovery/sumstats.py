"""A slope and a standard error for every candidate at every level, without an LP for each.

One Newton step from the fit without the candidate gives

    β = x̃ᵀa / (f ‖x̃‖²),    se = √(τ(1 − τ)) / (f ‖x̃‖)

for rank scores a, and f the density of that fit's residuals at τ (Koenker 2005, §3.4 and §3.5).
The step falls short of a large effect, so those are fitted exactly.
"""

from collections.abc import Callable

import numpy as np

from hetqr_r._analysis.discovery import description
from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._qr import density
from hetqr_r._types import Floats

# The step's error, in standard errors, grows as z times the share of rows that the effect moves
# past the quantile.
_LARGE, _LEAST_Z = 0.5, 3.0


def of(candidates: Candidates, report: Callable[[str], None]) -> Floats:
    """Slope, standard error and log p, each as units × levels, for y of unit spread."""
    taus, levels = candidates.taus, slice(len(candidates.taus))
    found = np.full((3, len(candidates.names), len(taus)), np.nan)
    null = candidates.given(())
    densities = np.array(
        [
            density.overall(residual, null.rows, tau, len(null.fitted))
            for residual, tau in zip(null.residual, taus, strict=True)
        ]
    )
    for evidence in candidates.evidence(frozenset()):
        report("Summary statistics")
        (own,) = (evidence.probes.unit >= 0).nonzero()
        unit, z = evidence.probes.unit[own], evidence.statistics.z[own, levels]
        information = np.where(np.isnan(z), np.nan, evidence.statistics.information[own, levels])
        error = np.sqrt(taus * (1 - taus) / information) / densities
        slope = z * error
        moved = np.abs(slope) * densities * evidence.probes.reach[own, None]
        for j in np.flatnonzero(
            ((np.abs(z) * moved > _LARGE) & (np.abs(z) > _LEAST_Z)).any(axis=1)
        ):
            report("Refitting large effects")
            exact = description.slopes_of(candidates, [int(unit[j])], taus)[:, -1]
            slope[j], error[j] = exact[0], np.where(np.isnan(exact[1]), error[j], exact[1])
        variable = candidates.own[np.searchsorted(candidates.all.unit[candidates.own], unit)]
        scale = np.where(candidates.scale[variable] > 0, candidates.scale[variable], np.nan)[
            :, None
        ]
        found[:, unit] = slope / scale, error / scale, evidence.contrasts(own)[:, levels]
    return found
