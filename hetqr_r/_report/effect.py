"""The trait against one covariate, with the fitted quantiles through it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._report.summary import level_label
from hetqr_r._types import Floats, Indices

FEW_VALUES = 8  # A covariate with no more is drawn as strips.
_MOST_LEVELS = 5  # for each group, beyond which only the outer and middle ones are drawn
_LINES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Effect:
    taus: Floats
    x: Floats  # of each row; a category is its number
    y: Floats  # of each row, with the other covariates moved to where the curves hold them
    grid: Floats  # ascending
    fitted: Floats  # grid × levels
    bands: Floats | None = None  # their low and high ends, as 2 × grid × levels
    names: list[str] | None = None  # of the grid's values, if it has only those of the rows
    ordered: bool = True


def draw(effect: Effect, ax: Axes, most: int) -> int:
    """Returns how many rows were drawn, which is about `most` at most."""
    grid, strips = effect.grid, effect.names is not None
    gap = float(np.diff(grid).min(initial=max(np.ptp(grid), 1))) * strips
    shown = thinned(effect.x if strips else 0 * effect.x, effect.y, most)
    nudge = 0.5 * gap * (np.arange(len(shown)) * 0.618034 % 1 - 0.5)
    size, alpha = (5, 0.6) if len(shown) <= 600 else (3, 0.35)
    dots: dict[str, Any] = {"markersize": size, "alpha": alpha, "markeredgewidth": 0}
    ax.plot(effect.x[shown] + nudge, effect.y[shown], ".", color="#707070", **dots)
    bands = None if effect.bands is None else style.within_view(ax, effect.bands, effect.fitted)
    banded = np.linspace(0, len(effect.taus) - 1, 3).round()  # More would hide each other.
    for m, tau in enumerate(effect.taus):
        look, fitted = style.of_level(m, len(effect.taus)), effect.fitted[:, m]
        x = grid + 0.3 * gap * ((m + 0.5) / len(effect.taus) - 0.5) * (effect.bands is not None)
        look |= {"markevery": None if strips else [0, -1], "markersize": 6 if strips else 4.5}
        look["linestyle"] = "-" if effect.ordered else "none"
        ax.plot(x, fitted, label=level_label(tau), linewidth=1.4, **look)
        if bands is not None and (strips or m in banded):
            ends = x, bands[0, :, m], bands[1, :, m]
            if strips:
                ax.vlines(*ends, color=look["color"], linewidth=1.6, zorder=3)
            else:
                ax.fill_between(*ends, color=look["color"], alpha=0.18, linewidth=0)
    _keep_in_view(effect.y, effect.fitted, ax)
    _name_values(effect, effect.x, ax)
    return len(shown)


def draw_groups(effects: dict[str, Effect], ax: Axes, most: int) -> int:
    """Each group has a colour, a line style and a marker. The levels are named at the curves."""
    first, count, handles = next(iter(effects.values())), 0, []
    taus, is_strips = first.taus, first.names is not None
    middle = int(np.abs(taus - 0.5).argmin())
    drawn = sorted({0, middle, len(taus) - 1}) if len(taus) > _MOST_LEVELS else range(len(taus))
    gap = float(np.diff(first.grid).min(initial=1.0)) * is_strips
    places = 0.6 * gap * ((np.arange(len(effects)) + 0.5) / len(effects) - 0.5)
    for k, effect in enumerate(effects.values()):
        shown = thinned(0 * effect.x, effect.y, most // len(effects))
        nudge = 0.4 * gap / len(effects) * (np.arange(len(shown)) * 0.618034 % 1 - 0.5)
        look = style.series(k)
        look.update(markersize=3.5, alpha=0.3, markeredgewidth=0)
        ax.plot(effect.x[shown] + places[k] + nudge, effect.y[shown], linestyle="", **look)
        count += len(shown)
    bands = [effect.bands[:, :, middle] for effect in effects.values() if effect.bands is not None]
    fitted = np.concatenate([effect.fitted for effect in effects.values()])
    in_view = style.within_view(ax, np.array(bands), fitted)

    for k, (name, effect) in enumerate(effects.items()):
        look, x = style.series(k), effect.grid + places[k]
        look["linestyle"] = _LINES[k % len(_LINES)] if effect.ordered else "none"
        look["markevery"] = None if is_strips else [0, -1]
        for m in drawn:
            weight: dict[str, Any] = (
                {"linewidth": 2.0, "markersize": 6} if m == middle else {"linewidth": 0.9}
            )
            lines = ax.plot(
                x, effect.fitted[:, m], label=f"{name}, {level_label(taus[m])}", **look | weight
            )
            handles += lines if m == middle else []
        if bands and is_strips:
            ax.vlines(x, *in_view[k], color=look["color"], linewidth=1.6, zorder=3)
        elif bands:
            ax.fill_between(x, *in_view[k], color=look["color"], alpha=0.15, linewidth=0)

    last = max(reversed(range(len(effects))), key=lambda k: [*effects.values()][k].grid[-1])
    effect = [*effects.values()][last]
    for m in sorted({0, middle, len(taus) - 1}):
        end = effect.grid[-1] + places[last], effect.fitted[-1, m]
        where: dict[str, Any] = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(level_label(taus[m]), end, fontsize=8, **where)
    ax.margins(x=0.13)
    style.legend(ax, handles, list(effects))
    _name_values(first, np.concatenate([effect.x for effect in effects.values()]), ax)
    return count


def _keep_in_view(y: Floats, fitted: Floats, ax: Axes) -> None:
    """A band at an extreme level can be so wide that it would flatten the curves."""
    values = np.append(y, fitted[np.isfinite(fitted)])
    (low, high), margin = ax.get_ylim(), 0.25 * np.ptp(values)
    if margin:
        ax.set_ylim(max(low, values.min() - margin), min(high, values.max() + margin))


def _name_values(effect: Effect, x: Floats, ax: Axes) -> None:
    if effect.names is None:
        return
    grid = effect.grid
    counts = [f"\nn={np.count_nonzero(x == value):,}" * (len(grid) <= 5) for value in grid]
    labels = [style.label(name) + n for name, n in zip(effect.names, counts, strict=True)]
    tilted = len(grid) > 4 and max(map(len, effect.names)) > 4
    ax.set_xticks(grid, labels, rotation=45 * tilted, ha="right" if tilted else "center")


def thinned(classes: Floats, y: Floats, most: int) -> Indices:
    """Rows taken evenly through the trait, and all of a rare class."""
    step = -(-len(y) // most)
    parts = [np.flatnonzero(classes == value) for value in np.unique(classes)]
    steps = [min(step, max(1, len(rows) // 30)) for rows in parts]
    return np.concatenate(
        [rows[np.argsort(y[rows])][k // 2 :: k] for rows, k in zip(parts, steps, strict=True)]
    )


def value_names(values: Floats) -> list[str] | None:
    """For a number with few values."""
    return None if len(values) > FEW_VALUES else [f"{value:.4g}" for value in values]
