"""The materials of an OBJ file. A fault here never stops its shape from being read."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from geosample.io.read.files import Unreadable, beside, read_text
from geosample.io.read.looks import CLAMP, Material
from geosample.io.read.meshes.fields import real_numbers

_OPTION = re.compile(r"-(\w+)((?:\s+(?:[-+]?[\d.]+|on|off|[rgbmlz])(?=\s))*)\s+")


def read_materials(
    file: Path, libraries: list[str], names: tuple[str, ...]
) -> tuple[Material, ...]:
    """One for each name, or none at all if the file has no library."""
    known: dict[str, Material] = {}
    fault = None
    for listed in libraries:
        for name in [listed] if listed.lower().count(".mtl") < 2 else listed.split():
            try:
                known |= _library(beside(file, name))
            except (Unreadable, OSError, UnicodeError) as error:
                fault = str(error) if isinstance(error, Unreadable) else f"{name} can't be read"
    if names == ("",) and len(known) == 1:  # with no usemtl
        return (*known.values(),)
    if not libraries or (names == ("",) and not fault):
        return ()
    lacking = (
        fault or f"it has no material named {name!r}" if name or fault else None for name in names
    )
    return tuple(
        known.get(name, Material(missing=why)) for name, why in zip(names, lacking, strict=True)
    )


def _library(file: Path) -> dict[str, Material]:
    materials = {}
    for block in re.split(r"(?im)^[ \t]*newmtl[ \t]*", read_text(file))[1:]:
        name, *lines = block.split("\n")
        said = {
            key.lower(): rest
            for key, rest in (line.split(None, 1) for line in lines if line.split()[1:])
        }
        color = np.ones(4)
        with suppress(Unreadable):
            color[:3] = np.resize(real_numbers(said.get("kd", "1").partition("#")[0].split()), 3)
            color[3] = real_numbers(said.get("d", "1").split()[-1:])[0]
        material = Material(color)
        if "map_kd" in said:  # as in Blender, a texture takes the place of the colour
            material = _textured(Material((1, 1, 1, color[3])), file, said["map_kd"].strip())
        materials[" ".join(name.split())] = material
    return materials


def _textured(material: Material, file: Path, text: str) -> Material:
    matrix = np.eye(3)
    try:
        while option := _OPTION.match(text):
            text, values = text[option.end() :], option[2].split()
            if option[1] == "s":
                matrix[[0, 1], [0, 1]] = real_numbers([*values, "1", "1"][:2])
            elif option[1] == "o":
                matrix[:2, 2] = real_numbers([*values, "0", "0"][:2])
            elif option[1] == "clamp" and values == ["on"]:
                material = replace(material, wrap=(CLAMP, CLAMP))
        name = text.strip('"')
        # A path from another machine often ends in the name of a file that came with the model.
        last = re.split(r"[/\\]", name)[-1]
        if (
            re.match(r"/|[A-Za-z]:[/\\]", name)
            and not Path(name).is_file()
            and (file.parent / last).is_file()
        ):
            name = last
        return replace(material, texture=beside(file, name).resolve(), uv_matrix=matrix)
    except Unreadable as error:
        return replace(material, missing=str(error))
