"""Which variants lie near each trait, and the stretches in which they are read.

The markers are put in order of chromosome and position, so that every window is a slice.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hetqr_r import _text
from hetqr_r._errors import InputError
from hetqr_r._genotypes import alleles
from hetqr_r._types import Indices

_MOST_PAIRS = 2_000_000  # of a stretch, since its results are in memory together


@dataclass(frozen=True)
class Stretch:
    """Neighbouring traits, and the markers near any of them."""

    span: slice  # of all the markers
    windows: dict[str, slice]  # of the span, by trait
    clusters: list[list[str]]  # its traits; those of one group whose windows overlap are together


def near(markers: pd.DataFrame, bounds: pd.DataFrame) -> tuple[Indices, dict[str, slice]]:
    """The markers' order, and the slice of it within each trait's bounds, if there are any."""
    of_markers = alleles.chromosomes(markers["chromosome"], bounds["chromosome"])
    of_traits = alleles.chromosomes(bounds["chromosome"], markers["chromosome"])
    numbers, chromosomes = pd.factorize(of_markers, sort=True)
    if not of_traits.isin(chromosomes).any():
        raise InputError(
            "No chromosome's name matches: the traits lie on "
            f"{_text.listed(bounds['chromosome'].unique())}, and the markers on "
            f"{_text.listed(markers['chromosome'].unique()) or 'none (give them with map=)'}."
        )
    order = np.lexsort([markers["position"].to_numpy(), numbers])
    numbers, positions = numbers[order], markers["position"].to_numpy()[order]
    windows = {}
    for number, chromosome in enumerate(chromosomes):
        traits = bounds[of_traits == chromosome]
        first, past = np.searchsorted(numbers, [number, number + 1])
        starts = first + np.searchsorted(positions[first:past], traits["first"], "left")
        stops = first + np.searchsorted(positions[first:past], traits["last"], "right")
        for trait, start, stop in zip(traits.index, starts.tolist(), stops.tolist(), strict=True):
            if start < stop:
                windows[trait] = slice(start, stop)
    return order, windows


def stretches(windows: dict[str, slice], groups: Mapping[str, str], most: int) -> list[Stretch]:
    """Runs of overlapping windows, each of `most` markers or of twice its first cluster's."""
    runs: list[list[list[str]]] = []
    stop = limit = pairs = 0
    for cluster in clusters(windows, groups):
        span = _span(cluster, windows)
        added = sum(windows[trait].stop - windows[trait].start for trait in cluster)
        if span.start >= stop or span.stop > limit or pairs + added > _MOST_PAIRS:
            runs.append([])
            stop, pairs = 0, 0
            limit = span.start + max(most, 2 * (span.stop - span.start))
        runs[-1].append(cluster)
        stop, pairs = max(stop, span.stop), pairs + added
    return [_stretch(run, windows) for run in runs]


def clusters(windows: dict[str, slice], groups: Mapping[str, str]) -> list[list[str]]:
    """In order of position: each group's runs of overlapping windows, and each other trait."""
    found: list[list[str]] = []
    latest: dict[str, list[str]] = {}
    reached: dict[str, int] = defaultdict(int)
    for trait in sorted(windows, key=lambda name: (windows[name].start, name)):
        group = groups.get(trait)
        if group is None:
            found.append([trait])
            continue
        if windows[trait].start >= reached[group]:
            latest[group] = []
            found.append(latest[group])
        latest[group].append(trait)
        reached[group] = max(reached[group], windows[trait].stop)
    return found


def _span(traits: list[str], windows: dict[str, slice]) -> slice:
    return slice(windows[traits[0]].start, max(windows[trait].stop for trait in traits))


def _stretch(run: list[list[str]], windows: dict[str, slice]) -> Stretch:
    traits = [trait for cluster in run for trait in cluster]
    span = _span(traits, windows)
    first = span.start
    inside = {t: slice(windows[t].start - first, windows[t].stop - first) for t in traits}
    return Stretch(span, inside, run)
