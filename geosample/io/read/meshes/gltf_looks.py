"""The colours, textures and normals of glTF. A fault here never stops the shape from being read."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geosample._arrays import Floats, Ints
from geosample.io.read.files import Unreadable
from geosample.io.read.looks import CLAMP, MIRROR, REPEAT, Attribute, Looks, Material, as_rgba
from geosample.io.read.meshes.gltf_data import Asset

_WRAPS = {33071: CLAMP, 33648: MIRROR}
_FLIP = np.array([[1, 0, 0], [0, -1, 1], [0, 0, 1.0]])  # glTF's v runs down the picture
_FAULTS = (Unreadable, LookupError, TypeError, ValueError, AttributeError)


class Materials:
    def __init__(self, asset: Asset) -> None:
        self._asset = asset
        self._known: dict[int, tuple[Material, int]] = {}

    def looks(self, primitive: dict[str, Any], faces: Ints, is_posed: bool) -> Looks:
        """A posed mesh's normals are no longer those in the file."""
        material, uv_set = Material(is_linear=True, is_opaque=True), 0
        if (index := primitive.get("material")) is not None:
            if index not in self._known:
                self._known[index] = self._material(index)
            material, uv_set = self._known[index]
        arrays: dict[str, NDArray[Any]] = {}
        with suppress(*_FAULTS):
            arrays = self._asset.arrays(
                primitive, ["POSITION", "NORMAL", "COLOR_0", f"TEXCOORD_{uv_set}"]
            )

        def attribute(name: str, *widths: int) -> Attribute | None:
            values = arrays.get(name)
            if (
                values is None
                or values.shape[1] not in widths
                or len(values) <= faces.max(initial=0)
            ):
                return None
            return Attribute(as_rgba(values) if 4 in widths else values.astype(np.float64), faces)

        uv, colors = attribute(f"TEXCOORD_{uv_set}", 2), attribute("COLOR_0", 3, 4)
        uv = uv and uv._replace(values=uv.values * [1, -1] + [0, 1])
        normals = None if is_posed else attribute("NORMAL", 3)
        if index is None and colors is None:
            return Looks(uv, normals, up="y")
        return Looks(uv, normals, colors, (material,), np.zeros(len(faces), dtype=int), up="y")

    def _material(self, index: int) -> tuple[Material, int]:
        """It, and which set of texture coordinates it reads."""
        known: dict[str, Any] = {"is_linear": True}
        try:
            own = self._asset.item("materials", index)
            known["is_opaque"] = own.get("alphaMode", "OPAQUE") == "OPAQUE"
            older = own.get("extensions", {}).get("KHR_materials_pbrSpecularGlossiness")
            paint, name = (
                (older, "diffuse") if older else (own.get("pbrMetallicRoughness", {}), "baseColor")
            )
            known["color"] = np.array(paint.get(f"{name}Factor", [1] * 4), dtype=float).reshape(4)
            if (use := paint.get(f"{name}Texture")) is None:
                return Material(**known), 0
            texture = self._asset.item("textures", use["index"])
            sampler = (
                self._asset.item("samplers", texture["sampler"]) if "sampler" in texture else {}
            )
            known["wrap"] = tuple(
                _WRAPS.get(sampler.get(key, 0), REPEAT) for key in ("wrapS", "wrapT")
            )
            change = use.get("extensions", {}).get("KHR_texture_transform", {})
            known["uv_matrix"] = _FLIP @ _uv_matrix(change) @ _FLIP
            uv_set = change.get("texCoord", use.get("texCoord", 0))
            return Material(texture=self._picture(texture), **known), uv_set
        except _FAULTS as error:
            why = (
                str(error) if isinstance(error, Unreadable) else f"its material {index} is damaged"
            )
            return Material(missing=why, **known), 0

    def _picture(self, texture: dict[str, Any]) -> Any:
        others = [extension.get("source") for extension in texture.get("extensions", {}).values()]
        image = self._asset.item("images", texture.get("source", (others or [None])[0]))
        if "bufferView" in image:
            return bytes(self._asset.view(image["bufferView"]))
        uri = image["uri"]
        return (
            self._asset.fetch(uri) if uri.startswith("data:") else self._asset.path(uri).resolve()
        )


def _uv_matrix(change: dict[str, Any]) -> Floats:
    (u, v), angle = change.get("offset", (0, 0)), change.get("rotation", 0)
    turn = np.array(
        [[np.cos(angle), np.sin(angle), u], [-np.sin(angle), np.cos(angle), v], [0, 0, 1]]
    )
    return np.asarray(turn @ np.diag([*change.get("scale", (1, 1)), 1]))
