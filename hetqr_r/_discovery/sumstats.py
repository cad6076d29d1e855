"""A slope and a standard error for every candidate at every level, without an LP for each.

One Newton step from the fit without the candidate gives

    β = x̃ᵀa / (f ‖x̃‖²),    se = √(τ(1 − τ)) / (f ‖x̃‖)

for rank scores a, and f the density of that fit's residuals at τ (Koenker 2005, §3.4 and §3.5).
Where the adjustments change the spread, f is a mean over the rows, weighted by x̃².
The step falls short of a large effect, and has the wrong f for carriers with a spread of their
own, so those are fitted exactly.

Programs that read summary statistics rebuild z from β / se, or se from β and p. So p is always that
of β / se, and se is widened where that would claim more than the rank-score test does.
"""

from collections.abc import Callable

import numpy as np

from hetqr_r._discovery import description, tails
from hetqr_r._discovery.evidence import Evidence, LeftOut, refit
from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.screening import SPANNED
from hetqr_r._inference.qr import density
from hetqr_r._types import Floats, Mask

# The step's error, in standard errors, grows as z times the share of rows that the effect moves
# past the quantile.
_LARGE, _LEAST_Z = 0.5, 3.0
_UNLIKE = 0.25  # in log σ, between the mean of a candidate and its farthest value
# Past this z the rank-score test leaves no doubt. It levels off there, and would only blur se.
_BEYOND_DOUBT = 6.0
_EVEN = 0.1  # Log densities that vary less are not worth unpacking every column for.


def one_step_slopes(
    view: LeftOut, evidence: Evidence, log_p: Floats, report: Callable[[str], None]
) -> Floats:
    """Slope, standard error and log p, each as candidates × levels, for y of unit spread."""
    null, candidates, taus = evidence.test, evidence.candidates, view.trait.taus
    relative, at_carriers = _relative_densities(view.trait, candidates)
    densities = at_carriers[:, None] * np.array(
        [
            density.overall(residual * relative, null.rows, tau, len(null.fitted))
            for residual, tau in zip(null.residual, taus, strict=True)
        ]
    )
    at_levels = candidates.first, slice(len(taus))
    z = evidence.statistics.z[at_levels]
    information = np.where(np.isnan(z), np.nan, evidence.statistics.information[at_levels])
    error = np.sqrt(taus * (1 - taus) / information) / densities
    slope = z * error
    moved = np.abs(slope) * densities * candidates.reach[candidates.first, None]
    is_large = ((np.abs(z) * moved > _LARGE) & (np.abs(z) > _LEAST_Z)).any(axis=1)
    for j in np.flatnonzero(is_large | _changes_the_spread(evidence, relative)):
        report("Refitting large effects")
        exact = description.slopes_of(view.trait, candidates[candidates.first[[j]]], taus)[:, 0]
        exact[1] *= np.sqrt(view.variances(null)[: len(taus)])
        slope[j], error[j] = exact[0], np.where(np.isnan(exact[1]), error[j], exact[1])

    allowed = np.sqrt(tails.chi_squared(np.minimum(log_p[at_levels], 0)))
    # Near zero, the ratio of a slope to the other test's z would be noise.
    widest = np.where(allowed < _BEYOND_DOUBT, np.abs(slope) / np.maximum(allowed, 1), 0)
    error = np.maximum(error, widest)
    scale = candidates.scale[candidates.first, None]
    return np.array([slope / scale, error / scale, tails.normal(slope / error)])


def _changes_the_spread(evidence: Evidence, relative: Floats) -> Mask:
    """Whether each candidate clearly does, and by enough to matter. `relative` is each row's f."""
    null, candidates = evidence.test, evidence.candidates
    middle = np.abs(null.taus - 0.5).argmin()
    normal = scores.rank_normal(null.residual[middle] * relative, null.rows.weights)
    score = null.unexplained(scores.bounded_square(normal)) * null.rows.weights
    products = np.abs(candidates @ score[:, None])[:, 0]
    information = np.maximum(evidence.statistics.left, SPANNED) * len(score)
    is_clear = products > _LEAST_Z * np.sqrt(information * score.var())
    log_spread = products / information / 2  # The score's mean rises by about 2 for a unit.
    matters = (log_spread * candidates.reach > _UNLIKE) & (evidence.statistics.left > SPANNED)
    return np.asarray(is_clear & matters)[candidates.first]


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
