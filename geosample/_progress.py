"""A progress bar on standard error, for work that turns out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

_DELAY = 0.5  # seconds: shorter work shows nothing, and doesn't pay for importing rich
at_terminals = ContextVar("at_terminals", default=True)  # the command's --quiet clears it


def is_watched() -> bool:
    return at_terminals.get() and sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar(
    label: str, total: int | None, show: bool | None
) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with the amount done. With `show=None`, only a terminal sees it."""
    wanted = is_watched() if show is None else show
    due = time.monotonic() + (0 if show else _DELAY)
    update: Callable[[int], None] | None = None

    def start() -> Callable[[int], None]:
        from rich.console import Console
        from rich.progress import Progress

        console = Console(stderr=True)
        bar = stack.enter_context(
            Progress(console=console, transient=not show, redirect_stdout=False)
        )
        task = bar.add_task(label, total=total)
        return lambda done: bar.update(task, completed=done)

    def advance(done: int) -> None:
        nonlocal update
        if wanted and time.monotonic() >= due:
            update = update or start()
            update(done)

    with ExitStack() as stack:
        yield advance
