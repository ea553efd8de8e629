"""The `geosample` command."""

from geosample.cli.commands import main

__all__ = ["main"]
