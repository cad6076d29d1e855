"""Progress bars, on standard error."""

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

_running: list[Callable[[str], None]] = []
_SECONDS_A_LINE = 5.0  # at first; the lines then grow rarer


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
def stages(enabled: bool, title: str) -> Iterator[Callable[[str], None]]:
    """One bar for a fit, whose length is known only when its score turns. Inner stages share it."""
    if not enabled or _running:
        yield _running[0] if enabled else lambda stage: None
        return
    with _display() as display:
        task, started = display.add_task(title, total=None), time.monotonic()
        lines = itertools.count(1)
        due = _SECONDS_A_LINE

        def report(stage: str) -> None:
            nonlocal due
            display.update(task, description=stage)
            elapsed = time.monotonic() - started
            if elapsed >= due and not display.console.is_terminal:  # A log gets no live bar.
                display.console.print(f"{stage}: {elapsed:.0f} s so far", markup=False)
                due = elapsed + _SECONDS_A_LINE * next(lines)

        _running.append(report)
        try:
            yield report
        finally:
            _running.clear()
        display.update(task, total=1, completed=1, description=title)
