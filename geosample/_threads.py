"""Spreading work over threads without changing its result."""

import os
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from threading import Condition, Event
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from geosample._controls import changed_controls, check_stop, controlled_by, current_controls
from geosample._pool import on_another_thread

Item = TypeVar("Item")
Result = TypeVar("Result")
Scalar = TypeVar("Scalar", bound=np.generic)

_SLICE = 8192  # columns: enough work to outweigh handing it to a thread


def all_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worker_count(is_black_box: bool = False) -> int:
    """The threads for the running job: its `workers`, or else one for each core.

    A user's function may be unsafe on threads, so by default work that calls one gets a single one.
    """
    return current_controls().workers or (1 if is_black_box else all_cores())


def with_current_workers(work: Callable[[], Result]) -> Callable[[], Result]:
    """For work that a job leaves until later, so that it still heeds the job's `workers`."""
    workers = current_controls().workers
    if workers is None:
        return work

    def run() -> Result:
        with changed_controls(workers=workers, thread_limit=workers):
            return work()

    return run


def ordered_map(
    work: Callable[[Item], Result], items: Sequence[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield `work(item)` in order, running a little ahead on `workers` threads.

    The caller's thread is one of them, since waking from a wait can take as long as an item. It
    always does the first. When the consumer leaves, running work ends at its next `check_stop`.
    The running job's `workers` caps the threads, and its deadline is checked before each item.
    """
    outer = current_controls()
    workers = min(workers, outer.thread_limit or workers)
    if workers == 1 or len(items) <= 1:
        for item in items:
            check_stop()
            yield work(item)
        return
    stop = Event()
    # Work that spreads itself over threads again shares the user's limit with its siblings.
    inner = replace(
        outer,
        thread_limit=outer.thread_limit and outer.thread_limit // min(workers, len(items)),
        is_abandoned=lambda: stop.is_set() or outer.is_abandoned(),
    )

    def run(item: Item) -> Result:
        with controlled_by(inner):
            check_stop()
            return work(item)

    queue = _WorkQueue(lambda number: run(items[number]), workers - 1)
    try:
        for head in range(len(items)):
            yield queue.result(head, min(head + 4 * workers, len(items)))
    finally:
        stop.set()
        queue.close()


class _WorkQueue(Generic[Result]):
    """Numbered tasks, which the caller and some helpers take in order."""

    def __init__(self, work: Callable[[int], Result], most_helpers: int) -> None:
        self._work, self._most_helpers = work, most_helpers
        self._changed = Condition()
        self._next = self._limit = self._tickets = 0
        self._helpers: set[int] = set()  # the tickets of those at work
        self._results: dict[int, Result] = {}
        self._errors: dict[int, BaseException] = {}  # each waits for its turn

    def result(self, number: int, limit: int) -> Result:
        """Work on the tasks below `limit` until that of this number is done."""
        while True:
            with self._changed:
                self._limit = limit
                is_done = number in self._results or number in self._errors
                task = None if is_done else self._take()
                for _ in range(min(self._most_helpers - len(self._helpers), limit - self._next)):
                    self._tickets += 1
                    on_another_thread(self._help, partial(self._leave, self._tickets))
                    self._helpers.add(self._tickets)
                if number in self._errors:
                    raise self._errors.pop(number)
                if is_done:
                    return self._results.pop(number)
                if task is None:
                    self._changed.wait()
                    continue
            self._do(task, Exception)  # so that Ctrl-C doesn't wait

    def close(self) -> None:
        with self._changed:
            self._limit = 0
            self._changed.wait_for(lambda: not self._helpers)

    def _take(self) -> int | None:
        with self._changed:
            if self._next >= self._limit:
                return None
            self._next += 1
            return self._next - 1

    def _do(self, task: int, caught: type[BaseException]) -> None:
        try:
            self._results[task] = self._work(task)
        except caught as error:
            self._errors[task] = error
        with self._changed:
            self._changed.notify()

    def _help(self) -> None:
        while (task := self._take()) is not None:
            self._do(task, BaseException)

    def _leave(self, ticket: int) -> None:
        with self._changed:
            self._helpers.discard(ticket)
            self._changed.notify()


def both(
    first: Callable[[], Item], second: Callable[[], Result], workers: int
) -> tuple[Item, Result]:
    """The results of two tasks, which run side by side if there are workers for that."""
    tasks: list[Callable[[], Any]] = [first, second]
    one, other = ordered_map(lambda task: task(), tasks, workers)
    return one, other


def for_slices(
    work: Callable[[slice], Result], count: int, workers: int, most: int | None = None
) -> list[Result]:
    """Run `work` on slices of `range(count)`. An empty range still gets one call.

    Slices are sized for cheap work on each item. For costly work, give the `most` items in a slice.
    """
    if most is None:
        size = max(_SLICE, min(count // (2 * workers) + 1, 8 * _SLICE))
    else:
        size = count // (count // most + 1) + 1
    if count <= size:
        check_stop()
        return [work(slice(0, size))]
    slices = [slice(start, start + size) for start in range(0, count, size)]
    return list(ordered_map(work, slices, workers))


def map_slices(
    work: Callable[[slice], NDArray[Scalar]], count: int, workers: int
) -> NDArray[Scalar]:
    """As `for_slices`, with the results joined along their last axis."""
    return np.concatenate(for_slices(work, count, workers), axis=-1)
