"""Spread independent tasks over joblib's workers or a Dask cluster."""

import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from hetqr_r._errors import ClusterError, InputError
from hetqr_r._runtime import cores
from hetqr_r._runtime.parallel import pool

Item = TypeVar("Item")
Shared = TypeVar("Shared")
Result = TypeVar("Result")


def each(
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Sequence[Item],
    n_jobs: int | None,
) -> Iterator[tuple[int, Result]]:
    """Yield each item's number and function(shared, item), as it finishes."""
    client, workers = _workers(n_jobs, len(items))
    if client:
        yield from _on_cluster(client, function, shared, items)
    elif workers <= 1:
        yield from (_tagged(function, shared, *entry) for entry in enumerate(items))
    else:
        try:
            with pool(workers, return_as="generator_unordered") as parallel:
                entries = enumerate(items)
                yield from parallel((_tagged, (function, shared, *entry), {}) for entry in entries)
        except BrokenExecutor:
            raise ClusterError(
                "A worker process was killed, perhaps because memory ran out. Run it again with "
                "n_jobs=1. With a folder for the results, it goes on from what was finished."
            ) from None


def _workers(n_jobs: int | None, items: int) -> tuple[Any, int]:
    """The Dask client, if joblib has been given one, and otherwise how many processes to use."""
    if not items or (n_jobs in (None, 1) and "joblib" not in sys.modules):
        return None, 1  # No backend can have been chosen, and joblib is slow to import.
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if hasattr(backend, "client"):
        return backend.client, 0
    workers = min(cores.workers(n_jobs or joblib.effective_n_jobs(None)), items)
    if workers > 1 and not backend.supports_return_generator:
        raise InputError(
            "This backend of joblib cannot hand back results as they finish. Use its default "
            "(loky), Dask, or n_jobs=1."
        )
    return None, workers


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
        raise InputError("A scheduler needs Dask. Run: pip install 'dask[distributed]'") from None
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


def _tagged(
    function: Callable[[Shared, Item], Result], shared: Shared, number: int, item: Item
) -> tuple[int, Result]:
    return number, function(shared, item)


class _Parcel:
    """Keeps Dask from searching the contents for tasks, as it would a tuple or a dataclass."""

    def __init__(self, contents: Any) -> None:
        self.contents = contents


def _on_cluster(
    client: Any, function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Iterator[tuple[int, Result]]:
    import distributed.client
    from distributed import KilledWorker, as_completed

    closed = getattr(distributed.client, "ClosedClientError", OSError)  # Older Dask has none.
    futures = set()
    try:
        # joblib would scatter `shared`, and scattered data dies with its worker. The result of
        # a task can be made again from the scheduler's copy.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = client.submit(_opened, _Parcel(shared), pure=False)
            futures = {
                client.submit(_tagged, function, held, *entry, pure=False)
                for entry in enumerate(items)
            }
        finished = as_completed(futures)
        futures.add(held)
        for future in finished:
            yield future.result()
            futures.remove(future)  # Its worker can now forget the result.
    except (CancelledError, closed, KilledWorker, OSError) as error:
        lost = (
            "kept losing the workers of one task" if isinstance(error, KilledWorker) else "was lost"
        )
        raise ClusterError(
            f"The Dask scheduler {lost} ({type(error).__name__}). Finished traits and replicates "
            "are kept in the folder: check the cluster, and run the same command again to go on."
        ) from None
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(list(futures))


def _opened(parcel: _Parcel) -> Any:
    return parcel.contents
