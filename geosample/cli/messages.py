"""Errors and warnings as short lines on standard error."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from geosample._progress import at_terminals
from geosample.errors import GeosampleError, GeosampleWarning


@contextmanager
def plain_messages(quiet: bool) -> Iterator[None]:
    """Show warnings with no source line, and end on an error with no traceback."""
    token = at_terminals.set(not quiet)
    with warnings.catch_warnings():
        warnings.simplefilter("always", GeosampleWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(0) from None
        except (GeosampleError, MemoryError, OSError) as error:
            say_error(error)
            raise typer.Exit(1) from None
        finally:
            at_terminals.reset(token)


@contextmanager
def warnings_about(shape: str) -> Iterator[None]:
    """Name the shape in each warning, for when there are several."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, kind, *_, **__: _show_warning(f"{shape}: {text}", kind)
        yield


def say_error(error: BaseException, shape: str | None = None) -> None:
    _say(type(error).__name__, error if shape is None else f"{shape}: {error}", typer.colors.RED)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    _say(category.__name__, message, typer.colors.YELLOW)


def _say(kind: str, message: object, colour: str) -> None:
    # Text from a user's file must not drive the terminal.
    text = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(message))
    typer.echo(f"{typer.style(kind + ':', fg=colour, bold=True)} {text}", err=True)
