"""The names, signatures and flags of the geosample that is imported."""

import dataclasses
import inspect
from importlib import import_module

import numpy as np
import shapely
import typer.main

import geosample as gs
from geosample.cli.commands import app
from geosample.regions.protocol import Geometry
from tests.release.jobs import SHAPES

# What the rest of the package asks of a region has no underscore, but is private all the same.
_PROTOCOL = set(dir(Geometry)) - {"dim", "crs"}

# Some attributes, such as `dim`, show only on an instance.
_EXAMPLES = {
    "Ball": lambda: gs.Ball([0, 0], 1),
    "Balls": lambda: gs.Balls([[0, 0], [3, 0]], 1),
    "Box": lambda: gs.Box([0, 0], [1, 1]),
    "Cone": lambda: gs.Cone(1, 1),
    "Cylinder": lambda: gs.Cylinder(1, 1),
    "Ellipsoid": lambda: gs.Ellipsoid([0, 0], [1, 2]),
    "Implicit": lambda: gs.Implicit("x^2 + y^2 < 1"),
    "Mask": lambda: gs.Mask(np.eye(2, dtype=bool), [0, 0], [1, 1]),
    "Mesh": lambda: gs.load(SHAPES / "tetrahedron.off"),
    "Polygon": lambda: gs.Polygon(shapely.box(0, 0, 1, 1)),
    "Polytope": lambda: gs.Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 1]),
    "Raster": lambda: gs.Raster(np.eye(2), [0, 0], [1, 1]),
    "Sampler": lambda: gs.Sampler(gs.Box([0, 0], [1, 1])),
    "Sieve": lambda: gs.Sieve([1, 2], [0, 1]),
    "Simplex": lambda: gs.Simplex([[0, 0], [1, 0], [0, 1]]),
    "Source": lambda: gs.Source("top"),
    "Texture": lambda: gs.Texture(np.eye(2)),
    "Torus": lambda: gs.Torus(2, 1),
}


def owners():
    """The public things by name, with the class behind `mesh.geosample`."""
    import pyvista

    import_module("geosample.accessor")
    found = {name: getattr(gs, name) for name in gs.__all__ if name != "stats"}
    found |= {f"stats.{name}": getattr(gs.stats, name) for name in gs.stats.__all__}
    for kind in (pyvista.PolyData, pyvista.MultiBlock):
        found[f"{kind.__name__}.geosample"] = type(kind().geosample)
    return found


def signature(function):
    """As Python source, less annotations and private parameters."""
    parameters = inspect.signature(function).parameters.values()
    public = [p.replace(annotation=p.empty) for p in parameters if not p.name.startswith("_")]
    return str(inspect.Signature(public))


def describe(name, thing):
    """Its call, its public bases, and each member as a signature or as "attribute"."""
    if not inspect.isclass(thing):
        return {"()": signature(thing)} if callable(thing) else {}  # or it is a type alias
    bases = [base.__name__ for base in thing.__mro__[1:-1] if _is_public(base)]
    entry = {"bases": " ".join(bases)} if bases else {}
    if issubclass(thing, BaseException):
        return entry
    if not name.endswith(".geosample"):  # which only pyvista constructs
        entry["()"] = signature(thing)
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    example = _EXAMPLES[name]() if name in _EXAMPLES else thing
    for member in sorted({*dir(example), *(field.name for field in fields)}):
        value = getattr(thing, member, None)
        if issubclass(thing, gs.Region) and member in _PROTOCOL and member[0] != "_":
            continue
        if not member.startswith("_"):
            is_method = inspect.ismethod(value) or inspect.isfunction(value)
            entry[member] = signature(value) if is_method else "attribute"
        elif member.endswith("__") and member[2:-2] in _OPERATORS and value is not None:
            entry[member] = "operator"
    return entry


_OPERATORS = {"and", "or", "sub", "xor", "invert", "rand", "ror", "rsub", "len", "array", "float"}


def _is_public(kind):
    return kind.__module__ == "builtins" or kind.__name__ in [*gs.__all__, *gs.stats.__all__]


def commands():
    """For each command, its arguments by position and its options by every spelling."""
    root = typer.main.get_command(app)
    found = {}
    for name, command in {"geosample": root, **root.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        entry = {f"argument {place}": _default(p) for place, p in enumerate(arguments, 1)}
        for option in command.params:
            if option.param_type_name == "option":
                entry |= dict.fromkeys([*option.opts, *option.secondary_opts], _default(option))
        found[name] = entry | dict.fromkeys(root.context_settings["help_option_names"], "help")
    return found


def _default(parameter):
    if parameter.required:
        return "required"
    default = parameter.default
    if parameter.multiple and default is not None and len(default) == 1:
        (default,) = default  # an option that became repeatable means the same without it
    return f"{'flag, ' * getattr(parameter, 'is_flag', False)}default {default!r}"
