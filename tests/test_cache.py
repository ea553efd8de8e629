"""The compile cache, in real processes, on a scratch package with the real `_kernel`."""

import ast
import compileall
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import geosample as gs
from geosample._jit import cache as _cache

PACKAGE = Path(gs.__file__).parent
MODULES = {
    "__init__.py": "",
    "unrelated.py": "NOTHING = 0\n",
    "deep/__init__.py": "",
    "deep/numbers.py": "SCALE = 2\n",
    "deep/er/__init__.py": "",
    "deep/er/helpers.py": """
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import os

    from geosample.unrelated import NOTHING

from geosample._kernel import inlined
from geosample.deep import (
    numbers,
)

@inlined
def scaled(x):
    return numbers.SCALE * x + 0
""",
    "deep/er/kernels.py": """
from geosample._kernel import kernel, lean_kernel
from geosample.deep.er.helpers import scaled

@kernel
def answer(x) -> float:
    return scaled(x)

@lean_kernel
def first(pair) -> float:
    return pair.a
""",
}
PROGRAM = """
import json, pathlib
from collections import namedtuple
from numba.core import event
from geosample.deep.er.kernels import answer, first
{before}
with event.install_recorder("numba:compile") as compiles:
    value = {call}
print(json.dumps([value, bool(compiles.buffer)]))
"""
COMPILED, LOADED = True, False


class Scratch:
    def __init__(self, root):
        self.root, self.package = root, root / "site" / "geosample"
        for name, text in MODULES.items():
            (self.package / name).parent.mkdir(parents=True, exist_ok=True)
            (self.package / name).write_text(text)
        for file in PACKAGE.glob("_[a-z]*.py"):
            shutil.copy(file, self.package)
        shutil.copytree(PACKAGE / "_jit", self.package / "_jit", ignore=lambda *_: ["__pycache__"])
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        self.env |= {"PYTHONPATH": str(root / "site"), "XDG_CACHE_HOME": str(root / "user")}

    def start(self, call="answer(10)", before=""):
        # No bytecode, since Python itself misses an edit of the same size in the same second.
        command = [sys.executable, "-B", "-c", PROGRAM.format(call=call, before=before)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=self.root, env=self.env, text=True, **pipes)

    def run(self, *args, **options):
        return outcome(self.start(*args, **options))

    def edit(self, name, old, new):
        """Keeping the file's time, so that only the content tells."""
        file = self.package / name
        text, status = file.read_text(), file.stat()
        assert old in text
        file.write_text(text.replace(old, new))
        os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))

    def entries(self):
        return sorted(self.root.rglob("*.nb[ci]"))


def outcome(process):
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    return tuple(json.loads(output))


@pytest.fixture
def scratch(tmp_path):
    return Scratch(tmp_path)


@pytest.mark.parametrize(
    ("file", "old", "new", "value"),
    [
        ("deep/er/helpers.py", "+ 0", "+ 1", 21),
        ("deep/numbers.py", "2", "3", 30),
        ("_kernel.py", '"nogil": True', '"nogil": False', 20),
    ],
    ids=["helper", "constant", "options"],
)
def test_a_change_in_another_file_is_compiled(scratch, file, old, new, value):
    assert scratch.run() == (20, COMPILED)
    scratch.edit(file, old, new)
    assert scratch.run() == (value, COMPILED)


def test_unrelated_edits_and_new_times_compile_nothing(scratch):
    assert scratch.run() == (20, COMPILED)
    scratch.edit("unrelated.py", "0", "1")
    for file in scratch.package.rglob("*.py"):
        os.utime(file, (1e9, 1e9))
    assert scratch.run() == (20, LOADED)


def test_two_versions_share_a_chosen_folder(scratch):
    scratch.env["NUMBA_CACHE_DIR"] = str(scratch.root / "chosen")
    assert scratch.run() == (20, COMPILED)
    scratch.edit("deep/numbers.py", "2", "3")
    assert scratch.run() == (30, COMPILED)
    scratch.edit("deep/numbers.py", "3", "2")
    assert scratch.run() == (20, LOADED)
    assert {entry.parent.parent.name for entry in scratch.entries()} == {"chosen"}


def test_an_upgrade_under_a_running_process_leaves_no_old_code_behind(scratch):
    upgrade = "pathlib.Path('site/geosample/deep/numbers.py').write_text('SCALE = 30')"
    assert scratch.run(before=upgrade) == (20, COMPILED)
    assert scratch.run() == (300, COMPILED)


def test_the_fields_of_an_argument_are_part_of_the_key(scratch):
    assert scratch.run("first(Pair(1, 2))", "Pair = namedtuple('Pair', 'a b')") == (1, COMPILED)
    assert scratch.run("first(Pair(1, 2))", "Pair = namedtuple('Pair', 'b a')") == (2, COMPILED)


