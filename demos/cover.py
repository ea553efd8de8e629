"""A cover of small cells hugs the region, so few proposals miss. Those that do are red."""

from pathlib import Path

import typer

import geosample as gs

HEART = "(x^2 + y^2 - 1)^3 < x^2 * y^3"


def main(n: int = 3000, png: Path | None = None):
    samples = gs.Sampler(HEART, expected=200_000).sample(n, rng=0)  # a larger job has finer cells
    print(samples.report)
    samples.plot(png, box=True, cover=True, misses=True)
    return samples.report.volume


if __name__ == "__main__":
    typer.run(main)
