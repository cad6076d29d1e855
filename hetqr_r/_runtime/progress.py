"""Progress bars, on standard error."""

import itertools
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich import progress
from rich.console import Console

T = TypeVar("T")

_running: list[Callable[[str], None]] = []
_SECONDS_A_LINE = 5.0  # at first; the lines then grow rarer
_LONG = 3.0  # seconds


def _display(*more: progress.ProgressColumn) -> progress.Progress:
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        *more,
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
    )


@contextmanager
def counter(label: str, total: int, enabled: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """A bar over a known number of steps. Yields the function that advances it."""
    if not enabled:
        yield lambda: None
        return
    with _display(progress.MofNCompleteColumn()) as display:
        task = display.add_task(label, total=total, completed=done)

        def advance() -> None:
            display.advance(task)
            finished = int(display.tasks[0].completed)
            # A log file gets no live bar, so it gets a line for each tenth.
            new_tenth = finished * 10 // total > (finished - 1) * 10 // total
            if new_tenth and finished < total and not display.console.is_terminal:
                display.console.print(f"{label}: {finished}/{total}", markup=False)

        yield advance


@contextmanager
def stages(enabled: bool, title: str, if_long: bool = False) -> Iterator[Callable[[str], None]]:
    """One bar for a fit, whose length is known only when its score turns. Inner stages share it.

    With `if_long`, someone who is watching gets the bar after a while, though it is not `enabled`.
    """
    console = Console(stderr=True) if if_long else None
    is_watched = console is not None and (console.is_terminal or console.is_jupyter)
    if not (enabled or is_watched) or _running:
        yield _running[0] if enabled else lambda stage: None
        return
    display, started, lines = _display(), time.monotonic(), itertools.count(1)
    task, due = display.add_task(title, total=None), _SECONDS_A_LINE

    def report(stage: str) -> None:
        nonlocal due
        display.update(task, description=stage)
        elapsed = time.monotonic() - started
        if enabled or elapsed >= _LONG:
            display.start()
        if elapsed >= due and not display.console.is_terminal and enabled:  # A log has no live bar.
            display.console.print(f"{stage}: {elapsed:.0f} s so far", markup=False)
            due = elapsed + _SECONDS_A_LINE * next(lines)

    _running.append(report)
    try:
        report(title)
        yield report
        display.update(task, total=1, completed=1, description=title)
    finally:
        _running.clear()
        if display.live.is_started:
            display.stop()


def steps(stage: str, items: Collection[T]) -> Iterator[T]:
    """The items, counted on the bar of `stages` if there is one."""
    for number, item in enumerate(items, start=1):
        for report in _running:
            report(f"{stage} {number}/{len(items)}")
        yield item
