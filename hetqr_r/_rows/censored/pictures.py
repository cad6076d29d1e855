"""Kaplan and Meier's curves of rows that are grouped by their predicted quantile."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._rows.censored.groups import Ranking
from hetqr_r._types import Floats

_NAMES = {1: ["all"], 2: ["lower", "higher"], 3: ["lowest", "middle", "highest"]}
_BELOW_AXIS, _LINE = 44, 12  # points


def draw(
    ranking: Ranking,
    taus: list[float],
    sign: float,
    base: float | None,
    name: str,
    ax: Axes | None = None,
) -> Axes:
    """If y is a logarithm to some `base`, the axis is on the time's own scale."""
    ax, names = style.axes(ax, 7.4, 4.6), _NAMES[len(ranking.groups)]

    def height(below: Any) -> Floats:
        return 1 - np.asarray(below) if sign > 0 else np.asarray(below)

    def place(y: Any) -> Floats:
        return np.asarray(y if base is None else base ** np.asarray(y))

    times = np.concatenate([group.times for group in ranking.groups])
    for k, group in enumerate(ranking.groups):
        look = style.series(k)
        label = f"{names[k]}: {group.events} {'events' if sign > 0 else 'detected'} in {group.rows}"
        ax.step(place(group.times), height(group.below), look["color"], where="post", label=label)
        shown = np.clip(group.quantiles, times.min(), times.max())
        for x, y, is_past in zip(place(shown), height(taus), shown != group.quantiles, strict=True):
            ax.plot(x, y, markerfacecolor="white" if is_past else look["color"], zorder=3, **look)
    for tau in taus:
        ax.axhline(float(height(tau)), color=style.GREY, linewidth=0.6, linestyle=":")
    for tau in style.spaced(np.array(taus), 0.04):
        where: dict[str, Any] = {
            "xycoords": ax.get_yaxis_transform(),
            "va": "bottom",
            "ha": "right",
        }
        ax.annotate(f"τ={tau:g}", (0.99, float(height(tau))), size=8, color=style.GREY, **where)
    ylabel = "share above (surviving)" if sign > 0 else "share below"
    ax.set(xlabel=style.label(name), ylabel=ylabel, ylim=(0, 1.02))
    if sign > 0 and ranking.groups[0].at_risk:
        at_risk = [(place(group.times), group.at_risk) for group in ranking.groups]
        _numbers_at_risk(ax, names, at_risk)
    title = f"By the predicted {ranking.tau:g} quantile; concordance {ranking.concordance:.2f}"
    ax.set_title(title, fontsize=9, color=style.GREY)
    style.legend(ax, *ax.get_legend_handles_labels())
    return ax


def _numbers_at_risk(ax: Axes, names: list[str], groups: list[tuple[Floats, list[int]]]) -> None:
    """A line for each group, with a number under each tick."""
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if low <= tick <= high]

    def write(text: str, x: float, line: int, **look: Any) -> None:
        down = (0, -_BELOW_AXIS - _LINE * line)
        ax.annotate(text, (x, 0), down, textcoords="offset points", size=8, **look)

    for k, (times, counts) in enumerate(groups):
        colour = style.series(k)["color"]
        write(f"  {names[k]} at risk", 1, k, xycoords="axes fraction", color=colour)
        for tick, count in zip(ticks, np.interp(ticks, times, counts, right=0), strict=True):
            under: dict[str, Any] = {"xycoords": ax.get_xaxis_transform(), "ha": "center"}
            write(f"{count:,.0f}", tick, k, color=colour, **under)
