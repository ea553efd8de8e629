"""Threads that linger after their task, since starting one takes as long as a small task."""

import os
from collections.abc import Callable
from queue import Empty, SimpleQueue
from threading import Event, Lock, Thread
from typing import TypeAlias

_LINGER = 0.02  # seconds

_Errand: TypeAlias = tuple[Callable[[], None], Callable[[], None]]


class _Unawaited(Event):
    def wait(self, timeout: float | None = None) -> bool:
        return True


class _LingeringThread(Thread):
    def __init__(self) -> None:
        super().__init__(name="geosample")
        # `start` would wait on this until an idle core has woken, while the caller has work to do.
        # It is private, but if a later Python renames it, only that time is lost.
        self._started = _Unawaited()
        self.inbox: SimpleQueue[_Errand | None] = SimpleQueue()

    def run(self) -> None:
        while self._run_errand():
            pass

    def _run_errand(self) -> bool:
        """Returns whether to wait for another."""
        try:
            errand = self.inbox.get(timeout=_LINGER)
        except Empty:
            with _lock:
                is_taken = self not in _idle  # and then its errand is on the way
                if not is_taken:
                    _idle.remove(self)
            return is_taken
        if errand is None:
            return False
        task, afterwards = errand
        task()
        with _lock:
            _idle.append(self)
        afterwards()
        return True


_idle: list[_LingeringThread] = []
_lock = Lock()


def on_another_thread(task: Callable[[], None], afterwards: Callable[[], None]) -> None:
    """Run `task`, and call `afterwards` once its thread is free again. Neither may raise."""
    with _lock:
        if _idle:
            _idle[-1].inbox.put((task, afterwards))  # first, so that Ctrl-C can't strand it
            _idle.pop()
            return
    thread = _LingeringThread()
    thread.inbox.put((task, afterwards))
    thread.start()


def _dismiss_idle() -> None:
    """So that a process which forks between jobs has none of our threads."""
    with _lock:
        leaving, _idle[:] = _idle[:], []
    for thread in leaving:
        thread.inbox.put(None)
        thread.join()


def _forget_threads() -> None:
    global _lock
    _lock = Lock()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss_idle, after_in_child=_forget_threads)
