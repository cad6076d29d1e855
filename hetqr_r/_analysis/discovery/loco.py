"""Leave one chromosome out (LOCO): search each on the trait less what the others predict."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hetqr_r._analysis.discovery import relatives
from hetqr_r._analysis.discovery.candidates import Candidates
from hetqr_r._data import alleles
from hetqr_r._errors import InputError
from hetqr_r._types import Floats

_SAME_LOCUS = 0.5  # |r|
_MOST = 1000  # candidates that are compared with the leads


class Chromosomes:
    """Each unit's home is its chromosome. The last is for what has no place."""

    def __init__(
        self,
        candidates: Candidates,
        facts: pd.DataFrame,
        report: Callable[[str], None],
        notes: list[str],
    ) -> None:
        placed = facts[:0]
        if "position" in facts:
            placed = facts.reset_index().dropna(subset="position")
            placed["chromosome"] = alleles.chromosomes(placed["chromosome"])
            placed = placed[placed["chromosome"] != "0"]  # PLINK's code for "unknown"
        if not len(placed) or placed["chromosome"].nunique() < 2:
            raise InputError(
                "related leaves out one chromosome at a time, and so needs markers on two or more. "
                "Pass all the genotype files, or give a table's positions with --map (map=)."
            )
        in_order = placed.sort_values(
            ["position", "term"], key=lambda c: c.astype(str) if c.name == "term" else c
        )
        units = [own.index.to_numpy() for _, own in in_order.groupby("chromosome")]
        self._candidates, self._home = candidates, np.full(len(facts), len(units))
        for k, own in enumerate(units):
            self._home[own] = k
        variable = np.zeros(len(facts) + 1, dtype=np.intp)
        variable[candidates.all.unit] = np.arange(len(candidates.all.unit))
        data, unexplained = candidates.data, candidates.given(()).unexplained
        markers = [variable[own] for own in units]
        background = relatives.polygenic(
            data.columns, markers, candidates.all.reach, data.y, unexplained, report
        )
        self.heritability = background.heritability
        self._traits = (data.y - background.predictions) / background.gamma
        notes.append(
            "Relatives and ancestry were allowed for, leaving out one chromosome at a time. The "
            f"markers' heritability is {background.heritability:.2f}."
        )

    def parts(self) -> list[Candidates]:
        return [
            self._candidates.within(np.flatnonzero(self._home == k), self._traits[k])
            for k in np.unique(self._home)
        ]

    def gathered(self, leads: list[int], log_bf: Floats) -> bool:
        """Move what stands in for a lead to its home, wherever the map has it. Did any move?

        Otherwise a misplaced marker would make its locus a signal twice.
        """
        candidates, before, home = self._candidates, self._home.copy(), self._home
        leads = sorted(leads, key=lambda j: (-log_bf[j].round(5), str(candidates.names[j])))
        test, settled = candidates.given(()), np.zeros(len(home) + 1, dtype=bool)
        # Only what has evidence of its own could become a signal, or count in one.
        likeliest = np.flatnonzero(log_bf >= max(np.sort(np.nan_to_num(log_bf))[-_MOST:][0], 1))
        pool = candidates.probes(np.union1d(likeliest, leads).astype(np.intp))
        columns = test.unexplained(pool.columns[np.arange(len(pool.unit))])
        columns *= np.sqrt(candidates.rows.weights)
        columns /= np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), 1e-300)
        for lead in leads:
            if not settled[lead]:
                r = np.abs(columns @ columns[pool.unit == lead].T).max(axis=1)
                alike = pool.unit[(r >= _SAME_LOCUS) & ~settled[pool.unit]]
                home[alike], settled[alike] = home[lead], True
        return bool((home != before).any())
