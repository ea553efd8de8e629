"""Any density as one formula, with extra variables for its rasters, textures and arrays.

On a surface, `coords` has more rows than the coordinates: each point's normal, and then the index
of its element.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from geosample._arrays import Floats
from geosample.datasets.fields import Fields
from geosample.errors import DensityError, FormulaError
from geosample.formula.densities import as_field
from geosample.formula.field import Field
from geosample.formula.graph import Node, Op, fold, map_graph, substitute, variables
from geosample.formula.parse import MAX_AXES, parse
from geosample.regions.base import Region
from geosample.regions.surface import Surface
from geosample.sampling.density.arrays import InCells, array_term
from geosample.sampling.density.attributes import attribute_names, attribute_term
from geosample.sampling.density.depth import DEPTH, Depth
from geosample.sampling.density.factors import Product
from geosample.sampling.density.on_facets import texture_term, vertex_term
from geosample.sampling.density.raster import Raster, is_raster_path, raster_over
from geosample.sampling.density.texture import Texture
from geosample.spatial.pixels import Pixels


class Term(Protocol):
    """A part of a density that is not a formula, such as a raster."""

    def values(self, coords: Floats) -> Floats: ...

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        """Bound the values on `m` cells. Returns `(3, m)`, as `Field.ranges` does."""


class Setting(NamedTuple):
    """Where a density is used. For a surface, `region` is only a box around it."""

    region: Region
    fields: Fields | None
    is_surface: bool = False
    surface: Surface | None = None  # the faces as given, if those are the elements
    solid: Region | None = None  # the region whose boundary the surface is, otherwise
    is_curve: bool = False  # on lines in space, for which `region` is only a box too

    @property
    def names(self) -> list[str]:
        """The arrays and the attributes that a density can name."""
        return list(attribute_names(self.surface)) if self.fields is None else self.fields.names

    def named_term(self, name: str) -> Term:
        """The term for one of the `names`, or else for `depth`."""
        if name == DEPTH and name not in self.names:
            if self.is_surface or self.is_curve:
                raise DensityError(
                    "depth is the distance to the boundary, so it is 0 all over a surface or a "
                    "line. Leave it out, or draw points inside the region."
                )
            return Depth(self.region)
        if self.fields is None and self.surface is not None:
            return attribute_term(name, self.surface)
        return array_term(name, self.fields, self.surface, self.region.dim)


@dataclass(frozen=True)
class Weight:
    """A density as a `formula` of the first `rows` rows of `coords`, then of each term's value."""

    formula: Field
    rows: int
    terms: list[Term]
    axes: list[int]  # the coordinates that it depends on
    is_black_box: bool = False

    def values(self, coords: Floats) -> Floats:
        if not self.terms:
            return self.formula.values(coords[: self.rows])
        term_values = [term.values(coords) for term in self.terms]
        return self.formula.values(np.vstack([coords[: self.rows], *term_values]))

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        if not self.terms:
            return self.formula.ranges(lower[: self.rows], upper[: self.rows])
        least, most, nan = np.stack([term.ranges(lower, upper) for term in self.terms], axis=1)
        ranges = self.formula.ranges(
            np.vstack([lower[: self.rows], least]), np.vstack([upper[: self.rows], most])
        )
        ranges[2] = np.maximum(ranges[2], nan.max(axis=0))
        return ranges


