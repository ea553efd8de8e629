"""A cover of small cells hugs the region, so few proposals miss. Those that do are red."""

from pathlib import Path

import typer

import geosample as gs

ROSE = Path(__file__).parent.parent / "shapes/rose.formula"


def main(n: int = 3000, png: Path | None = None):
    samples = gs.sample(ROSE, n, rng=0)
    print(samples.report)
    samples.plot(png, box=True, cover=True, misses=True)
    return samples.report.volume


if __name__ == "__main__":
    typer.run(main)
