"""A slope and a standard error for every candidate at every level, without an LP for each.

One Newton step from the fit without the candidate gives

    β = x̃ᵀa / (f ‖x̃‖²),    se = √(τ(1 − τ)) / (f ‖x̃‖)

for rank scores a, and f the density of that fit's residuals at τ (Koenker 2005, §3.4 and §3.5).
Where the adjustments change the spread, f is a mean over the rows, weighted by x̃².
The step falls short of a large effect, so those are fitted exactly.
"""

from collections.abc import Callable

import numpy as np

from hetqr_r._analysis.discovery import description
from hetqr_r._analysis.discovery.evidence import Evidence, View, refit
from hetqr_r._finemap.candidates import Candidates
from hetqr_r._finemap.noise import Noise
from hetqr_r._finemap.trait import Trait
from hetqr_r._qr import density
from hetqr_r._types import Floats

# The step's error, in standard errors, grows as z times the share of rows that the effect moves
# past the quantile.
_LARGE, _LEAST_Z = 0.5, 3.0
_EVEN = 0.1  # Log densities that vary less are not worth unpacking every column for.


def of(view: View, evidence: Evidence, log_p: Floats, report: Callable[[str], None]) -> Floats:
    """Slope, standard error and log p, each as candidates × levels, for y of unit spread."""
    null, candidates, taus = evidence.test, evidence.candidates, view.trait.taus
    relative, at_carriers = _relative_densities(view.trait, candidates)
    densities = at_carriers[:, None] * np.array(
        [
            density.overall(residual * relative, null.rows, tau, len(null.fitted))
            for residual, tau in zip(null.residual, taus, strict=True)
        ]
    )
    own = candidates.first, slice(len(taus))
    z = evidence.statistics.z[own]
    information = np.where(np.isnan(z), np.nan, evidence.statistics.information[own])
    error = np.sqrt(taus * (1 - taus) / information) / densities
    slope = z * error
    moved = np.abs(slope) * densities * candidates.reach[candidates.first, None]
    is_large = ((np.abs(z) * moved > _LARGE) & (np.abs(z) > _LEAST_Z)).any(axis=1)
    for j in np.flatnonzero(is_large):
        report("Refitting large effects")
        exact = description.slopes_of(view.trait, candidates[candidates.first[[j]]], taus)[:, 0]
        exact[1] *= np.sqrt(view.variances(null)[: len(taus)])
        slope[j], error[j] = exact[0], np.where(np.isnan(exact[1]), error[j], exact[1])
    scale = candidates.scale[candidates.first, None]
    return np.array([slope / scale, error / scale, log_p[own]])


def _relative_densities(trait: Trait, candidates: Candidates) -> tuple[Floats, Floats]:
    """Up to a factor: each row's density, and its mean over the rows that inform each candidate."""
    rows, even = trait.rows, (np.ones(len(trait.y)), np.ones(candidates.count))
    if len(trait.adjustments) == 1:
        return even
    relative = np.empty(len(trait.y))
    order = rows.in_order(trait.y, trait.adjustments)
    relative[order] = density.relative(refit(rows, trait.adjustments, trait.y))
    if np.log(relative).std() < _EVEN:
        return even
    weighted, plain = (
        Noise(trait, spread).information(candidates) for spread in (relative**-0.5, None)
    )
    return relative, (weighted / np.maximum(plain, 1e-300))[candidates.first]
