"""The trait against each signal, with the fitted quantiles."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hetqr_r._analysis.discovery.found import Discoveries
from hetqr_r._data.encoding import Name
from hetqr_r._report import style
from hetqr_r._report.summary import level_label, p_value
from hetqr_r._types import Floats

_PANELS, _POINTS, _FEW_VALUES = 6, 400, 12


def signals(found: Discoveries) -> Axes:
    top = found.signals.index[:_PANELS]
    panels = style.panels(len(top), 2.9)
    for index, (ax, name) in enumerate(zip(panels, top, strict=True)):
        _signal(ax, found, name)
        ax.set_ylabel("" if index % 3 else style.label(found.model.target or "y"))
    handles, labels = panels[0].get_legend_handles_labels()
    panels[0].figure.legend(
        handles, labels, loc="outside upper center", ncols=9, frameon=False, fontsize=9
    )
    return panels[0]


def _signal(ax: Axes, found: Discoveries, name: Name) -> None:
    model, sample = found.model, found.sample
    own = np.array([found.units.get(term, term) == name for term in model.encoding.terms])
    x = sample.x(np.arange(len(own))).T
    x = np.where(np.isnan(x) & ~own, model.means, x)
    x, y = x[known := ~np.isnan(x).any(axis=1)], sample.y[known]
    # The other covariates are moved to their means, along the level nearest the median.
    y = y - (x - model.means)[:, ~own] @ model.slopes[~own, np.abs(model.taus - 0.5).argmin()]
    fitted = (
        model.intercept + model.means[~own] @ model.slopes[~own] + x[:, own] @ model.slopes[own]
    )

    levels = model.encoding.categories.get(str(name))
    if levels and len(levels) == own.sum() + 1:
        place = x[:, own] @ np.arange(1.0, len(levels))
        ax.set_xticks(
            range(len(levels)), [*map(style.label, levels)], rotation=45 * (len(levels) > 4)
        )
    else:  # A spline has no one axis but its own contribution.
        place = x[:, own][:, 0] if own.sum() == 1 else fitted.mean(axis=1)
    values, first = np.unique(place, return_index=True)
    discrete = len(values) <= _FEW_VALUES
    if discrete and not levels and len(values) <= 5:
        ax.set_xticks(values, [f"{v:.3g}\nn={np.count_nonzero(place == v):,}" for v in values])

    shown = _thinned(place, y, discrete)
    spread = np.diff(values).min(initial=np.ptp(values)) * 0.5 * discrete
    nudge = spread * (np.arange(len(shown)) * 0.618034 % 1 - 0.5)
    ax.plot(
        place[shown] + nudge,
        y[shown],
        ".",
        color="#707070",
        markersize=5,
        alpha=0.6,
        markeredgewidth=0,
    )
    drawn = (
        first
        if discrete
        else first[np.linspace(0, len(first) - 1, 2 + 48 * (own.sum() > 1)).astype(int)]
    )
    for m, tau in enumerate(model.taus):
        look: dict[str, Any] = style.series(m) | {
            "linestyle": "" if levels else "-",
            "linewidth": 1.3,
        }
        ax.plot(place[drawn], fitted[drawn, m], label=level_label(tau), **look)
    ax.set_title(f"{style.label(name)}, p = {p_value(found.signals['p_value'][name])}", fontsize=10)


def _thinned(place: Floats, y: Floats, discrete: bool) -> np.ndarray:
    """At most some hundreds of rows, evenly through the trait, and all of a rare class."""
    classes = (
        [np.flatnonzero(place == v) for v in np.unique(place)] if discrete else [np.arange(len(y))]
    )
    step = -(-len(y) // _POINTS)
    parts = [rows[np.argsort(y[rows])] for rows in classes]
    return np.concatenate(
        [
            rows[step // 2 :: step] if len(rows) > 30 * step else rows[:: max(1, len(rows) // 30)]
            for rows in parts
        ]
    )
