"""What a geneticist needs besides: places, alleles, frequencies, intervals and inflation."""

import numpy as np
import pandas as pd

from hetqr_r._data.rows import Observations
from hetqr_r._types import Floats

_MEDIAN_CHI_SQUARED = 0.454936
_FEWEST_FOR_INFLATION = 100
_INFLATED = 1.1
_NOISE = 2.33  # the standard error of the factor, times the root of the number of markers


def facts(seen: Observations, names: pd.Index) -> pd.DataFrame:
    """By unit, blank for one that is no marker; with no columns if none is."""
    x, sample, terms = seen.sample.all_x, seen.sample, pd.Index(seen.encoding.terms)
    places = terms.get_indexer(seen.markers.index)
    markers, places = seen.markers[places >= 0], places[places >= 0]
    if not len(markers):
        return pd.DataFrame(index=names)
    dense, used = x if isinstance(x, np.ndarray) else x.dense, np.sign(sample.all_weights)
    gaps = np.isnan(dense)
    count = np.einsum("i,ij->j", used, ~gaps)
    mean = np.nansum(dense, axis=0, where=used[:, None] > 0) / np.maximum(count, 1)
    if not isinstance(x, np.ndarray):
        packed, *_, called = x.marker_moments(used)
        mean, count = np.append(mean, packed), np.append(count, called * used.sum())
    table = markers[["chromosome", "position", "counted", "other"]].assign(
        frequency=mean[places] / 2, n=np.rint(count[places])
    )
    table = table.rename(columns={"counted": "allele", "other": "other_allele"}).reindex(names)
    table["position"] = table["position"].where(table["chromosome"] != "")
    known = [name for name, column in table.items() if (column.notna() & (column != "")).any()]
    return table.astype({"position": "Int64", "n": "Int64"})[known]


def intervals(proxies: pd.DataFrame, signals: pd.DataFrame) -> pd.DataFrame:
    """Each signal's start and end: the span of its proxies on its own chromosome."""
    own = (
        proxies["chromosome"].to_numpy()
        == signals["chromosome"].reindex(proxies["signal"]).to_numpy()
    )
    return pd.DataFrame(proxies[own].groupby("signal")["position"].agg(start="min", end="max"))


def inflation(z: Floats, table: pd.DataFrame, related: bool, notes: list[str]) -> float | None:
    """The markers' median z² over that of chance, averaged over the levels."""
    z = z[table["n"].notna().to_numpy() & ~np.isnan(z[:, 0])] if "n" in table else z[:0]
    if len(z) < _FEWEST_FOR_INFLATION:
        return None
    factor = float(np.median(np.square(z), axis=0).mean() / _MEDIAN_CHI_SQUARED)
    advice = (
        " That is high, and relatives or ancestry may be making false signals: pass --related "
        "(related=True). Very many true effects inflate it too."
    )
    high = factor > max(_INFLATED, 1 + 2 * _NOISE / len(z) ** 0.5) and not related
    notes.append(f"The scan's inflation is {factor:.2f}.{advice * high}")
    return factor
