"""The trait against each signal, with the fitted quantiles."""

import numpy as np
from matplotlib.axes import Axes

from hetqr_r import _style as style
from hetqr_r._design import Name
from hetqr_r._discovery.found import DiscoveryRecord
from hetqr_r._genotypes.alleles import genotype_names
from hetqr_r._report import effect
from hetqr_r._report.summary import p_value

_PANELS, _POINTS = 6, 400


def signals(found: DiscoveryRecord) -> Axes:
    top = found.signals.index[:_PANELS]
    panels = style.panels(len(top), 2.9)
    for index, (ax, name) in enumerate(zip(panels, top, strict=True)):
        _signal(ax, found, name)
        ax.set_ylabel("" if index % 3 else style.label(found.model.target or "y"))
    style.legend_above(panels[0])
    return panels[0]


def _signal(ax: Axes, found: DiscoveryRecord, name: Name) -> None:
    model, sample = found.model, found.sample
    is_its_term = np.array([found.units.get(term, term) == name for term in model.encoding.terms])
    x = sample.x(np.arange(len(is_its_term))).T
    x = np.where(np.isnan(x) & ~is_its_term, model.means, x)
    known = ~np.isnan(x).any(axis=1)
    x, y = x[known], sample.y[known]
    # The other covariates are moved to their means, along the level nearest the median.
    y = (
        y
        - (x - model.means)[:, ~is_its_term]
        @ model.slopes[~is_its_term, np.abs(model.taus - 0.5).argmin()]
    )
    fitted = (
        model.intercept
        + model.means[~is_its_term] @ model.slopes[~is_its_term]
        + x[:, is_its_term] @ model.slopes[is_its_term]
    )

    terms = [term for term, is_own in zip(model.encoding.terms, is_its_term, strict=True) if is_own]
    (column, *others), marked = model.encoding.sources(terms)[0], f"{name}["
    levels = None if others else model.encoding.categories.get(str(column))
    if levels and len(levels) == len(terms) + 1 and str(terms[0]).startswith(marked):
        shown = [str(term)[len(marked) : -1] for term in terms]
        shown = [level.removeprefix("T.") for level in shown] if model.encoding.formula else shown
        levels = [next(level for level in levels if level not in shown), *shown]
        place = x[:, is_its_term] @ np.arange(1.0, len(levels))
    else:  # A spline has no one axis but its own contribution.
        levels, place = (
            None,
            x[:, is_its_term][:, 0] if is_its_term.sum() == 1 else fitted.mean(axis=1),
        )
        ax.set_xlabel("its fitted contribution" * bool(is_its_term.sum() > 1))
    grid, first = np.unique(place, return_index=True)
    names = genotype_names(grid, model.encoding.identities.get(str(name))) or effect.value_names(
        grid
    )
    names = [levels[int(code)] for code in grid] if levels else names
    drawn = slice(None) if names else np.linspace(0, len(grid) - 1, 50).astype(int)
    picture = effect.Effect(
        model.taus, place, y, grid[drawn], fitted[first[drawn]], names=names, ordered=not levels
    )
    effect.draw(picture, ax, _POINTS)
    ax.set_title(f"{style.label(name)}, p = {p_value(found.signals['p_value'][name])}", fontsize=10)