def test_processes_that_start_cold_at_once_lose_and_mix_nothing(scratch):
    calls = {"answer(10)": 20, "answer(0.25)": 0.5, "answer(True)": 2}
    started = [(scratch.start(call), value) for call, value in [*calls.items()] * 2]
    for process, value in started:
        assert outcome(process)[0] == value
    assert scratch.run(f"[{', '.join(calls)}]") == ([*calls.values()], LOADED)
    assert len(scratch.entries()) == len(calls)


def test_only_the_newest_stale_entries_are_kept(scratch):
    scratch.run()
    (in_use,) = scratch.entries()
    os.utime(in_use, (0, 0))
    names = ["kernels.answer-5.py311.nbi", "draft-00.nbc", "geosample.gone-00-answer-00.nbc"]
    names += [f"geosample.deep.er.kernels-{n}-answer-00.nbc" for n in range(_cache._SPARE + 2)]
    for age, name in enumerate([*names, "kernels.pyc"], 1):
        in_use.with_name(name).touch()
        os.utime(in_use.with_name(name), (age, age))
    scratch.run("answer(0.5)")
    left = {file.name for file in in_use.parent.iterdir()}
    assert left & set(names) == set(names[-_cache._SPARE :])
    assert {in_use.name, "kernels.pyc"} <= left


def test_damaged_entries_are_replaced(scratch):
    kinds = ["int8", "int16", "int32", "float32", "float64", "complex64"]
    job = f"[float(answer(getattr(np, k)(10)).real) for k in {kinds}]", "import numpy as np"
    assert scratch.run(*job) == ([20] * 6, COMPILED)
    empty, cut, garbage, flipped, swapped, unreadable = entries = scratch.entries()
    empty.write_bytes(b"")
    swapped.write_bytes(cut.read_bytes())
    cut.write_bytes(cut.read_bytes()[:1000])
    garbage.write_bytes(bytes(range(256)) * 9)
    content = bytearray(flipped.read_bytes())
    content[400:900] = bytes(byte ^ 255 for byte in content[400:900])  # in the machine code
    flipped.write_bytes(content)
    unreadable.unlink()
    unreadable.symlink_to(unreadable)  # which stops root too
    assert scratch.run(*job) == ([20] * 6, COMPILED)
    assert scratch.run(*job) == ([20] * 6, LOADED)
    assert scratch.entries() == entries


def test_an_entry_that_can_be_neither_read_nor_replaced(scratch):
    scratch.run()
    (entry,) = scratch.entries()
    entry.unlink()
    entry.mkdir()
    assert scratch.run() == (20, COMPILED)
    assert scratch.entries() == [entry]


def test_a_disk_that_fills_during_an_upgrade(scratch):
    pytest.importorskip("resource")
    scratch.run()
    before = scratch.entries()
    scratch.edit("deep/numbers.py", "2", "3")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert scratch.run(before=limit) == (30, COMPILED)
    assert scratch.entries() == before
    assert scratch.run() == (30, COMPILED)
    assert scratch.run() == (30, LOADED)


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_the_users_folder_stands_in_and_then_none(scratch):
    # A file in a folder's place stops root too, which permissions don't.
    (scratch.package / "deep/er/__pycache__").touch()
    assert scratch.run() == (20, COMPILED)
    assert scratch.run() == (20, LOADED)
    shutil.rmtree(scratch.root / "user")
    (scratch.root / "user").touch()
    assert scratch.run() == (20, COMPILED)


def test_an_upgraded_zip(scratch):
    scratch.env["PYTHONPATH"] = str(scratch.root / "packed.zip")
    for value in (20, 30):
        shutil.make_archive(scratch.root / "packed", "zip", scratch.package.parent)
        assert scratch.run() == (value, COMPILED)
        (scratch.package / "deep/numbers.py").write_text("SCALE = 3")


@pytest.mark.parametrize("hidden", ["*.py", "numbers.py"])
def test_upgraded_bytecode_with_no_source(scratch, hidden):
    for scale in (2, 3):
        (scratch.package / "deep/numbers.py").write_text(f"SCALE = {scale}")
        for file in list(scratch.package.rglob(hidden)):
            assert compileall.compile_file(file, force=True, legacy=True, quiet=1)
            file.unlink()
        assert scratch.run() == (10 * scale, COMPILED)


def imports(node):
    """What a module may import when it runs, by Python's own parser."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "The cache doesn't follow relative imports."
        yield from [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from imports(child)


def test_every_import_in_the_package_is_followed():
    modules = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
        modules[".".join(parts).removesuffix(".__init__")] = file
    assert modules.keys() == _cache._SOURCES.keys()
    for module, file in modules.items():
        expected = modules.keys() & set(imports(ast.parse(file.read_bytes())))
        assert set(_cache._read(module)[1]) == expected, module
