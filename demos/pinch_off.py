"""A film grows in a trench, faster at the mouth than below it, and closes over a void."""

from pathlib import Path

import typer

import geosample as gs


def main(n: int = 200, png: Path | None = None, gif: Path | None = None):
    """Grow the film on a grid n cells wide. With --gif, write its stages as an animation."""
    trench = gs.Box([-1.5, -2.4], [1.5, 0]) - gs.Box([-0.5, -2], [0.5, 1])
    sky = gs.Source("top", cosine=1)
    film = gs.grow(trench, 1, source=sky, sticking=0.1, periodic=True, spacing=3 / n, rng=0)
    print(film.report)
    if gif is not None:
        film.plot(gif)
    film.plot(png)
    return film.report.void_volumes


if __name__ == "__main__":
    typer.run(main)
