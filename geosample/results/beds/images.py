"""The periodic images of a result's spheres, and the region that the spheres fill."""

import numpy as np

from geosample._arrays import Floats
from geosample._checks import check_memory
from geosample.regions.base import Region
from geosample.regions.kinds.balls import Balls
from geosample.regions.kinds.primitives.polyhedra import Box
from geosample.spatial.periods import Wraps, wrapped_into


def with_images(box: Floats, wraps: Wraps, balls: Floats) -> Floats:
    """Rows of a centre and a radius, followed by each periodic image that reaches into the box.

    Any columns between the two are copied.
    """
    balls = wrapped_into(box, wraps, balls)
    for axis in np.flatnonzero(wraps or ()):
        (lower, upper), radii, images = box[:, axis], balls[:, -1], [balls]
        periods = np.ceil(np.nan_to_num(radii).max(initial=0) / (upper - lower))
        check_memory(2 * periods * len(balls), 4, "The radii are far above the period.", "images")
        for count in range(1, int(periods) + 1):
            for shift in (count * (upper - lower), count * (lower - upper)):
                x = balls[:, axis] + shift
                image = balls[(x + radii > lower) & (x - radii < upper)]
                image[:, axis] += shift
                images.append(image)
        balls = np.vstack(images)
    return balls


def region_of_spheres(box: Floats, wraps: Wraps, points: Floats, radii: Floats) -> Region:
    """The union of the spheres and their images, cut at the periodic sides of the box."""
    rows = with_images(box, wraps, np.c_[points, radii])
    balls = Balls(rows[:, :-1], rows[:, -1])
    return balls if len(rows) == len(points) else cut_at_period(balls, box, wraps, rows)


def cut_at_period(region: Region, box: Floats, wraps: Wraps, rows: Floats) -> Region:
    """The part within the periodic sides, of a region that lies in the `rows` of `with_images`."""
    centres, reach = rows[:, : region.dim], 2 * rows[:, -1].max()
    roomy = [centres.min(axis=0) - reach, centres.max(axis=0) + reach]
    return region & Box(*np.where(wraps or False, box, roomy))
