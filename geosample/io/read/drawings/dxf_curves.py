"""The entities of DXF as `(k, 3)` lines."""

from typing import Any

import numpy as np

from geosample._arrays import Floats

_STEPS = 32  # along each of the curves, an eighth of a circle at most, that an entity is made of
_FRAME = 16  # the flag of a polyline's vertex that only steers its spline


def stroke(entity: Any) -> Floats:
    import ezdxf.path

    if entity.dxftype() == "SPLINE":
        return _spline(entity)
    if entity.dxftype() == "POLYLINE":
        fitted = [vertex for vertex in entity.vertices if not vertex.dxf.flags & _FRAME]
        entity.vertices[:] = fitted or entity.vertices
    return _flattened(ezdxf.path.make_path(entity, segments=8))


def hatch_rings(hatch: Any) -> list[Floats]:
    """The boundaries that its style fills between."""
    import ezdxf.path

    paths = hatch.paths.rendering_paths(hatch.dxf.get("hatch_style", 0))
    ocs, height = hatch.ocs(), hatch.dxf.elevation.z
    return [
        _flattened(ring)
        for path in list(paths) or hatch.paths
        for ring in ezdxf.path.from_hatch_boundary_path(path, ocs, height).sub_paths()
    ]


def faces(entity: Any) -> list[Floats]:
    """Of a SOLID, a TRACE, a 3DFACE, or a mesh of any kind."""
    from ezdxf.render.mesh import MeshBuilder

    if hasattr(entity, "wcs_vertices"):
        return [_array(entity.wcs_vertices())]
    build = MeshBuilder.from_mesh if entity.dxftype() == "MESH" else MeshBuilder.from_polyface
    return [_array(face) for face in build(entity).faces_as_vertices()]


def _flattened(path: Any) -> Floats:
    return _array(path.flattening(np.inf, _STEPS))


def _array(points: Any) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3)


def _spline(entity: Any) -> Floats:
    """Evaluated here, since ezdxf runs a periodic spline on past the ends of its domain."""
    from scipy.interpolate import BSpline, CubicSpline

    if entity.closed and not len(entity.control_points):
        points = np.array(entity.fit_points)
        points = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]  # none twice in a row
        points = np.vstack([points, points[0]])
        chords = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
        return np.asarray(CubicSpline(chords, points, bc_type="periodic")(_between(chords)))
    tool = entity.construction_tool()
    points, knots, degree = _array(tool.control_points), np.array(tool.knots()), tool.degree
    weights = np.reshape(tool.weights() or np.ones(len(points)), (-1, 1))
    curve = BSpline(knots, np.hstack([points * weights, weights]), degree)
    values = curve(_between(np.unique(knots[degree : len(points) + 1])))
    line = values[:, :3] / values[:, 3:]
    return np.vstack([line, line[:1]]) if entity.closed else np.asarray(line)


def _between(knots: Floats) -> Floats:
    steps = np.linspace(knots[:-1], knots[1:], 4 * _STEPS, endpoint=False, axis=1)
    return np.append(steps, knots[-1])
