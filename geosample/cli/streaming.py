"""Writing more points than should be held at once."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from geosample._arrays import Floats
from geosample._progress import at_terminals, progress_bar
from geosample.errors import FileError
from geosample.io.cloud import Cloud
from geosample.io.write import STREAMED, write_points
from geosample.io.writers import write_csv
from geosample.regions import Region
from geosample.sampling import Report, Sampler, Samples
from geosample.sampling.points import MAX_RESTARTS, warn_of_restart
from geosample.sampling.sampler import BiasedStreamError
from geosample.sampling.streams import new_key

_CHUNK = 2**21  # numbers


def write_to(output: str, cloud: Cloud) -> None:
    """Write to a file or, for "-", as CSV to standard output."""
    if output == "-":
        write_csv(sys.stdout.buffer, cloud)
        sys.stdout.flush()
    else:
        write_points(output, cloud)


def should_stream(output: str, count: int, region: Region) -> bool:
    suffix = ".csv" if output == "-" else Path(output).suffix.lower()
    is_geoparquet = suffix == ".parquet" and region._crs is not None
    return suffix in STREAMED and not is_geoparquet and count * region.dim > 4 * _CHUNK


def stream_to(output: str, sampler: Sampler, count: int, seed: int | None) -> Samples:
    """Write the points chunk by chunk. Returns the first chunk, with the report of them all."""
    if output == "-":
        return _attempt(output, sampler, count, seed)
    free = shutil.disk_usage(Path(output).expanduser().resolve().parent).free
    if (needed := 8 * count * sampler.region.dim) > free:
        raise FileError(
            f"{count:.3g} points need {needed / 1e9:.3g} GB, and the disk has {free / 1e9:.3g} GB."
        )
    for _ in range(MAX_RESTARTS):
        try:
            return _attempt(output, sampler, count, seed)
        except BiasedStreamError as error:  # the file is written whole or not at all
            warn_of_restart(error.cause)
    return _attempt(output, sampler, count, seed)


def _attempt(output: str, sampler: Sampler, count: int, seed: int | None) -> Samples:
    sampler._forecast(count)
    reports: list[Report] = []
    chunks = sampler._chunks(count, _CHUNK // sampler.region.dim + 1, new_key(seed), reports.append)
    first = next(chunks)
    crs = sampler.region._crs
    with progress_bar("Sampling", count, False if output == "-" else None) as advance:

        def rest() -> Iterator[Floats]:
            for number, chunk in enumerate(chunks, 1):
                advance(number * len(first))
                yield chunk

        token = at_terminals.set(False)  # one bar, and not another for each chunk
        try:
            write_to(output, Cloud(first, crs=crs and crs.source, count=count, rest=rest()))
        finally:
            at_terminals.reset(token)
    return sampler._samples(first, reports[0])
