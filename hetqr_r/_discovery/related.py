"""Prepare a trait and its candidates for relatives, leaving out one chromosome at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hetqr_r._discovery.evidence import LeftOut
from hetqr_r._discovery.finemap import scores
from hetqr_r._discovery.finemap.candidates import Candidates
from hetqr_r._discovery.finemap.kinship import Kinship, Relatives
from hetqr_r._discovery.finemap.trait import Trait
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Prepared:
    trait: Trait
    candidates: Candidates
    relatives: Relatives | None = None  # of y itself

    def view(self, chromosome: int) -> LeftOut:
        """With V⁻¹y for y, scaled so that a marker keeps its slope.

        A column's product with V⁻¹y has the variance σ² xᵀV⁻¹x, where σ² = yᵀV⁻¹y / n. Taking the
        rows to be independent would give ‖x‖² ‖V⁻¹y‖² / n, which is too much (Loh et al. 2015).
        """
        if self.relatives is None or not self.relatives.heritability:
            return LeftOut(self.trait)
        left, solved = self._solved[0], self._solved[1][chromosome]
        trait = replace(self.trait, y=self.trait.y - left + solved / self.relatives.ratio)
        if trait.rows.groups is not None:  # Then the variance is taken from the groups' sums.
            return LeftOut(trait)
        return LeftOut(trait, self.relatives.ratio * float(left @ solved / (solved @ solved)))

    @cached_property
    def _solved(self) -> tuple[Floats, Floats]:
        assert self.relatives is not None
        left = self.relatives.kinship.unexplained(self.trait.y)
        return left, self.relatives.solved(left)


def with_relatives(plain: Prepared, facts: pd.DataFrame, report: Callable[[str], None]) -> Prepared:
    trait, by_position = plain.trait, _chromosomes(facts)
    chromosome = np.full(len(facts), len(by_position))
    for number, members in enumerate(by_position):
        chromosome[members] = number
    candidates = replace(plain.candidates, chromosome=chromosome)
    kinship = Kinship.from_markers(candidates, by_position, trait.adjustments, trait.y, report)

    normal = kinship.unexplained(scores.rank_normal(trait.y, trait.rows.weights))
    spread = scores.rank_scores(normal, trait.rows, trait.taus[:0]).values[1]
    heritabilities = kinship.heritabilities(np.array([trait.y, normal, spread]))
    each = {h: Relatives(kinship, h) for h in heritabilities}
    of_y, of_shift, of_spread = (each[h] for h in heritabilities)
    return Prepared(replace(trait, relatives=(of_shift, of_spread)), candidates, of_y)


def _chromosomes(facts: pd.DataFrame) -> list[Indices]:
    """Each one's candidates, in order of position."""
    placed = facts[:0]
    if "position" in facts:
        placed = facts.reset_index().dropna(subset="position")
        placed["chromosome"] = alleles.chromosomes(placed["chromosome"])
        placed = placed[placed["chromosome"] != "0"]  # PLINK's code for "unknown"
    if not len(placed) or placed["chromosome"].nunique() < 2:
        raise InputError(
            "related leaves out one chromosome at a time, and so needs markers on two or more. "
            "Pass all the genotype files, or give a table's positions with map=."
        )
    in_order = placed.assign(term=placed["term"].astype(str)).sort_values(["position", "term"])
    return [markers.index.to_numpy() for _, markers in in_order.groupby("chromosome")]
