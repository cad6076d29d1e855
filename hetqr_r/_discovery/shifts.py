"""Each candidate's overall shift on its own, by generalised least squares.

    β = xᵀV⁻¹y / xᵀV⁻¹x,    se² = σ² / xᵀV⁻¹x

That error holds if the noise is as V says, which a change of spread makes untrue. So the likeliest
candidates get the sandwich's error where that is larger (HC2: MacKinnon and White 1985). With
relatives they get their own xᵀV⁻¹x instead, and the others have the markers' mean ratio.
"""

import numpy as np

from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.kinship import Relatives
from hetqr_r._discovery.finemap.noise import Noise, correlation_in_groups
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._types import Floats, Indices


def marginal_shifts(
    trait: Trait, y: Floats, relatives: Relatives | None, candidates: Candidates, likeliest: Indices
) -> tuple[Floats, Floats]:
    """β and its standard error for a standardised column; NaN for a factor."""
    noise = Noise(trait, None, correlation_in_groups(y, trait), relatives)
    whitened = noise.whitened(y[None])[0]
    solved = noise.solved(whitened)
    products, information, robust = np.full((3, candidates.count), np.nan)
    for which, part in candidates.parts():
        vector = noise.against_columns(solved[part.chromosome[:1]])
        is_one = (part.width == 1) & part.is_testable
        products[which[is_one]] = (part @ vector.T)[part.first[is_one], 0]
        information[which] = noise.information(part)[part.first]

    likeliest = likeliest[~np.isnan(products[likeliest])]
    some = candidates.subset(likeliest)
    if relatives is None:
        for places, columns in some.blocks():
            robust[likeliest[places]] = sandwich(noise, noise.whitened(columns), whitened)
    else:
        x = noise.whitened(some[np.arange(len(some))])
        information[likeliest] = np.einsum("ji,ji->j", x, relatives.through(x, some.chromosome))

    information[np.isnan(products)] = np.nan
    beta = products / information
    left = np.maximum((solved @ whitened)[candidates.chromosome] - beta * products, 0)
    return beta, np.sqrt(np.fmax(left / (noise.df - 1) / information, robust))


def sandwich(noise: Noise, x: Floats, y: Floats) -> Floats:
    """The variance of each whitened column's slope."""
    rows, squares = noise.trait.rows, np.square(x)
    information = squares.sum(axis=1, keepdims=True)
    terms = x * (y - (x @ y)[:, None] / information * x)
    leverage = noise.leverage + squares / information / rows.copies
    terms /= np.sqrt(np.maximum(1 - leverage, 1e-3) * rows.copies)
    if rows.groups is not None:
        terms = rows.group_sums(terms) * np.sqrt(rows.units / (rows.units - 1))
    return np.asarray(np.square(terms / information).sum(axis=1))
