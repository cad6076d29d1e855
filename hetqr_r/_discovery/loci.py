"""What a geneticist needs besides: places, alleles, frequencies, intervals and inflation."""

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._data.observations import Observations
from hetqr_r._discovery.finemap.sets import Signal
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._genotypes.genotypes import markers_of
from hetqr_r._types import Floats

_MEDIAN_CHI_SQUARED = 0.454936
_FEWEST_FOR_INFLATION = 100
_INFLATED = 1.1
_NOISE = 2.33  # the standard error of the factor, times the root of the number of markers


def facts(seen: Observations, names: pd.Index) -> pd.DataFrame:
    """By unit, blank for one that is no marker; with no columns if none is."""
    x, sample, terms = seen.sample.all_x, seen.sample, pd.Index(seen.encoding.terms)
    markers = markers_of(seen.data.X)
    places = terms.get_indexer(markers.index)
    markers, places = markers[places >= 0], places[places >= 0]
    if not len(markers):
        return pd.DataFrame(index=names)
    dense, used = x if isinstance(x, np.ndarray) else x.dense, np.sign(sample.all_weights)
    gaps = np.isnan(dense)
    count = np.einsum("i,ij->j", used, ~gaps)
    mean = np.nansum(dense, axis=0, where=used[:, None] > 0) / np.maximum(count, 1)
    if not isinstance(x, np.ndarray):
        packed, *_, called = x.packed_moments(used)
        mean, count = np.append(mean, packed), np.append(count, called * used.sum())
    return table(markers, mean[places], count[places]).reindex(names)


def table(markers: pd.DataFrame, mean: Floats, calls: Floats) -> pd.DataFrame:
    """With the columns that are known for any of them."""
    placed = markers[["chromosome", "position", "counted", "other"]].rename_axis("term")
    placed = placed.assign(frequency=mean / 2, n=np.rint(calls))
    placed = placed.rename(columns={"counted": "allele", "other": "other_allele"})
    placed["position"] = placed["position"].where(placed["chromosome"] != "")
    known = [name for name, column in placed.items() if (column.notna() & (column != "")).any()]
    return placed.astype({"position": "Int64", "n": "Int64"})[known]


def with_places(
    table: pd.DataFrame, signals: list[Signal], facts: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The signals' table with their names and facts, and that of their credible sets."""
    names, units = facts.index, [signal.lead for signal in signals]
    members = np.array([unit for signal in signals for unit in signal.members], dtype=np.intp)
    proxies = pd.DataFrame(
        {
            "signal": names[units].repeat([len(signal.members) for signal in signals]),
            "term": names[members],
            "weight": np.concatenate([[], *(signal.weights for signal in signals)]),
        }
    ).join(facts.iloc[members].reset_index(drop=True))
    table = pd.concat([table.set_axis(names[units]), facts.iloc[units]], axis=1)
    if "position" in facts:
        table = pd.concat([table, _intervals(proxies, signals).set_axis(table.index)], axis=1)
    last = ["purity", "posterior_spread"]  # so that the others keep their places
    return table[[*table.columns.drop(last), *last]], proxies


def _intervals(proxies: pd.DataFrame, signals: list[Signal]) -> pd.DataFrame:
    """Each signal's start and end: the span of its proxies on the chromosome of its lead."""
    sizes = np.array([len(signal.members) for signal in signals], dtype=np.intp)
    chromosomes = proxies["chromosome"].to_numpy()
    is_with_lead = chromosomes == chromosomes[sizes.cumsum() - sizes].repeat(sizes)
    by_signal = proxies["position"].where(is_with_lead).groupby(np.arange(len(sizes)).repeat(sizes))
    return pd.DataFrame({"start": by_signal.min(), "end": by_signal.max()})


def inflation(z: Floats, table: pd.DataFrame, related: bool, notes: list[str]) -> float | None:
    """The markers' median z² over that of chance, averaged over the levels."""
    z = z[table["n"].notna().to_numpy() & ~np.isnan(z[:, 0])] if "n" in table else z[:0]
    if len(z) < _FEWEST_FOR_INFLATION:
        return None
    factor = float(np.median(np.square(z), axis=0).mean() / _MEDIAN_CHI_SQUARED)
    advice = (
        " That is high, and relatives or ancestry may be making false signals: pass "
        "related=True. Very many true effects inflate it too."
    )
    if "chromosome" in table and table["chromosome"].nunique() == 1:
        advice = (
            " That is high, as it is by right where many markers are linked to a true effect. One "
            "chromosome cannot tell that from relatives or ancestry: adjust for ancestry's PCs."
        )
    high = factor > max(_INFLATED, 1 + 2 * _NOISE / len(z) ** 0.5) and not related
    notes.append(f"The scan's inflation is {factor:.2f}.{advice * high}")
    return factor


def require_map(facts: pd.DataFrame) -> None:
    if not {"position", "allele", "other_allele"} <= set(facts):
        raise InputError(
            "Summary statistics need each marker's place and both its alleles. Pass genotype "
            "files, or a map that has them (map=)."
        )


def summary_statistics(
    facts: pd.DataFrame, taus: Floats, values: Floats, is_human: bool, notes: list[str]
) -> pd.DataFrame:
    """In GWAS-SSF's columns and order. `values` has slopes, errors and log p, as units × levels."""
    names = alleles.chromosomes(facts["chromosome"], is_human=is_human)
    if is_human:
        names = names.replace({"X": "23", "Y": "24", "MT": "25"})
    pair = [facts[name].str.upper() for name in ("allele", "other_allele")]
    number, ids = pd.to_numeric(names, errors="coerce"), facts.index.astype(str)
    spelled = pair[0].str.fullmatch("[ACGT]+") & pair[1].str.fullmatch("[ACGT]+")
    fits = (spelled & number.between(1, 25) & (facts["position"] > 0)).fillna(False).astype(bool)
    unfit = facts.index[~fits & facts["n"].notna()]
    if len(unfit):
        notes.append(
            f"The summary statistics lack {_text.counted(len(unfit), 'marker')} "
            f"({_text.listed(unfit)}): their format allows only alleles of A, C, G and T, and "
            "places on chromosomes 1 to 25, or on X, Y and MT if no autosome has their numbers."
        )
    levels = []
    for m, tau in enumerate(taus):
        cells = {"tau": tau, "chromosome": number, "base_pair_location": facts["position"]}
        cells |= {"effect_allele": pair[0], "other_allele": pair[1], "beta": values[0, :, m]}
        cells |= {"standard_error": values[1, :, m], "effect_allele_frequency": facts["frequency"]}
        cells |= {"log_p": values[2, :, m], "rsid": ids.where(ids.str.fullmatch(r"rs\d+"))}
        rows = pd.DataFrame(cells | {"n": facts["n"]})[fits].dropna(subset=["beta", "log_p"])
        if rows.empty:
            notes.append(f"τ = {tau:g} has no summary statistics: the trait is too tied there.")
        levels.append(rows.astype({"chromosome": int}).sort_values(list(cells)[1:5]))
    return pd.concat(levels)
