"""Every pair's statistics: a variant's shift of the rank-normal trait, given the adjustments.

    β = x̃ᵀr / ‖x̃‖²,    p = 2 P(t_df > |β| / se)

for a variant x̃ and normal scores r that are both freed of the adjustments. β is QTLtools' and
tensorQTL's slope. Their error holds only for even, normal noise, so se is the largest of

    theirs
    the sandwich's (HC2), for carriers whose spread is their own
    that of the spread which the adjustments give each row, for a few carriers in a noisy batch

and is then widened as far as the saddlepoint's tail lies beyond the normal's. That happens where
a rare variant meets a skewed trait, such as one with many zeros (Dey et al. 2017).
"""

import numpy as np

from hetqr_r._discovery import shifts, tails, tsv
from hetqr_r._discovery.cis import exchangeable
from hetqr_r._discovery.cis.block import Block, Cohort, Piece, Task, blocks
from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.noise import Noise
from hetqr_r._runtime import batch, parallel
from hetqr_r._types import Floats

_FACTS = {"allele": "str", "other_allele": "str", "frequency": "float", "n": "Int64"}
_FACTS |= {"chromosome": "str", "position": "Int64"}
COLUMNS = {"trait": "str", "term": "str", "beta": "float", "std_error": "float", "p_value": "float"}
COLUMNS |= _FACTS
_NORMAL_ENOUGH = 1.5  # |z|, below which no tail is looked at
_AT_ONCE = 2**17  # cells, so that they stay in the cache


def paired(cohort: Cohort, task: Task) -> Piece:
    """A whole file of pairs, and each trait's number of them."""
    records, lines = {}, [tsv.header(COLUMNS)]
    with parallel.one_blas_thread:
        for block in blocks(cohort, task):
            facts = block.facts.reindex(columns=list(_FACTS)).round({"frequency": 6})
            cells = facts.astype(object).fillna("").to_numpy().tolist()
            ends = ["\t".join(map(tsv.cell, row)) for row in cells]
            terms = [*map(tsv.cell, block.names)]
            for name, window in block.windows.items():
                found = batch.attempt(statistics, block, window, task.traits[name][block.rows])
                if isinstance(found, batch.Failure):
                    records[name] = {"error": found.reason}
                else:
                    records[name] = {}
                    lines.append(_lines(tsv.cell(name), terms[window], found, ends[window]))
    return Piece(records, lines=b"".join(lines))


def statistics(block: Block, window: slice, y: Floats) -> Floats:
    """β for one allele, its standard error and log p, for each variant of the window."""
    noise, x = block.noise, block.adjusted[window]
    residuals = noise.whitened(scores.rank_normal(y)[None])[0]
    spread = exchangeable.spread(residuals / noise.room, noise)
    parts = np.array_split(x, min(1 + x.size // _AT_ONCE, len(x)))
    beta, error = np.hstack([_shifts(noise, part, residuals, spread) for part in parts])
    log_p = tails.student(beta / error, noise.df - 1)
    return np.array([beta / block.scale[window], error / block.scale[window], log_p])


def _shifts(noise: Noise, x: Floats, residuals: Floats, spread: Floats) -> Floats:
    """β and its error for standardised variants."""
    squares, total = np.square(x), residuals @ residuals
    information, products = squares.sum(axis=1), x @ residuals
    beta = products / information
    usual = np.maximum(total - beta * products, 1e-12 * total) / (noise.df - 1) / information

    standard = residuals / spread
    uneven = squares @ np.square(spread) / information * (standard @ standard) / total
    variance = np.maximum(usual * np.maximum(uneven, 1), shifts.sandwich(noise, x, residuals))

    z = np.abs(products) / np.sqrt(information * uneven * total / noise.df)
    far, ones = np.flatnonzero(z > _NORMAL_ENOUGH), np.ones(1)
    if len(far):
        distribution = tails.histogram(standard[None], ones)
        signed = np.copysign(z[far], products[far])
        log_p = tails.saddlepoint(signed, tails.histogram(x[far] * spread, ones), distribution)
        widened = np.square(z[far]) / np.maximum(tails.chi_squared(np.minimum(log_p, 0)), 1)
        variance[far] = np.maximum(variance[far], (usual * uneven)[far] * widened)
    return np.array([beta, np.sqrt(variance)])


def _lines(trait: str, terms: list[str], found: Floats, ends: list[str]) -> bytes:
    rows = zip(terms, *found[:2].tolist(), tsv.p_values(found[2]), ends, strict=True)
    return tsv.compressed(
        f"{trait}\t{term}\t{beta:.6g}\t{error:.6g}\t{p}\t{end}\n"
        for term, beta, error, p, end in rows
    )
