"""Making glTF files by hand."""

import base64
import json

import numpy as np

CODES = {
    "int8": 5120,
    "uint8": 5121,
    "int16": 5122,
    "uint16": 5123,
    "uint32": 5125,
    "float32": 5126,
}
KINDS = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Gltf(dict):
    def __init__(self):
        super().__init__(asset={"version": "2.0"}, scene=0, scenes=[{"nodes": [0]}])

    def add(self, kind, **item):
        self.setdefault(kind, []).append(item)
        return len(self[kind]) - 1

    def view(self, data, **options):
        uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
        buffer = self.add("buffers", uri=uri, byteLength=len(data))
        return self.add("bufferViews", buffer=buffer, byteLength=len(data), **options)

    def array(self, values, dtype="float32", padding=0, **options):
        values = np.reshape(values, (len(values), -1)).astype(dtype)
        stored = np.pad(values, [(0, 0), (0, padding)])
        stride = {"byteStride": stored[0].nbytes} if padding else {}
        return self.add(
            "accessors",
            bufferView=self.view(stored.tobytes(), **stride),
            componentType=CODES[dtype],
            count=len(values),
            type=KINDS[values.shape[1]],
            min=values.min(axis=0).tolist(),
            max=values.max(axis=0).tolist(),
            **options,
        )

    def mesh(self, mesh, attributes=None, **options):
        attributes = {"POSITION": self.array(mesh.vertices)} | (attributes or {})
        indices = self.array(mesh.faces.ravel(), "uint16")
        return self.add(
            "meshes", primitives=[dict(attributes=attributes, indices=indices, **options)]
        )

    def save(self, folder):
        (folder / "a.gltf").write_text(json.dumps(self))
        return folder / "a.gltf"
