"""A simulation study's means, with a panel for each metric and a colour for each method."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hetqr_r import _style as style

_TITLES = {
    "size": "Size",
    "fm": "F-measure, % (higher is better)",
    "pee": "Slopes' error, PEE × 100",
    "qpe": "Quantiles' error, QPE × 1000",
    "pe": "Check loss, PE × 1000",
    "cpu_seconds": "CPU seconds",
}
_LOGARITHMIC = 20  # a range of so many times


def draw(results: pd.DataFrame) -> list[Axes]:
    """Each bar is two standard errors either side."""
    designs, methods = (results[name].unique().tolist() for name in ("design", "method"))
    seconds = results.drop_duplicates(["design", "method"])
    seconds = seconds.assign(metric="cpu_seconds", mean=seconds["cpu_seconds"], std_error=np.nan)
    rows = pd.concat([results, seconds])
    titles = {name: title for name, title in _TITLES.items() if name in set(rows["metric"])}
    panels = style.panels(len(titles), 1.2 + 0.14 * len(designs) * (len(methods) + 1))
    for number, (ax, (metric, title)) in enumerate(zip(panels, titles.items(), strict=True)):
        of_metric = rows[rows["metric"] == metric]
        for k, method in enumerate(methods):
            part = of_metric[of_metric["method"] == method]
            place = part["design"].map(designs.index) + (k + 1) / (len(methods) + 1) * 0.8 - 0.4
            look = style.series(k)
            look.update(linestyle="", label=f" {style.label(method)}")
            ax.errorbar(part["mean"], place, xerr=2 * part["std_error"].fillna(0), **look)
        if 0 < of_metric["mean"].min() * _LOGARITHMIC < of_metric["mean"].max():
            ax.set_xscale("log")
        else:
            ax.locator_params("x", nbins=4)  # Labels such as 1037.5 would run together.
        names = [*map(style.label, designs)] if number % 3 == 0 else [""] * len(designs)
        ax.set_yticks(range(len(designs)), names)
        ax.set_ylim(len(designs) - 0.5, -0.5)
        for edge in range(1, len(designs)):
            ax.axhline(edge - 0.5, color="#DDDDDD", linewidth=0.8)
        ax.set_title(title, fontsize=10)
    style.legend_above(panels[0])
    return panels
