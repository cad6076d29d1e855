"""Spread independent tasks over joblib's workers or a Dask cluster."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from hetqr_r._errors import ClusterError, InputError
from hetqr_r._runtime import cores, progress
from hetqr_r._runtime.parallel import pool

Item = TypeVar("Item")
Shared = TypeVar("Shared")
Result = TypeVar("Result")


def each(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    n_jobs: int | None,
) -> Iterator[tuple[Item, Result]]:
    """Yield (item, function(shared, item)) as each finishes. A worker receives `shared` once."""
    if not items:
        return
    if n_jobs in (None, 1) and "joblib" not in sys.modules:  # Then no backend has been chosen.
        yield from (_tagged(function, shared, item) for item in items)
        return
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if hasattr(backend, "client"):
        yield from _on_cluster(backend.client, function, shared, items)
        return
    workers = min(cores.workers(n_jobs or joblib.effective_n_jobs(None)), len(items))
    if workers == 1:
        yield from (_tagged(function, shared, item) for item in items)
        return
    if not backend.supports_return_generator:
        raise InputError(
            "This backend of joblib cannot hand back results as they finish. Use its default "
            "(loky), Dask, or n_jobs=1."
        )
    with pool(workers, return_as="generator_unordered") as parallel:
        yield from parallel(joblib.delayed(_tagged)(function, shared, item) for item in items)


def in_order(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    n_jobs: int | None,
    label: str | None,
) -> list[Result]:
    """All the results of `each`, in the order of `items`. A `label` shows a progress bar."""
    results = {}
    with progress.counter(label or "", len(items), bool(label and items)) as advance:
        for (index, _), result in each(
            partial(_numbered, function), shared, list(enumerate(items)), n_jobs
        ):
            results[index] = result
            advance()
    return [results[index] for index in range(len(items))]


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send the tasks of `each` to the Dask scheduler at `address`, if there is one."""
    if address is None:
        yield
        return
    import joblib

    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and pass the address that it prints."
        ) from None
    for name in ("distributed", "distributed.client"):  # They log whole tracebacks.
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with client, joblib.parallel_config(backend="dask"):
        yield


def _numbered(
    function: Callable[[Shared, Item], Result], shared: Shared, entry: tuple[int, Item]
) -> Result:
    return function(shared, entry[1])


def _tagged(
    function: Callable[[Shared, Item], Result], shared: Shared, item: Item
) -> tuple[Item, Result]:
    return item, function(shared, item)


class _Parcel:
    """Keeps Dask from searching the contents for tasks, as it would a tuple or a dataclass."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def _on_cluster(
    client: Any, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Iterator[tuple[Item, Result]]:
    import distributed.client
    from distributed import KilledWorker, as_completed

    closed = getattr(distributed.client, "ClosedClientError", OSError)  # Older Dask has none.
    futures = []
    try:
        # joblib would scatter `shared`, and scattered data dies with its worker. The result of
        # a task can be made again from the scheduler's copy.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures.append(held := client.submit(_opened, _Parcel(shared), pure=False))
        futures += [client.submit(_tagged, function, held, item, pure=False) for item in items]
        for future in as_completed(futures[1:]):
            yield future.result()
    except (CancelledError, closed, KilledWorker, OSError) as error:
        lost = (
            "kept losing the workers of one task" if isinstance(error, KilledWorker) else "was lost"
        )
        raise ClusterError(
            f"The Dask scheduler {lost} ({type(error).__name__}). Finished traits and replicates "
            "are kept in --out: check the cluster, and run the same command again to go on."
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(futures)


def _opened(parcel: _Parcel) -> Any:
    return parcel.contents