def as_weight(source: Any, setting: Setting, probes: Floats, is_log: bool = False) -> Weight:
    """Convert any kind of density to a `Weight`. It must be valid at the `probes`."""
    if isinstance(source, Weight):
        return source
    dim = setting.region.dim
    rows = dim * (1 + setting.is_surface)
    terms: list[Term] = []

    def variable(term: Term) -> Node:
        """Register a term, and return the variable that stands for its value."""
        terms.append(term)
        return Node(Op.VARIABLE, value=rows + len(terms) - 1)

    def graph(factor: Any) -> Node:
        if isinstance(factor, str) and factor in setting.names:
            return variable(setting.named_term(factor))
        if (
            isinstance(factor, str)
            and (node := _parse_density(factor, setting, variable)) is not None
        ):
            return node
        if is_raster_path(factor):
            factor = raster_over(setting.region, factor)
        if isinstance(factor, Raster):
            return variable(
                _OnFirstAxes(factor._pixels(setting.region, is_log), factor.values.ndim)
            )
        if isinstance(factor, Texture):
            return variable(texture_term(factor, setting.surface))
        if setting.is_surface and not (callable(factor) or isinstance(factor, numbers.Real)):
            return variable(vertex_term(factor, setting.surface))
        field = as_field(factor, probes[:dim])
        return variable(_OnFirstAxes(field, dim)) if field.graph is None else field.graph

    if is_log and isinstance(source, Product):
        raise DensityError("A product of densities is given as density=, and not as log_density=.")
    root = fold("multiply", map(graph, source.factors if isinstance(source, Product) else [source]))
    for term in terms:
        if isinstance(term, InCells):
            term.warn_if_outside(probes)
    axes_read = _variable_axes(root)
    is_black_box = any(isinstance(getattr(term, "term", None), Field) for term in terms)
    is_black_box |= setting.region.is_black_box and any(isinstance(t, Depth) for t in terms)
    axes = sorted(axes_read) if max(axes_read, default=0) < dim else list(range(dim))
    if axes_read.isdisjoint(range(dim, rows)) and all(
        isinstance(t, _OnFirstAxes | InCells | Depth) for t in terms
    ):
        # It doesn't read the normals, so renumber the terms to follow the coordinates.
        renumbered = variables(dim + len(terms))
        root = substitute(root, [*renumbered[:dim], *renumbered[: rows - dim], *renumbered[dim:]])
        rows = dim
    return Weight(Field.from_graph(root), rows, terms, axes, is_black_box)


def _variable_axes(root: Node) -> set[int]:
    return {int(node.value) for node in map_graph(root, lambda *_: None) if node.op is Op.VARIABLE}


def _parse_density(text: str, setting: Setting, variable: Callable[[Term], Node]) -> Node | None:
    """Parse a formula that may name normals, arrays and depth, or return None if `text` is a path.

    `variable` registers a term, and returns the variable that stands for it.
    """
    dim = setting.region.dim
    normals = ["nx", "ny", "nz"][:dim] if setting.is_surface and dim <= 3 else []
    names = list(dict.fromkeys([*normals, *setting.names, DEPTH]))
    try:
        root = parse(
            text, {name: Node(Op.VARIABLE, value=MAX_AXES + n) for n, name in enumerate(names)}
        )
    except FormulaError as error:
        if is_raster_path(text):
            return None
        mesh = (setting.solid or setting.region).surface() if dim == 3 else None
        if any(name in text for name in attribute_names(mesh)):
            error.args = (
                f"{error}\nVertex groups and attributes have values only on the surface. Use "
                "sample_surface or surface=True, without solid=True.",
            )
        elif text.strip().isidentifier() and not setting.names:
            error.args = (
                f"{error}\nThe shape has no arrays that it could name here. Those of a dataset "
                "without solid cells have values only on its surface.",
            )
        raise
    axes_read = _variable_axes(root)
    if (formula_dim := max((axis for axis in axes_read if axis < MAX_AXES), default=0) + 1) > dim:
        raise DensityError(f"The formula is in {formula_dim} dimensions, but is used in {dim}.")
    nodes = dict(enumerate(variables(dim)))
    for n in sorted(axis - MAX_AXES for axis in axes_read if axis >= MAX_AXES):
        is_normal = n < len(normals)
        nodes[MAX_AXES + n] = (
            Node(Op.VARIABLE, value=dim + n)
            if is_normal
            else variable(setting.named_term(names[n]))
        )
    return substitute(root, nodes)


class _OnFirstAxes(NamedTuple):
    """A term that reads only the first `dim` coordinates, as a 2-D raster does in 3-D."""

    term: Pixels | Field
    dim: int

    def values(self, coords: Floats) -> Floats:
        return self.term.values(coords[: self.dim])

    def ranges(self, lower: Floats, upper: Floats) -> Floats:
        return self.term.ranges(lower[: self.dim], upper[: self.dim])
