"""A reference chart: the rows, under centile curves that are named at their ends."""

import numpy as np
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._report.effect import Effect, thinned

_COLOUR = "#0072B2"
_LINE_INCHES = 0.125


def draw(effect: Effect, ax: Axes, most: int) -> None:
    shown, middle = thinned(0 * effect.x, effect.y, most), np.abs(effect.taus - 0.5).argmin()
    ax.plot(effect.x[shown], effect.y[shown], ".", color="#808080", markersize=5, alpha=0.55, mew=0)
    named = style.named_levels(len(effect.taus))
    for m, tau in enumerate(effect.taus):
        width = 2.0 if m == middle else 1.1 if m in named else 0.4
        ax.plot(effect.grid, effect.fitted[:, m], color=_COLOUR, lw=width, label=_ordinal(tau))


def name_curves(effect: Effect, ax: Axes) -> None:
    """Once the axes have their limits. From the median outwards, each name makes room."""
    inches = ax.get_position().height * ax.figure.get_figheight()  # type: ignore[union-attr]
    room, ends = _LINE_INCHES / inches * np.ptp(ax.get_ylim()), effect.fitted[-1]
    named = [m for m in style.named_levels(len(ends)) if np.isfinite(ends[m])]
    heights, middle = ends[named], len(named) // 2
    for k in range(middle + 1, len(named)):
        heights[k] = max(heights[k], heights[k - 1] + room)
    for k in reversed(range(middle)):
        heights[k] = min(heights[k], heights[k + 1] - room)
    for m, height in zip(named, heights, strict=True):
        ax.text(effect.grid[-1], height, f" {_ordinal(effect.taus[m])}", va="center", fontsize=8)


def _ordinal(tau: float) -> str:
    percent = round(100 * tau, 8)
    last = 0 if percent % 100 in (11, 12, 13) else percent % 10
    return f"{percent:g}" + {1.0: "st", 2.0: "nd", 3.0: "rd"}.get(last, "th")
