"""What a person is: an IID within an FID, as in PLINK, which files spell in three ways."""

import re
from decimal import Decimal

import pandas as pd

PEDIGREE = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
_WHOLE_AS_DECIMAL = re.compile(r"[1-9]\d*\.0+|0\.0+|[1-9](\.\d+)?e\+\d\d")  # 4226.0; R's 1e+05


def from_names(ids: list[str], joined: bool) -> pd.DataFrame:
    """PLINK writes FID_IID into other formats. Unless `joined` is sure, only 0_x and x_x split."""
    halves = [(id[: len(id) // 2], id[len(id) // 2 + 1 :]) for id in ids]
    if not all(f"{a}_{a}" == id for (a, _), id in zip(halves, ids, strict=True)):
        halves = [(id.partition("_")[0], id.partition("_")[2]) for id in ids]
        if not all(b and (joined or a == "0") for a, b in halves):
            return pd.DataFrame({"#IID": ids})
    return pd.DataFrame(halves, columns=["FID", "IID"])


def keys(ids: pd.Index, people: pd.MultiIndex | None) -> list[pd.Index]:
    """What another file may call these people, the strictest first."""
    if people is None:
        return [_plain(ids)]
    family, person = (_plain(people.get_level_values(level)) for level in (0, 1))
    return [pd.MultiIndex.from_arrays([family, person]), person, family + "_" + person]


def _plain(ids: pd.Index) -> pd.Index:
    """Ids that passed through a column of decimals, as they were before."""
    plain = pd.Index(
        [f"{Decimal(id):.0f}" if _WHOLE_AS_DECIMAL.fullmatch(id) else id for id in ids]
    )
    return plain if plain.nunique() == ids.nunique() else ids


def trait_names(count: int) -> list[str]:
    return ["PHENOTYPE"] if count == 1 else [f"PHENO{k + 1}" for k in range(count)]
