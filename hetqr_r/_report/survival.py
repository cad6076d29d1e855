"""Kaplan and Meier's curves of rows that are grouped by their predicted quantile."""

import numpy as np
from matplotlib.axes import Axes

from hetqr_r._fitting.follow_up import Ranking
from hetqr_r._fitting.record import Record
from hetqr_r._report import style

CAPTION = (
    "Held-out rows, grouped by their predicted quantile. Each mark is a group's median prediction "
    "at a fitted level, and lies near its curve if the fit holds. One past the follow-up is hollow."
)
_NAMES = {1: ["all"], 2: ["lower", "higher"], 3: ["lowest", "middle", "highest"]}


def draw(model: Record, ranking: Ranking, ax: Axes | None = None) -> Axes:
    ax, event = style.axes(ax, 7.4), model.encoding.event
    is_right = event is None or event.side == "right"

    def height(below: object) -> np.ndarray:
        return 1 - np.asarray(below) if is_right else np.asarray(below)

    times = np.concatenate([group.times for group in ranking.groups])
    for k, (group, name) in enumerate(
        zip(ranking.groups, _NAMES[len(ranking.groups)], strict=True)
    ):
        look = style.series(k)
        label = f"{name}: {group.events} events in {group.rows}"
        ax.step(group.times, height(group.below), where="post", color=look["color"], label=label)
        shown = np.clip(group.quantiles, times.min(), times.max())
        for x, y, is_past in zip(shown, height(model.taus), shown != group.quantiles, strict=True):
            fill = "white" if is_past else look["color"]
            ax.plot(
                x, y, marker=look["marker"], color=look["color"], markerfacecolor=fill, zorder=3
            )
    for tau in model.taus:
        ax.axhline(float(height(tau)), color=style.GREY, linewidth=0.6, linestyle=":")
        ax.annotate(
            f"τ={tau:g}",
            (0.01, float(height(tau))),
            xycoords=ax.get_yaxis_transform(),
            va="bottom",
            fontsize=8,
            color=style.GREY,
        )
    ax.set(
        xlabel=style.label(model.target or "y"),
        ylabel="share above (surviving)" if is_right else "share below",
        ylim=(0, 1.02),
    )
    title = f"By the predicted {ranking.tau:g} quantile; concordance {ranking.concordance:.2f}"
    ax.set_title(title, fontsize=9, color=style.GREY)
    style.legend(ax, *ax.get_legend_handles_labels())
    return ax
