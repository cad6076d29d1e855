"""What is settled before a search for causes.

That is what is tested as one, whether the data can bear a p-value at each level, which adjustments
need a curve, and which cells are too wild to be left as they are.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from hetqr_r._data.encoding import Encoding, whole_name
from hetqr_r._data.observations import Observations
from hetqr_r._design import Name
from hetqr_r._discovery import tails
from hetqr_r._discovery.evidence import Fits
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._discovery.screening import RankTest
from hetqr_r._errors import InputError
from hetqr_r._formula.curves import natural_spline
from hetqr_r._inference.qr.rows import Rows
from hetqr_r._penalised.inputs import Sample
from hetqr_r._types import Floats, Indices, Mask

FEWEST_ROWS, _FEWEST_GROUPS, _FEWEST_BEYOND = 20, 10, 3
_ALPHA, _FEWEST_TESTS = 0.05, 5  # Bonferroni's, so that no spline is tested at more than 1%
_PIECES = (4, 8, 16)
_ROWS_A_COLUMN = 10
_GAP = 3.0  # in ranges of the other cells
_SUSPECT = 4.0  # deviations, which such a cell passes in any column of 20 rows or more
_FEW, _RARE = 5, 0.01  # More cells than _FEW are wild only if they have one value, and are _RARE.


def units_of(encoding: Encoding, adjust: Mask) -> tuple[list[Name], Indices]:
    """The units' names, and each term's unit, or −1 for an adjustment.

    A *unit* is what is tested as one: a covariate, or all the terms of a category or a spline.
    """
    if encoding.formula is not None:
        names: list[Name] = [whole_name(str(term)) for term in encoding.terms]
    elif encoding.categories:
        names = [sources[0] for sources in encoding.sources(encoding.terms)]
    else:
        names = encoding.terms
    numbers: dict[Name, int] = {}
    unit = [
        -1 if kept else numbers.setdefault(name, len(numbers))
        for name, kept in zip(names, adjust, strict=True)
    ]
    return list(numbers), np.array(unit, dtype=np.intp)


def rows_of(seen: Observations, adjustments: int) -> Rows:
    rows = Rows.from_sample(seen.sample, seen.groups)
    spare = len(seen.sample.rows) - adjustments
    if spare < FEWEST_ROWS:
        raise InputError(
            f"There are too few rows for a p-value: {spare} beyond the adjustments, where "
            f"{FEWEST_ROWS} are needed. Use more rows, or fewer adjustments."
        )
    if rows.groups is not None and rows.units < _FEWEST_GROUPS:
        raise InputError(
            f"There are too few groups for a p-value: {rows.units:.0f}, where {_FEWEST_GROUPS} "
            "are needed. Adjust for them as categories instead."
        )
    return rows


def usable_levels(sample: Sample, taus: Floats, notes: list[str]) -> Mask:
    """Those with rows beyond them, and no great tie at them. `notes` gets the reasons."""
    y, weights, usable = sample.y, sample.weights, np.ones(len(taus), dtype=bool)
    reasons = []
    for m, tau in enumerate(taus):
        value = np.quantile(y, tau, weights=weights, method="inverted_cdf")
        tied = np.average(y == value, weights=weights)
        if sample.count * min(tau, 1 - tau) < _FEWEST_BEYOND:
            reason = f"too few rows lie beyond it (fewer than {_FEWEST_BEYOND})"
        elif tied > 0.5 or value in (y.min(), y.max()):
            reason = f"the trait is too tied there ({tied:.0%} of it is {value:g})"
        else:
            continue
        usable[m] = False
        reasons.append(f"τ = {tau:g} cannot be tested: {reason}.")
    if not usable.any():
        raise InputError(f"{' '.join(reasons)} Choose other taus, or a trait with more values.")
    notes += reasons
    return usable


def with_curves(trait: Trait) -> tuple[Trait, list[int]]:
    """With each spline that a rank-score test asks for, and the adjustments that got one.

    If the trait and a candidate both curve with age, a straight line in age leaves them correlated.
    """
    straight, weights = trait.adjustments, trait.rows.weights
    left = [(j, k) for j, x in enumerate(straight) if len(np.unique(x)) > 2 for k in _PIECES]
    limit, curved = np.log(_ALPHA / max(len(left), _FEWEST_TESTS)), []
    while True:
        room = len(weights) / _ROWS_A_COLUMN - (len(trait.adjustments) - len(straight))
        left = [(j, k) for j, k in left if k - 1 <= room]
        if not left:
            break
        test = Fits(trait).test()
        bends = {(j, k): _bends(test, straight[j], weights, k) for j, k in left}
        log_p = {key: _log_p(test, columns) for key, columns in bends.items()}
        best = min(log_p, key=log_p.__getitem__)
        if log_p[best] > limit:
            break
        trait = replace(trait, adjustments=np.vstack([trait.adjustments, bends[best]]))
        curved.append(best[0] - 1)
        left = [(j, k) for j, k in left if j != best[0] or k > best[1]]
    return trait, list(dict.fromkeys(curved))


def _bends(test: RankTest, x: Floats, weights: Floats, pieces: int) -> Floats:
    """What a natural spline of x adds to the fitted set, as uncorrelated standardised columns."""
    shares = np.linspace(0, 1, pieces + 1) * (1 - 1e-9)
    knots = np.unique(np.quantile(x, shares, weights=weights, method="inverted_cdf"))
    basis = test.unexplained(natural_spline(x, knots).T)
    sizes, vectors = np.linalg.eigh((basis * weights) @ basis.T / len(x))
    return np.asarray((vectors[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])).T @ basis)


def _log_p(test: RankTest, bends: Floats) -> float:
    """Σ z² over the columns is χ² for each contrast, and those are combined by the Cauchy rule."""
    if not len(bends):
        return 0.0
    squares = np.nansum(np.square(test.statistics(bends).z), axis=0)
    log_p = np.log(np.maximum(special.chdtrc(len(bends), squares), 1e-300))
    return float(tails.cauchy(log_p[None], np.zeros(1, dtype=np.intp), 1)[0])


def tamed(
    candidates: Candidates, centres: Floats, is_marker: Mask, weights: Floats
) -> tuple[Candidates, Indices]:
    """With wild cells moved to the edge of the others, and the candidates that had any.

    A *wild* cell lies far beyond the rest of its column, such as a 999 that stands for "missing".
    It holds nearly all of the column's variance, so the other rows could show nothing. `centres`
    has each term's mean.
    """
    is_plain = (candidates.width == 1) & ~is_marker
    clipped = {}
    for column in np.flatnonzero(is_plain[candidates.owner] & (candidates.reach > _SUSPECT)):
        standard = candidates[np.array([column])][0]
        x = centres[candidates.term[column]] + candidates.scale[column] * standard
        is_dosage = x.min() > -1e-9 and x.max() < 2 + 1e-9
        within = x if is_dosage else x.clip(-_edge(-x), _edge(x))
        if (x != within).any():
            clipped[column] = within
    if not clipped:
        return candidates, np.empty(0, dtype=np.intp)
    columns, values = np.array(list(clipped)), np.array(list(clipped.values()))
    return candidates.with_values(columns, values, weights), candidates.owner[columns]


def _edge(x: Floats) -> float:
    """The largest value that is not wild."""
    ranked, most = np.sort(x), max(int(_RARE * len(x)), min(_FEW, len(x) // 20))
    for count in range(most, 0, -1):
        edge, wild = ranked[-count - 1], ranked[-count:]
        rest = edge - ranked[most]
        is_apart = rest > 1e-9 * (wild[-1] - edge) and wild[0] - edge > _GAP * rest
        if is_apart and (count <= _FEW or wild[-1] - wild[0] <= 1e-9 * rest):
            return float(edge)
    return float(ranked[-1])
