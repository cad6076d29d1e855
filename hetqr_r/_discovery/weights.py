"""A model's slopes as weights for `plink2 --score`."""

from typing import Any

import pandas as pd

from hetqr_r._fitting.record import Record
from hetqr_r._genotypes import alleles, genotypes
from hetqr_r._store.output import csv


def files(model: Record, X: Any) -> dict[str, str]:
    """The slopes of the markers of X, by id and counted allele.

    PLINK scores a call on Y or MT as 0 or 1, where we count 0 or 2. It also refuses an id that two
    of its variants share, such as the alleles of a split site. Such a marker gets a second line
    under our name for it, which weights.pvar can give it in PLINK too. Only one of its two lines
    ever matches, and the first makes PLINK stop if the renaming is forgotten.
    """
    known, terms = model.encoding.identities, model.encoding.terms
    if not known or model.encoding.formula is not None:
        return {}
    markers = genotypes.markers_of(X)
    names = alleles.chromosomes(markers["chromosome"], is_human=genotypes.looks_human(X))
    is_haploid = names.isin(["Y", "MT"])
    lines, renamed = [], []
    for j in model.used:
        name = str(terms[j])
        if name not in known:
            continue
        id, counted, other = known[name]
        slopes = model.slopes[j] * (2 if is_haploid.get(name) else 1)
        lines.append([id, counted, *slopes])
        if name.startswith(f"{id}:") and name in markers.index:
            lines.append([name, counted, *slopes])
            renamed.append([*markers.loc[name, ["chromosome", "position"]], name, other, counted])
    table = pd.DataFrame(lines, columns=["ID", "A1", *(f"tau_{tau:.10g}" for tau in model.taus)])
    made = {"weights.tsv": csv(table, separator="\t")}
    if renamed:
        sites = pd.DataFrame(renamed, columns=["#CHROM", "POS", "ID", "REF", "ALT"])
        made["weights.pvar"] = csv(sites, separator="\t")
    return made
