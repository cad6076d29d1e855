"""Turn a table with genes in its rows, setting aside the columns that describe the genes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._read import cells
from hetqr_r._read.file import Raw

_ANNOTATION = re.compile(
    r"(entrez|ensembl|hugo|hgnc|ncbi|refseq)[a-z]*|(gene|transcript|probe|probeset|feature|exon)?"
    r"(id|name|symbol|description|title|type|biotype|length|start|end|stop|strand|width|version)"
    r"|gene|[gp]id|chr|chrom|chromosome(name)?|seqnames?|(start|end)?pos(ition)?|bp|cm|tss|locus"
    r"|cytoband|effectivelength|gc(content)?|gweight|alleles?|a[012]|ref|alt|counted|maf|assembly"
    r"|center|(prot|assay|panel)lsid|qccode"
)
_WELL = re.compile(r"[a-h]\d\d?")  # A1 and A2 are alleles, unless B1 and so on are samples too.


def transposed(raw: Raw, name: str, notes: list[str]) -> Raw:
    variables = cells.spelled(raw.body.iloc[:, raw.label])
    if not variables.all():
        raise InputError(
            f"The rows of {name} become columns, so each needs a name, and row "
            f"{np.argmin(variables != '') + 1} has none, or only NA. Name it, or remove it."
        )
    described = _annotations(raw)
    aside = [raw.names[j] for j in np.flatnonzero(described) if j != raw.label]
    if aside:
        notes.append(f"Set aside {_text.listed(aside, 20)} in {name}: they are not samples.")
    body = pd.DataFrame(
        raw.body.loc[:, ~described].to_numpy().T, columns=range(1, len(variables) + 1)
    )
    body.insert(0, 0, np.array(raw.names)[~described].tolist())
    return replace(raw, names=["", *variables], body=body, label=0, annotations=0)


def _annotations(raw: Raw) -> np.ndarray:
    """Columns named like annotations, and those of words among columns of numbers."""
    plain = [re.sub(r"[\W_]", "", name).lower() for name in raw.names]
    on_plate = sum(map(bool, map(_WELL.fullmatch, plain))) > 2
    named = [
        bool(_ANNOTATION.fullmatch(name)) and not (on_plate and _WELL.fullmatch(name))
        for name in plain
    ]
    head = raw.body.iloc[len(raw.aside) :][:200]
    words = np.array([_only_words(column) for _, column in head.items()])
    leading = np.arange(len(named)) < max(raw.annotations, raw.label + 1)
    return np.asarray(leading | named | (words & (2 * words[1:].sum() < len(words))))


def _only_words(column: pd.Series) -> bool:
    if column.dtype.kind in "biuf":
        return False
    filled = [cell for cell in cells.spelled(column) if cell.lower() not in cells.MISSING]
    return bool(filled) and 10 * sum(map(cells.is_number, filled)) < len(filled)
