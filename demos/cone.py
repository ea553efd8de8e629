"""Hits and misses: a cone fills a third of its cylinder."""

from pathlib import Path

import typer

import geosample as gs


def main(n: int = 5000, png: Path | None = None):
    samples = gs.sample(gs.Cone(1, 2), n, proposal=gs.Cylinder(1, 2), rng=0)
    print(f"{samples.report.acceptance:.3f} of the proposals hit")
    samples.plot(png, misses=True)
    return samples.report.acceptance


if __name__ == "__main__":
    typer.run(main)
