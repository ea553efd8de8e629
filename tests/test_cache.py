"""The compile cache, within one process. `test_cache_processes.py` has the rest."""

import ast
import threading
import warnings

import numba
import pytest

import geosample as gs
from geosample._jit import cache, sources
from geosample._kernel import lean_kernel
from tests.scratch_package import PACKAGE


@pytest.fixture
def new_kernel(tmp_path, monkeypatch):
    """A function that makes the same kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_first_failure", threading.Lock())
    monkeypatch.setattr(cache, "_failure", None)

    def double(x):
        return 2 * x

    double.__module__ = "geosample.errors"
    return lambda: lean_kernel(double)


def test_a_kernel_is_saved_loaded_and_replaced_when_damaged(new_kernel, tmp_path):
    def is_loaded():
        double = new_kernel()
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    assert [is_loaded(), is_loaded()] == [False, True]
    (entry,) = tmp_path.rglob("*.nbc")
    entry.write_bytes(entry.read_bytes()[:-9])
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_broken_cache_warns_once(new_kernel, monkeypatch):
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    with pytest.warns(gs.GeosampleWarning, match="CompileResultCacheImpl.*Upgrade") as caught:
        assert [new_kernel()(21), new_kernel()(0.5)] == [42, 1]
    assert len(caught) == 1


def test_the_warning_is_shown_and_stops_nothing_where_warnings_are_errors(new_kernel, monkeypatch):
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    with warnings.catch_warnings(record=True, action="error") as caught:
        assert new_kernel()(21) == 42
    assert [warning.category for warning in caught] == [gs.GeosampleWarning]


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


@pytest.mark.slow
def test_every_import_in_the_package_is_followed():
    modules = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
        modules[".".join(parts).removesuffix(".__init__")] = file
    assert modules.keys() == sources._SOURCES.keys()
    for module, file in modules.items():
        expected = modules.keys() & set(imports(ast.parse(file.read_bytes())))
        assert set(sources._scan_module(module)[1]) == expected, module
