"""Any bytes give a shape or our own error, in our own words, and in bounded memory."""

import random
import re
import tracemalloc
import warnings
import zipfile
from contextlib import suppress
from io import BytesIO

import pytest

import geosample as gs
from tests.io.samples import BRICK, TEXTS, written
from tests.io.test_awkward import FOLDER

RAW = re.compile(
    r"Error|Exception|invalid literal|to unpack|could not convert|NoneType|'[a-z]+' object"
)
NUMBERS = [
    b"0",
    b"-1",
    b"1e308",
    b"nan",
    b"99999999999",
    b"4294967295",
    b"1e-320",
    b"",
    b"null",
    b"0.5",
]
SEEDS = {f"text{suffix}": text.encode() for suffix, (text, _) in TEXTS.items()}
SEEDS |= {f"binary.{kind}": BRICK.export(file_type=kind) for kind in ("stl", "ply", "glb")}
SEEDS |= {
    path.name: path.read_bytes()
    for pattern in ("*.svg", "*.gltf", "*.3mf", "*.ply", "*.obj", "*.png", "array*", "periodic*")
    for path in sorted(FOLDER.glob(pattern))
}


def mutated(data, rng):
    if data.startswith(b"PK"):
        source, target = zipfile.ZipFile(BytesIO(data)), BytesIO()
        victim = rng.choice(source.namelist())
        with zipfile.ZipFile(target, "w") as archive:
            for name in source.namelist():
                content = source.read(name)
                archive.writestr(name, mutated(content, rng) if name == victim else content)
        return target.getvalue()
    start = rng.randrange(len(data))
    end = start + rng.choice([1, 1, 4, 30])
    numbers = [found.span() for found in re.finditer(rb"\d[\d.]*", data)]
    if numbers and rng.random() < 0.6:
        start, end = rng.choice(numbers)
        return data[:start] + rng.choice(NUMBERS) + data[end:]
    middle = rng.choice([b"", rng.randbytes(end - start), data[start:end] * 2, b"\xff" * 4])
    return data[:start] + middle + data[end:]


@pytest.mark.parametrize("rounds", [12, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SEEDS)
def test_a_mangled_file_gives_a_shape_or_our_own_error(tmp_path, name, rounds):
    rng, messages = random.Random(rounds), []
    with suppress(gs.FileError):  # so that imports and compiling aren't counted
        gs.load(written(tmp_path, name, SEEDS[name]))
    tracemalloc.start()
    try:
        for _ in range(rounds // (1 + 3 * name.endswith("dxf"))):
            path = written(tmp_path, name, mutated(SEEDS[name], rng))
            try:
                with warnings.catch_warnings(action="ignore", category=gs.GeosampleWarning):
                    gs.load(path)
            except gs.GeosampleError as error:
                messages.append(str(error))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert not [message for message in messages if RAW.search(message)]
    assert peak < 300e6
