"""All that the jobs may ask of a boundary.

A boundary is made of numbered *elements*: triangles, surfaces of revolution, or zero sets. A
*patch* is a piece of one element. Patches cover the boundary, and may reach beyond it where a
boolean operation has trimmed it. Points are `(d, n)` coords.
"""

from typing import NamedTuple, Protocol

from geosample._arrays import Bools, Floats, Ints
from geosample.regions.base import Region
from geosample.regions.sheets.base import Patches as Patches
from geosample.regions.sheets.base import PatchPoints as PatchPoints
from geosample.spatial.stitching import StitchedMesh


class Hits(NamedTuple):
    """For each ray, the distance to its first hit (inf for a miss), and the element and normal."""

    times: Floats
    elements: Ints
    normals: Floats


class Boundary(Protocol):
    """The surface of a `region` or, if that is None, a mesh's facets as they were given."""

    region: Region | None
    box: Floats  # (2, d)
    dim: int
    is_black_box: bool  # it calls a user's function, so it stays on one thread
    is_exact: bool  # a patch's mass is its area, and not only a bound on it
    is_proved: bool  # no part of it can have been missed
    is_trimmed: bool  # parts of some patches are not on it
    uniforms: int  # how many uniform numbers `place` takes for one point
    precision: float  # surfaces that are closer together than this count as one

    @property
    def patches(self) -> Patches:
        """A first, coarse cover."""

    def split(self, patches: Patches) -> Patches:
        """Smaller patches that cover the same part of the boundary."""

    def boxes(self, patches: Patches) -> Floats:
        """The `(2, d, m)` axis-aligned bounding boxes of the patches."""

    def elements(self, patches: Patches, chosen: Ints | slice = ...) -> Ints:
        """The element that each chosen patch lies on."""

    def place(self, patches: Patches, chosen: Ints, u: Floats) -> PatchPoints:
        """Propose a point on each chosen patch, from rows of uniform numbers.

        The hits are uniform on the boundary. A patch is hit at a rate of its area over its mass.
        """

    def normals(self, elements: Ints, coords: Floats) -> Floats:
        """The `(d, n)` outward unit normals at points of the boundary."""

    def write_normals(self, elements: Ints, points: Floats, out: Floats) -> None:
        """As `normals`, for `(n, d)` rows and with no copy."""

    def parts(self, elements: Ints, coords: Floats, normals: Floats) -> Ints:
        """The part of the region that each point of the boundary belongs to."""

    def first_hits(self, origins: Floats, directions: Floats) -> Hits:
        """Cast rays with unit directions."""

    def resolved(self, tolerance: float = ...) -> "Tessellation":
        """Flat facets within `tolerance` of it, and within 2e-4 of its extent."""

    def exposed_facets(self) -> "Boundary | None":
        """The same boundary with nothing left to trim, if it is trimmed, flat and in 3-D.

        Its elements are the exposed pieces of the faces.
        """

    def nearby_facets(self, tolerance: float) -> tuple[Floats, float]:
        """`(m, d, d)` facets, some perhaps buried, and how far it may be from the closest.

        That is about `tolerance` or less, unless it would take too many.
        """

    def enclosed_volume(self) -> float | None:
        """The exact volume inside, if the boundary is simple enough to give it."""


class Tessellation(Protocol):
    """Facets that stand in for a boundary, and the way back from them to the true one."""

    @property
    def is_black_box(self) -> bool: ...

    @property
    def facets(self) -> tuple[Floats, Ints]:
        """Their `(m, d, d)` corners, and the element that each stands for."""

    @property
    def error(self) -> float:
        """How far the boundary may be from them. It is 0 if all faces are flat."""

    def onto_faces(self, elements: Ints, coords: Floats) -> Floats:
        """From points of the facets to the true surfaces beside them."""

    def onto_elements(self, elements: Ints, coords: Floats) -> Floats:
        """As `onto_faces`, for points that may be a little off the facets, even off flat ones."""

    def are_exposed(self, elements: Ints, coords: Floats) -> Bools:
        """Which of those points are on the boundary, and not just past a curved edge."""

    @property
    def mesh(self) -> StitchedMesh:
        """In three dimensions, the facets stitched together. Its sources are rows of `facets`."""

    def from_mesh(self, elements: Ints, coords: Floats) -> tuple[Floats, Bools]:
        """From points of the `mesh` to the true surfaces, and which are then on the boundary."""


class Walls(Protocol):
    """The boundary as a container for balls. A ball that is said to fit always does."""

    region: Region
    tolerance: float  # a ball within about this share of its radius of a wall may be refused

    def fit(self, centers: Floats, radii: Floats | float) -> Bools:
        """Which balls lie wholly inside."""

    def largest_radius(self, centers: Floats, most: Floats | float) -> Floats:
        """The radius of the largest ball that fits at each point, up to `most`."""

    def closest(self, coords: Floats, inside: Bools, max_distance: Floats) -> tuple[Floats, Floats]:
        """Distances to the walls that never overstate, and the closest points.

        `inside` says which points are in the region. A distance beyond `max_distance` may come
        back as `max_distance`, with no meaningful point.
        """

    def volumes(self) -> Floats:
        """The walls as rows of `spatial.bvh.volumes`, for a kernel to collide with."""
