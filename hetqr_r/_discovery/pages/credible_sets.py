"""Each signal as a fine-mapping paper shows it: its PIPs, and its slopes across τ."""

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._design import Name
from hetqr_r._discovery.found import DiscoveryRecord

MOST = 6
_RANKED, _AROUND = 15, 1500  # covariates


def signals(found: DiscoveryRecord) -> Axes:
    top = found.signals.index[:MOST]
    size, shares = (9, 2.3 * len(top) + 0.2), [3, 2]
    _, grid = plt.subplots(
        len(top), 2, figsize=size, width_ratios=shares, layout="constrained", squeeze=False
    )
    for (left, right), name in zip(grid, top, strict=True):
        _pips(style.axes(left), found, name)
        _slopes(style.axes(right), found, name)
    return style.axes(grid[0, 0])


def _pips(ax: Axes, found: DiscoveryRecord, name: Name) -> None:
    scan, signal = found.scan, found.signals.loc[[name]].iloc[0]
    members = scan.loc[found.proxies["term"][found.proxies["signal"] == name]]
    title = f"{style.label(name)}: a set of {len(members):,}, posterior {signal['posterior']:.2f}"
    if pd.notna(signal.get("position")):
        near = scan[(scan["chromosome"] == signal["chromosome"]) & scan["position"].notna()]
        gaps = (near["position"] - signal["position"]).abs().astype(float)
        reach = 1.5 * max(signal["end"] - signal["start"], gaps.nsmallest(20).max())
        near = near[gaps <= reach].nlargest(_AROUND, "pip")
        in_set = members[members.index.isin(near.index)]
        ax.plot(near["position"] / 1e6, near["pip"], ".", color="#AAAAAA", rasterized=True)
        ax.plot(in_set["position"] / 1e6, in_set["pip"], linestyle="", **style.series(1))
        ax.set_xlabel(f"Chromosome {style.label(signal['chromosome']).removeprefix('chr')} (Mb)")
        ax.ticklabel_format(axis="x", useOffset=False)
        title += f" ({len(members) - len(in_set):,} elsewhere)" * (len(in_set) < len(members))
    else:
        in_set = members[:_RANKED]
        ax.bar(range(len(in_set)), in_set["pip"], color=style.series(1)["color"], width=0.6)
        labels = [*map(style.label, in_set.index)]
        ax.set_xticks(
            range(len(in_set)),
            labels,
            rotation=30 * (len(in_set) > 4),
            fontsize=7,
            ha="right" if len(in_set) > 4 else "center",
        )
        ax.set_xlim(-0.7, max(len(in_set), 5) - 0.3)
    ax.set(ylabel="PIP", ylim=(0, min(1.05, 1.5 * members["pip"].max())))
    ax.set_title(title, fontsize=10, loc="left")


def _slopes(ax: Axes, found: DiscoveryRecord, name: Name) -> None:
    slopes = found.slopes[[found.units.get(term, term) == name for term in found.slopes["term"]]]
    ax.axhline(0, color=style.GREY, linewidth=0.7)
    handles, terms = [], list(dict.fromkeys(slopes["term"]))[:7]
    for index, term in enumerate(terms):
        of_term, look = slopes[slopes["term"] == term], style.series(index)
        ends = of_term["estimate"].to_numpy() + np.outer([-1.96, 1.96], of_term["std_error"])
        ax.fill_between(
            of_term["tau"],
            *ends,
            color=look["color"],
            alpha=0.18,
            linewidth=4 * (len(of_term) == 1),
        )
        handles += ax.plot(of_term["tau"], of_term["estimate"], **look)
    if len(terms) > 1:
        style.legend(ax, handles, [str(term).removeprefix(str(name)) for term in terms])
    taus = found.model.taus[:: -(-len(found.model.taus) // 5)]
    ax.set(xticks=taus, xlabel="Quantile level τ", ylabel="Slope")
