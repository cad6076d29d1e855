"""cBioPortal's clinical tables, below their lines of #, and its tables of genes."""

import re

from hetqr_r import _labels, _text
from hetqr_r._data.table import numbered
from hetqr_r._read import delimited
from hetqr_r._read.file import File, Raw

_CLINICAL = re.compile(r"(?:#.*\n){2,}(?=.*\b(?:PATIENT|SAMPLE)_ID\b)")


def read(file: File) -> Raw | None:
    top = _CLINICAL.match(file.text)
    if top:
        return delimited.parse("\n" * top[0].count("\n") + file.text[top.end() :], file, True)
    if not (
        file.options.transpose and re.match(r"(?:#.*\n)*Hugo_Symbol\tEntrez_Gene_Id\t", file.text)
    ):
        return None
    raw = delimited.parse(file.text, file, has_header=True)
    symbols, entrez = (raw.body[j].fillna("").map(_labels.label) for j in (0, 1))
    unclear = symbols.isin(["", "NA"]) | symbols.duplicated(keep=False)
    if unclear.any():
        names = symbols.mask(unclear, symbols + "|" + entrez).str.strip("|")
        raw.body[0] = numbered(names.tolist())
        file.notes.append(
            f"{_text.counted(unclear.sum(), 'gene')} of {file.name} have no symbol of their own, "
            f"and are named with their Entrez id: {_text.listed(raw.body[0][unclear], 3)}."
        )
    return raw
