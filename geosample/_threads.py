"""Spreading work over threads without changing its result."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
Result = TypeVar("Result")
Scalar = TypeVar("Scalar", bound=np.generic)

_SLICE = 8192  # columns: enough work to outweigh handing it to a thread
_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


def all_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_stop() -> None:
    """For long work on a thread to call now and then. Raises if its result is no longer wanted."""
    if _should_stop.get()():
        raise CancelledError


@contextmanager
def stopping_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Within this, `check_stop` raises `CancelledError` once the condition holds."""
    token = _should_stop.set(condition)
    try:
        yield
    finally:
        _should_stop.reset(token)


def ordered_map(
    work: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield `work(item)` in order, running a little ahead on `workers` threads.

    The caller's thread is one of them, since waking from a wait can take as long as an item. It
    always does the first. When the consumer leaves, running work ends at its next `check_stop`.
    The pool lives for one call, which keeps it safe after a fork.
    """
    if workers == 1 or len(items) <= 1:
        yield from map(work, items)
        return
    stop, outer = Event(), _should_stop.get()
    pool = ThreadPoolExecutor(
        workers - 1, "geosample", _should_stop.set, (lambda: stop.is_set() or outer(),)
    )
    futures: dict[int, Future[Result]] = {0: Future()}
    try:
        for head in range(len(items)):
            ahead = range(head, min(head + 4 * workers, len(items)))
            futures |= {n: pool.submit(work, items[n]) for n in ahead if n not in futures}
            for number in ahead:
                if futures[head].done():
                    break
                if futures[number].cancel():  # which only one that has not begun allows
                    futures[number] = _done_here(work, items[number])
            yield futures.pop(head).result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _done_here(work: Callable[[Item], Result], item: Item) -> Future[Result]:
    """An error waits for its turn, as it would on another thread."""
    future: Future[Result] = Future()
    try:
        future.set_result(work(item))
    except Exception as error:
        future.set_exception(error)
    return future


def for_slices(
    work: Callable[[slice], Result], count: int, workers: int, most: int | None = None
) -> list[Result]:
    """Run `work` on slices of `range(count)`. There is one even if that is empty.

    For items that cost more than a column does, give the `most` that a slice may have.
    """
    if most is None:
        size = max(_SLICE, min(count // (2 * workers) + 1, 8 * _SLICE))
    else:
        size = count // (count // most + 1) + 1
    slices = [slice(start, start + size) for start in range(0, max(count, 1), size)]
    return list(ordered_map(work, slices, workers))


def map_slices(
    work: Callable[[slice], NDArray[Scalar]], count: int, workers: int
) -> NDArray[Scalar]:
    """As `for_slices`, with the results joined along their last axis."""
    return np.concatenate(for_slices(work, count, workers), axis=-1)
