"""Sources, from the flags of `deposit` and of the commands for films."""

import re
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

import geosample as gs
from geosample._arrays import Floats
from geosample.cli.jobs import CommandJob
from geosample.cli.options import number_or_text
from geosample.errors import ArgumentError
from geosample.io.read.files import Unreadable, read_text, reading
from geosample.io.read.tables import table_rows, table_value

_LAWS = {"cosine", "intensity"}


@dataclass(frozen=True, kw_only=True)
class SourceFlags:
    """Each flag is given once for all the sources, or once for each."""

    source: list[str] | None = None
    direction: list[str] | None = None
    cosine: list[str] | None = None
    intensity: list[str] | None = None
    weight: list[float] | None = None
    turns: list[float] | None = None

    @property
    def given_flags(self) -> dict[str, list[Any]]:
        flags = {flag.name: getattr(self, flag.name) for flag in fields(SourceFlags)}
        return {name: values for name, values in flags.items() if values}

    def sources(self, job: CommandJob) -> list[gs.Source]:
        flags = self.given_flags
        count = max(map(len, flags.values()), default=1)
        for name, values in flags.items():
            if len(values) not in (1, count):
                raise ArgumentError(
                    f"There are {count} sources, but --{name} is given {len(values)} times. Give "
                    "it once for all, or once for each."
                )
        for path in (*(self.source or ()), *(self.intensity or ())):
            job.check_not_input(job.output, path)
        rows = [
            _read_flags({name: values[n % len(values)] for name, values in flags.items()})
            for n in range(count)
        ]
        if count > 1 and any(row.keys() >= _LAWS for row in rows):
            raise ArgumentError(
                "A source has --cosine or --intensity, not both. To mix them, give each once for "
                "each source, as in: --cosine 1 --intensity none --cosine none --intensity FILE"
            )
        return [gs.Source(row.pop("source", "top"), density=job.density, **row) for row in rows]


def _read_flags(flags: dict[str, Any]) -> dict[str, Any]:
    """The arguments of one source. An angular law of "none" only holds that source's place."""
    return {
        name: _READERS[name](value)
        for name, value in flags.items()
        if not (name in _LAWS and value == "none")
    }


def numbers_or_text(text: str) -> list[float] | str:
    try:
        return [float(word) for word in re.split(r"[,\s]+", text.strip(" []()"))]
    except ValueError:
        return text


def _read_intensity(path: str) -> Floats:
    """Two columns of text, perhaps under a header: angles in radians, and intensities."""
    with reading(path) as file:
        header, rows = table_rows(read_text(file))
        if not rows or any(len(fields) != 2 for _, fields in rows):
            raise Unreadable("each row must be two numbers: an angle, and an intensity")
        columns = np.array([[table_value(field, n) for field in fields] for n, fields in rows]).T
    names_angle = [bool(re.match(r"\W*(angle|theta|θ)", title)) for title in header]
    return columns[::-1] if names_angle == [False, True] else columns


_READERS: dict[str, Any] = {
    "source": numbers_or_text,
    "direction": numbers_or_text,
    "cosine": number_or_text,
    "intensity": _read_intensity,
    "weight": float,
    "turns": float,
}
