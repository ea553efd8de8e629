"""The contact network of a jammed packing.

Spheres that are clear of each other never quite touch, and a count of near misses depends on what
is called near. So they are swollen until they just press on each other, and left to come to rest.
The pairs that then bear a force are the contacts (O'Hern and others, Phys. Rev. E 68, 011306).
"""

from typing import NamedTuple

import numpy as np

from geosample._arrays import Ints
from geosample.errors import GeosampleWarning, warn
from geosample.particles.dense.confined import is_confined
from geosample.particles.dense.jamming import Packing
from geosample.particles.dense.overlaps import Neighbours

_LOOSE = 1.02  # spheres that can swell by this much are not jammed, and have no contacts
# A relaxation may end just after a wild step, or as a sphere finds a second wall, with all of the
# pressure in one place. So the swelling changes by little at a time, and a pressure is believed
# only when another relaxation changes it by less than this share.
_STEADY = 0.02
_MOST_ROUNDS = 60


class _Squeeze(NamedTuple):
    """Pressures are swellings past jamming, as shares of the radius."""

    first_pressure: float
    last_pressure: float
    stall: float  # the spheres are at rest when a window of steps gains less of the energy


# By dimension. Disks can creep very slowly for a long time, and then give way.
_PATIENT = {2: _Squeeze(1e-3, 5e-4, 1e-5), 3: _Squeeze(1e-3, 5e-4, 1.5e-3)}
# Among many spheres, some small part goes on creeping long after the rest has settled, and is not
# waited for. A harder squeeze at first leaves less to creep.
_BRISK, _MANY = _Squeeze(3e-3, 1e-3, 0.01), 1000


def jammed(packing: Packing, may_grow: bool) -> tuple[Packing, Ints]:
    """A clear packing moved to where it jams, and each sphere's count of contacts there."""
    is_bulk, dim = not is_confined(packing), packing.container.domain.dim
    are_many = is_bulk and len(packing.radii) > _MANY
    first_pressure, last_pressure, stall = _BRISK if are_many else _PATIENT[dim]
    tight, swell, pressure = packing.scaled(1.0), 1 + first_pressure, 0.0
    tight.relaxation.plane_skin = last_pressure  # or the errors at curved walls would drown it
    for _ in range(_MOST_ROUNDS):
        if swell > _LOOSE or not len(packing.radii):
            return packing, np.zeros(len(packing.radii), np.int64)
        scale = tight.relaxation.relax(swell, stall, must_settle=True).scale
        earlier_pressure, pressure = pressure, swell - scale
        if pressure < last_pressure / 20:
            swell += first_pressure
        elif pressure > last_pressure:
            swell -= min(pressure - max(pressure / 5, last_pressure / 2), first_pressure)
        elif abs(pressure - earlier_pressure) < _STEADY * pressure:
            break
    else:
        if is_bulk:  # a sphere that is wedged between more walls than it has planes never rests
            warn("The spheres came to no rest, so their contacts are unsure.", GeosampleWarning)
    # Two supports hold a sphere only if they face each other, as in a row from wall to wall.
    contacts = _bearing_contacts(tight, swell, dim + 1 if is_bulk else 2)
    clear_scale = min(swell - tight.relaxation.strains(swell).max() - 1e-7, tight.max_scale)
    if may_grow and clear_scale > 1:
        tight.rescale(clear_scale)
    is_clear = tight.settles(swell / (tight.scale / packing.scale) if clear_scale > 1 else scale)
    return tight if is_clear else packing, contacts


def _bearing_contacts(packing: Packing, swell: float, least_supports: int) -> Ints:
    """The other spheres that each presses on. A rattler, which too few hold in place, has none."""
    container, count = packing.container, len(packing.radii)
    fixed = container.fixed_spheres()
    points = np.vstack([packing.points, fixed[:, :3]])
    radii = np.append(swell * packing.radii, fixed[:, 3])
    # Fixed spheres may be mere points, which would make the bins of the search far too small.
    near = Neighbours.of(points, radii.clip(0.5), container.box, container.domain.periodic)
    pairs = near.pairs[:, :2]
    offsets = points[pairs[:, 1]] + near.shifts[near.pairs[:, 2]] - points[pairs[:, 0]]
    pairs = pairs[np.linalg.norm(offsets, axis=1) < radii[pairs].sum(axis=1)]
    is_held = np.ones(len(points), dtype=bool)
    wall_contacts = packing.relaxation.wall_contacts(swell)  # the fixed spheres are walls too
    while True:
        pairs = pairs[is_held[pairs].all(axis=1)]
        among_free = pairs[(pairs < count).all(axis=1)]
        supports = np.bincount(among_free.ravel(), minlength=count) + wall_contacts
        is_loose = is_held[:count] & (supports < least_supports)
        if not is_loose.any():
            return np.bincount(pairs.ravel(), minlength=len(points))[:count]
        is_held[:count] &= ~is_loose
