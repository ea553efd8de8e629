"""The sheets of a formula. Planes, spheres, cylinders, cones and tori are recognised as such."""

from dataclasses import replace

import numpy as np

from geosample._arrays import Floats, fixed_rng, lengths
from geosample.formula.graph import Node, Op, map_graph
from geosample.formula.machine.program import Program
from geosample.formula.surfaces import degree, switching_functions
from geosample.regions.sheets.base import Exposure, Sheet
from geosample.regions.sheets.facets import VAST
from geosample.regions.sheets.flat import polytope_facets
from geosample.regions.sheets.level import Level
from geosample.regions.sheets.profiles import Cones, Spheres, Tori
from geosample.spatial.precision import coincidence_tolerance

_EXACT = 1e-12  # two coefficients that differ by less than this share of the largest are equal


def formula_sheets(level: Node, window: Floats) -> list[Sheet]:
    """Of where `level <= 0`, within the `(2, d)` window."""
    sheets = (Level(window, switch) for switch in switching_functions(level, window.shape[1]))
    return [simplest(sheet) for sheet in sheets if sheet.is_met]


def simplest(sheet: Level) -> Sheet:
    """The same surface as a kind of sheet that has closed forms, if there is one."""
    window = sheet.window
    middle, size = window.mean(axis=0), float(np.ptp(window, axis=0).max())
    if sheet.blur > 4 * coincidence_tolerance(size, np.abs(window).max()):
        return sheet
    if degree(sheet.graph) > 2:
        return _torus(sheet, middle, size) or sheet
    value, slope, hessian = _taylor(sheet, middle, size)
    if not np.isfinite([value, *hessian.ravel()]).all():
        return sheet
    if not hessian.any():
        plane = polytope_facets(slope[None], np.array([slope @ middle - value]), window)
        return replace(plane, exposure=Exposure.SIMPLE)
    if (shape := _about_an_axis(sheet, middle, size)) is None:
        return sheet
    # The surface is r^2 + ratio z^2 = constant.
    centre, axis, ratio, constant = shape
    if np.abs(centre - middle).max() > VAST * size:
        return sheet
    if abs(ratio - 1) < _EXACT and constant > 0:
        return Spheres.of(centre[:, None], np.sqrt([constant]), Exposure.SIMPLE)
    if len(middle) == 2:
        return sheet
    low, high = (middle - centre) @ axis + np.array([-0.5, 0.5]) * (
        np.ptp(window, axis=0) @ abs(axis)
    )
    if abs(ratio) < _EXACT and constant > 0:
        profiles = [(constant**0.5, low, constant**0.5, high)]
    elif ratio < -_EXACT and abs(constant) < (_EXACT * size) ** 2 * 1e4:
        nappes = [(a, b) for a, b in [(low, min(high, 0)), (max(low, 0), high)] if a < b]
        opening = (-ratio) ** 0.5
        profiles = [(opening * abs(a), a, opening * abs(b), b) for a, b in nappes]
    else:
        return sheet
    origins, axes = (np.tile(vector[:, None], len(profiles)) for vector in (centre, axis))
    return Cones(origins, axes, np.array(profiles).T, exposure=Exposure.SIMPLE)


def _taylor(quadric: Level, middle: Floats, size: float) -> tuple[float, Floats, Floats]:
    """The value, the gradient and the Hessian at the middle."""
    places = middle[:, None] + size * np.eye(len(middle), len(middle) + 1)
    gradients = quadric.gradients(places)
    hessian = (gradients[:, :-1] - gradients[:, -1:]) / (places[:, :-1].diagonal() - middle)
    return quadric.values(places)[-1], gradients[:, -1], hessian


def _about_an_axis(
    quadric: Level, middle: Floats, size: float
) -> tuple[Floats, Floats, float, float] | None:
    """A centre, axis, ratio and constant for which the zeros are r^2 + ratio z^2 = constant."""
    _, slope, hessian = _taylor(quadric, middle, size)
    if not np.isfinite(hessian).all():
        return None
    bends, axes = np.linalg.eigh(hessian)
    bend = bends[1]  # of three that are sorted, the middle one is among the two that are equal
    odd = np.abs(bends - bend).argmax()
    if np.ptp(np.delete(bends, odd)) >= _EXACT * abs(bend):
        return None
    centre = middle - np.linalg.pinv(hessian, _EXACT) @ slope
    if np.abs(quadric.gradients(centre[:, None])).max() > 1e3 * _EXACT * abs(bend) * size:
        return None  # a paraboloid
    return centre, axes[:, odd], bends[odd] / bend, -2 * quadric.values(centre[:, None])[0] / bend


def _torus(sheet: Level, middle: Floats, size: float) -> Tori | None:
    """A torus, if the formula is one and its only square root is the distance from an axis."""
    radicands = [n.args[0] for n in map_graph(sheet.graph, lambda *_: None) if n.op is Op.SQRT]
    if len(middle) != 3 or len(radicands) != 1 or degree(radicands[0]) != 2:
        return None
    if degree(sheet.graph, root_degree=1) > 2:
        return None
    if (shape := _about_an_axis(Level(sheet.window, radicands[0]), middle, size)) is None:
        return None
    centre, axis = shape[:2]
    # Two such polynomials that agree at this many random points are the same.
    offsets = fixed_rng().uniform(-1, 1, (3, 64))
    z = axis @ offsets
    r = lengths(offsets - axis[:, None] * z)
    values = Program(sheet.graph).values(centre[:, None] + size * offsets)[0]
    terms = np.c_[r * r + z * z, r, z, np.ones(len(r))]
    if not np.isfinite(values).all():
        return None
    bend, *rest = fitted = np.linalg.lstsq(terms, values, rcond=None)[0]
    if np.abs(terms @ fitted - values).max() >= _EXACT * abs(bend):
        return None
    major, height, constant = np.array(rest) / [-2 * bend, -2 * bend, bend]
    if not 0 < (minor_squared := major**2 + height**2 - constant) < major * abs(major):
        return None
    origin, sizes = centre + size * height * axis, size * np.array([major, minor_squared**0.5])
    return Tori(origin[:, None], axis[:, None], sizes[:, None], exposure=Exposure.SIMPLE)
