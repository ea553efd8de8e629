"""Spreading work over a Dask cluster without changing its result."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import Any, TypeVar

from geosample._controls import check_stop
from geosample.engine.job import running
from geosample.errors import ArgumentError

Item = TypeVar("Item")
Result = TypeVar("Result")

_AHEAD = 4  # tasks under way for each of the cluster's threads
_POLL = 0.1  # seconds between checks of the deadline


def check_client(client: Any) -> None:
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise ArgumentError(f"client must be a dask.distributed.Client, not {client!r}.")


def cluster_map(
    work: Callable[[Item], Result], items: Iterable[Item], client: Any
) -> Generator[Result, None, None]:
    """Yield `work(item)` in order, as `ordered_map` does, from the workers of a Dask client."""
    # The work is the result of a task, and not scattered data, so Dask can make it again if the
    # worker that holds it dies.
    shared = client.submit(lambda: work, pure=False)
    waiting, futures = iter(items), deque[Any]()
    try:
        limit = _AHEAD * max(sum(client.nthreads().values()), 4)
        while True:
            for item in islice(waiting, limit - len(futures)):
                futures.append(client.submit(_run_alone, shared, item, pure=False))
            if not futures:
                return
            yield _result_in_time(futures[0])
            futures.popleft()
    finally:
        client.cancel([*futures, shared])


def _run_alone(work: Callable[[Item], Result], item: Item) -> Result:
    """The cluster has its own threads, so the work starts none."""
    with running(workers=1, progress=False):
        return work(item)


def _result_in_time(future: Any) -> Any:
    while True:
        check_stop()
        try:
            return future.result(timeout=_POLL)
        except TimeoutError:
            continue
