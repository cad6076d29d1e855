"""What the plots share."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes

from hetqr_r import _text
from hetqr_r._types import Floats

# Okabe and Ito's colours, each with a marker of its own, so that neither is needed alone.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DvPX*"
GREY = "#767676"
_LONGEST_NAME = 36


def axes(ax: Axes | None, width: float = 6.4, height: float = 4.0) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(count: int, height: float, across: int = 3) -> list[Axes]:
    rows, columns = -(-count // across), min(count, across)
    size = 3 * columns + 0.8 * (columns < 3), height * rows + 0.2
    _, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for ax in grid.flat[count:]:
        ax.set_visible(False)
    return [axes(ax) for ax in grid.flat[:count]]


def series(index: int) -> dict[str, Any]:
    colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4.5}


def of_level(index: int, levels: int) -> dict[str, Any]:
    """More levels than colours take a scale from dark to light."""
    if levels <= len(_COLOURS):
        return series(index)
    return {"color": plt.colormaps["viridis"](0.9 * index / (levels - 1)), "marker": "."}


def named_levels(levels: int) -> list[int]:
    """Those that a legend has room for."""
    return sorted({round(place) for place in np.linspace(0, levels - 1, len(_COLOURS))})


def legend_of_levels(ax: Axes, handles: Sequence[Any], taus: Sequence[float] | Floats) -> None:
    shown = named_levels(len(taus))[::-1]
    legend(ax, [handles[m] for m in shown], [f"τ={taus[m]:.10g}" for m in shown])


def label(name: object) -> str:
    """A name that fits, and that matplotlib will not take for mathematics."""
    text = _text.printable(" ".join(str(name).split()))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME - 13]}…{text[-12:]}"  # Long names often differ at the end.
    return text.replace("$", r"\$")


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object]) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    box = ax.legend(handles, ["."] * len(names), frameon=False, fontsize=9, **place)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(label(name))  # A legend would skip a name that starts with an underscore.


def legend_above(ax: Axes) -> None:
    """One for all the panels of its figure."""
    place: dict[str, Any] = {"loc": "outside upper center", "ncols": 9}
    ax.figure.legend(*ax.get_legend_handles_labels(), frameon=False, fontsize=9, **place)


def message(ax: Axes, text: str) -> Axes:
    ax.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def spaced(values: Floats, least: float) -> Floats:
    """Ascending values that are at least so far apart, the ends and the middle first."""
    kept: list[float] = []
    inwards = values[np.argsort(-np.abs(values - np.median(values)), kind="stable")].tolist()
    for value in inwards[:2] + inwards[-1:] + inwards[2:-1]:
        if all(abs(value - other) >= least - 1e-9 for other in kept):
            kept.append(value)
    return np.sort(kept)


def strongest(strength: np.ndarray, most: int) -> np.ndarray:
    """The positions of the largest positive values, largest first."""
    order = np.argsort(-strength, kind="stable")[:most]
    return order[strength[order] > 0]


def within_view(ax: Axes, ends: Floats, estimates: Floats) -> Floats:
    """An interval with no end runs off the axes. Matplotlib would not draw it at all."""
    if not np.isinf(ends).any():
        return ends
    finite = np.concatenate([ends.ravel(), estimates.ravel(), ax.dataLim.intervaly])
    finite = finite[np.isfinite(finite)]
    height = np.ptp(finite) or 1.0
    low, high = finite.min() - 0.15 * height, finite.max() + 0.15 * height
    ax.set_ylim(low, high)
    return np.asarray(ends.clip(low - 3 * height, high + 3 * height))


def png(ax: Axes) -> bytes:
    """Of its whole figure, which is then closed."""
    figure: Any = ax.figure
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(picture, format="png", dpi=200, metadata={"Software": None})
    plt.close(figure)
    return picture.getvalue()
