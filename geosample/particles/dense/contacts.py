"""The contact network of a jammed packing.

Spheres that are clear of each other never quite touch, and a count of near misses depends on what
is called near. So they are swollen until they just press on each other, and left to come to rest.
The pairs that then bear a force are the contacts (O'Hern and others, Phys. Rev. E 68, 011306).
"""

import numpy as np

from geosample._arrays import Ints
from geosample.particles.dense.jamming import Packing
from geosample.particles.dense.overlaps import Neighbours

_FIRST_PRESSURE = 1e-3  # the swelling past jamming, as a share of the radius
_LAST_PRESSURE = 5e-4  # which adds about 0.1 to the contacts of a sphere
_LOOSE = 1.02  # spheres that can swell by this much are not jammed, and have no contacts
_STALL = 1.5e-3  # of the energy: less is gained in a window of steps when they are at rest
_MOST_ROUNDS = 40


def jammed(packing: Packing, may_grow: bool) -> tuple[Packing, Ints]:
    """A clear packing moved to where it jams, and each sphere's count of contacts there."""
    tight, swell = packing.scaled(1.0), 1 + _FIRST_PRESSURE
    for _ in range(_MOST_ROUNDS):
        if swell > _LOOSE or not len(packing.radii):
            return packing, np.zeros(len(packing.radii), np.int64)
        scale = tight.relaxation.relax(swell, _STALL, must_settle=True).scale
        if swell - scale < _LAST_PRESSURE / 20:
            swell += _FIRST_PRESSURE
        elif swell - scale > _LAST_PRESSURE:
            swell = scale + max((swell - scale) / 5, _LAST_PRESSURE / 2)
        else:
            break
    contacts = _bearing_contacts(tight, swell)
    clear_scale = min(swell - tight.relaxation.strains(swell).max() - 1e-7, tight.max_scale)
    if may_grow and clear_scale > 1:
        tight.rescale(clear_scale)
    is_clear = tight.settles(swell / (tight.scale / packing.scale) if clear_scale > 1 else scale)
    return tight if is_clear else packing, contacts


def _bearing_contacts(packing: Packing, swell: float) -> Ints:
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
        # Two that face each other bear a force, as in a row of spheres from wall to wall.
        is_loose = is_held[:count] & (supports < 2)
        if not is_loose.any():
            return np.bincount(pairs.ravel(), minlength=len(points))[:count]
        is_held[:count] &= ~is_loose
