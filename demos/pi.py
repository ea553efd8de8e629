"""Hits and misses: a disk fills pi/4 of its box."""

from pathlib import Path

import typer

import geosample as gs


def main(n: int = 4000, png: Path | None = None):
    samples = gs.sample("x^2 + y^2 <= 1", n, method="box", rng=0)
    print(f"pi is about {samples.report.volume}")
    samples.plot(png, box=True, misses=True)
    return samples.report.volume


if __name__ == "__main__":
    typer.run(main)
