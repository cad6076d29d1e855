"""Allow for relatives and ancestry: take from the trait what the other chromosomes predict of it.

The prediction is ridge regression on the markers, or equally a mixed model with their kinship K.
K is only ever multiplied by, so no n × n matrix is formed. One Lanczos run gives both the
restricted likelihood (REML) of every heritability and each chromosome's solution.

With V = h²K + (1 − h²)I, what is left of the trait is (1 − h²)V⁻¹y. That shrinks a marker's slope
by γ = (1 − h²) xᵀV⁻¹x / xᵀx, which is much the same for all markers, and is taken from a few
(GRAMMAR-Gamma: Svishcheva et al. 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hetqr_r._errors import InputError
from hetqr_r._lp.problem import Columns, uniform
from hetqr_r._types import Floats, Indices

_MOST_MARKERS, _FEWEST_MARKERS, _MOST_BYTES = 20_000, 2_000, 1e9
_UNIT = 12.7  # Standardised genotypes are kept in bytes, which hold up to 10 deviations.
_STEPS, _PROBES = 40, 12
_HERITABILITIES = np.linspace(0, 0.95, 96)


@dataclass(frozen=True)
class Polygenic:
    heritability: float
    predictions: Floats  # a row for each chromosome left out, and last for none
    gamma: float


def polygenic(
    columns: Columns,
    markers: list[Indices],
    reach: Floats,
    y: Floats,
    unexplained: Callable[[Floats], Floats],
    report: Callable[[str], None],
) -> Polygenic:
    """`markers` has each chromosome's variables in order of position."""
    n, common = len(y), [own[(reach[own] > 0) & (reach[own] <= 127 / _UNIT)] for own in markers]
    wanted = np.clip(_MOST_BYTES / n, _FEWEST_MARKERS, _MOST_MARKERS)
    stride = int(np.ceil(sum(map(len, common)) / wanted))
    if not stride:
        raise InputError("related needs common markers to tell relatives by, and there are none.")
    blocks = [
        (c, np.rint(_UNIT * columns[part]).astype(np.int8))
        for c, own in enumerate(common)
        for part in np.array_split(own[::stride], 1 + len(own) // stride * n // 2**21)
    ]
    scale = _UNIT**2 * sum(len(block) for _, block in blocks)

    filled = [(c, block) for c, block in blocks if len(block)]
    homes, sampled = [*range(len(markers))], []
    for place in np.arange(0.5, _PROBES) * len(filled) / _PROBES:
        c, block = filled[int(place)]
        homes.append(c)
        sampled.append(block[int(place % 1 * len(block))])
    home = np.append(homes, np.full(1 + _PROBES, -1))

    def kinship(vectors: Floats) -> Floats:
        """Each row leaves its `home` chromosome out."""
        report("Relatives")
        single, total = vectors.astype(np.float32), np.zeros_like(vectors)
        for c, block in blocks:
            products = single @ (numbers := block.astype(np.float32)).T
            products[home == c] = 0
            total += products @ numbers
        return unexplained(total / scale)

    residual = unexplained(y[None])[0]
    residual -= np.median(residual)
    bound = 4 * np.quantile(np.abs(residual), 0.75)  # An outlier must not spread to its relatives.
    residual = unexplained(np.clip(residual, -bound, bound)[None])[0]
    # The probes follow the rows' own values, so that their order in the file cannot matter.
    signature = np.sum([uniform(len(b), 6) @ np.abs(b) for _, b in blocks[:3]], axis=0)
    probes = np.empty((_PROBES, n))
    probes[:, np.lexsort([signature, y])] = np.sign(uniform(n * _PROBES, 7) - 0.5).reshape(-1, n)
    starts = np.vstack([[residual] * len(markers), sampled, residual, probes])
    starts = unexplained(starts)
    bases, sizes, vectors = _lanczos(kinship, starts)

    h, whole = _HERITABILITIES[:, None, None], len(homes)
    variances, shares = h * sizes + 1 - h, np.square(vectors[:, 0])
    log_determinant = (shares * np.log(variances))[:, whole + 1 :].sum(axis=2).mean(axis=1)
    heritability = _HERITABILITIES[
        np.argmin(log_determinant + np.log((shares / variances)[:, whole].sum(axis=1)))
    ]

    shrinkage = heritability * sizes / (heritability * sizes + 1 - heritability)
    steps = np.einsum("ckj,cj,cj->ck", vectors, shrinkage, vectors[:, 0]) * np.linalg.norm(residual)
    predictions = np.einsum("ck,kcn->cn", steps, bases)[[*range(len(markers)), whole]]
    shrunk = (shares * shrinkage)[len(markers) : whole].sum(axis=1)
    return Polygenic(float(heritability), predictions, 1 - float(shrunk.mean()))


def _lanczos(
    multiply: Callable[[Floats], Floats], starts: Floats
) -> tuple[np.ndarray, Floats, Floats]:
    """For each start: its Krylov basis, and the eigenvalues and eigenvectors of K within it."""
    bases = np.zeros((_STEPS + 1, *starts.shape), np.float32)
    within = np.zeros((len(starts), _STEPS, _STEPS))
    bases[0] = starts / np.maximum(np.linalg.norm(starts, axis=1, keepdims=True), 1e-300)
    for k in range(_STEPS):
        following = multiply(bases[k].astype(float))
        for _ in range(2):  # Once leaves them short of orthogonal.
            overlap = np.einsum("kcn,cn->ck", bases[: k + 1], following.astype(np.float32))
            following -= np.einsum("kcn,ck->cn", bases[: k + 1], overlap)
            within[:, k, : k + 1] += overlap
        length = np.linalg.norm(following, axis=1, keepdims=True)
        bases[k + 1] = following / np.where(length > 1e-5, length, np.inf)
    sizes, vectors = np.linalg.eigh(within)
    return bases[:_STEPS], np.maximum(sizes, 0), vectors
