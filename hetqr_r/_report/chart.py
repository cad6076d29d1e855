"""A reference chart: the rows, under centile curves that are named at their ends."""

import numpy as np
from matplotlib.axes import Axes

from hetqr_r._report.effect import Effect, thinned
from hetqr_r._types import Floats

_COLOUR = "#0072B2"
_LINE_INCHES = 0.125


def draw(effect: Effect, ax: Axes, most: int) -> None:
    shown, middle = thinned(0 * effect.x, effect.y, most), np.abs(effect.taus - 0.5).argmin()
    ax.plot(effect.x[shown], effect.y[shown], ".", color="#808080", markersize=5, alpha=0.55, mew=0)
    for m, tau in enumerate(effect.taus):
        width = 2.0 if m == middle else 1.0 if len(effect.taus) < 10 else 0.7
        ax.plot(effect.grid, effect.fitted[:, m], color=_COLOUR, lw=width, label=_ordinal(tau))


def name_curves(effect: Effect, ax: Axes) -> None:
    """Once the axes have their limits. Where names would collide, the outer curves keep theirs."""
    inches = ax.get_position().height * ax.figure.get_figheight()  # type: ignore[union-attr]
    room, ends = _LINE_INCHES / inches * np.ptp(ax.get_ylim()), effect.fitted[-1]
    named: list[int] = []
    for m in _by_importance(effect.taus):
        if np.isfinite(ends[m]) and all(abs(ends[m] - ends[k]) >= room for k in named):
            named.append(m)
            place = effect.grid[-1], ends[m]
            text = _ordinal(effect.taus[m])
            ax.annotate(text, place, (4, 0), textcoords="offset points", va="center", fontsize=8)


def _by_importance(taus: Floats) -> list[int]:
    outer_first = np.argsort(-np.abs(taus - 0.5), kind="stable").tolist()
    return [outer_first[-1], *outer_first[:-1]]


def _ordinal(tau: float) -> str:
    percent = round(100 * tau, 8)
    last = 0 if percent % 100 in (11, 12, 13) else percent % 10
    return f"{percent:g}" + {1.0: "st", 2.0: "nd", 3.0: "rd"}.get(last, "th")
