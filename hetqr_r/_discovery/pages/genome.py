"""The Manhattan plot and the QQ plot of a scan. Both stay small, however many the markers."""

import re

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._types import Floats, Indices

_SHADES = ("#4C78A8", "#A9C1DD")
_NAMED = 25
_HEIGHT = "−log₁₀ p"


def manhattan(found: DiscoveryRecord) -> Axes:
    scan = found.scan.dropna(subset=["position", "p_value"])
    ends = scan.groupby("chromosome")["position"].agg(["min", "max"]).astype(float)
    ends = ends.loc[sorted(ends.index, key=_natural)]
    lengths = ends["max"] - ends["min"]
    room = lengths + max(0.012 * lengths.sum(), 1)
    starts = room.cumsum() - room
    x = (scan["position"].astype(float) + scan["chromosome"].map(starts - ends["min"])).to_numpy()
    height = _height(scan["p_value"])
    shade = scan["chromosome"].map(pd.Series(np.arange(len(ends)) % 2, ends.index)).to_numpy()

    ax, shown = style.axes(None, 9, 4), _distinct(x, height)
    for k, colour in enumerate(_SHADES):
        in_shade = shown[shade[shown] == k]
        ax.plot(
            x[in_shade],
            height[in_shade],
            ".",
            color=colour,
            markersize=4,
            markeredgewidth=0,
            rasterized=True,
        )
    places = scan.index.get_indexer(found.signals.index)
    places = places[places >= 0]
    ax.plot(x[places], height[places], linestyle="", **style.series(1))
    top, named = max(height.max(initial=0), 4), np.sort(places[:_NAMED])
    named = named[np.argsort(x[named])]
    for place, at in zip(named, _apart(x[named], room.sum()), strict=True):
        line = {"arrowstyle": "-", "color": "#BBBBBB", "linewidth": 0.5, "relpos": (0.5, 0)}
        name, peak = style.label(scan.index[place]), (x[place], height[place])
        ax.annotate(
            name,
            peak,
            (at, 1.06 * top),
            rotation=90,
            ha="center",
            va="bottom",
            fontsize=7,
            arrowprops=line,
        )
    ax.set_xticks(
        starts + lengths / 2, [style.label(c).removeprefix("chr") for c in ends.index], fontsize=8
    )
    ax.set(xlabel="Chromosome", ylabel=_HEIGHT, ylim=(0, 1.04 * top), xmargin=0.01)
    return ax


def qq(found: DiscoveryRecord) -> Axes:
    ax = qq_of(found.scan["p_value"])
    ax.set_title(f"Inflation {found.inflation:.2f}", fontsize=10)
    return ax


def qq_of(p_values: pd.Series) -> Axes:
    observed = np.sort(_height(p_values.dropna()))[::-1]
    expected = -np.log10((np.arange(len(observed)) + 0.5) / len(observed))
    ax, shown = style.axes(None, 4.2, 3.8), _distinct(expected, observed)
    ax.plot([0, expected[0]], [0, expected[0]], color=style.GREY, linewidth=0.7)
    ax.plot(expected[shown], observed[shown], ".", color=_SHADES[0], markersize=4, rasterized=True)
    ax.set(xlabel=f"Expected {_HEIGHT}", ylabel=f"Observed {_HEIGHT}")
    return ax


def _height(p_values: pd.Series) -> Floats:
    return np.asarray(-np.log10(np.maximum(p_values.to_numpy(), 1e-300)))


def _distinct(x: Floats, y: Floats) -> Indices:
    """One of the points in each cell of a grid as fine as the picture."""
    cells = [
        np.rint(size * (v - v.min()) / max(np.ptp(v), 1e-9)) for v, size in ((x, 900), (y, 300))
    ]
    return np.unique(cells[0] * 1000 + cells[1], return_index=True)[1]


def _apart(x: Floats, width: float) -> Floats:
    """Ascending places near `x`, with room for a label between each two."""
    steps = np.arange(len(x)) * width / 70
    return np.minimum(np.maximum.accumulate(x - steps), width - steps[-1:]) + steps


def _natural(name: str) -> list[tuple[int, str]]:
    """1, 2, …, 10, X."""
    return [
        (int(part), "") if part.isdigit() else (10**9, part)
        for part in re.findall(r"\d+|\D+", name.removeprefix("chr"))
    ]
