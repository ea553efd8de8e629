"""Numbas whose private parts differ from those that were tested, and one with its JIT off."""

import os
import subprocess
import sys

import pytest

from geosample._jit.versions import is_tested_numba
from tests.files import ROOT, SHAPES
from tests.scratch_package import COMPILED, LOADED, Scratch

pytestmark = pytest.mark.slow

# Numba itself must keep working, so each change is made as a release would make it.
SETUP = """
import inspect, re, warnings
from numba.core import caching, ccallback, codegen, compiler, cpu, dispatcher
warnings.simplefilter("error")

def edit(module, old, new):
    "Replace a pattern in the methods of the module's classes, and in their names."
    changed = False
    for owner in [c for c in vars(module).values() if inspect.isclass(c)]:
        for name, method in list(vars(owner).items()):
            if inspect.isfunction(method) and method.__code__.co_filename == module.__file__:
                text = f"class {owner.__name__}:\\n" + inspect.getsource(method)
                if re.search(old, text):
                    made = {}
                    exec(re.sub(old, new, text), vars(module), made)
                    delattr(owner, name)
                    members = vars(made[owner.__name__]).items()
                    setattr(owner, *next(m for m in members if inspect.isfunction(m[1])))
                    changed = True
    assert changed, old
"""
PIPELINE_CHANGES = {
    "no library class": "del codegen.JITCodeLibrary",
    "a method takes more": r"edit(codegen, r'(_optimize_final_module\((self)?)\)',"
    r" lambda m: m[1] + ', ' * bool(m[2]) + 'level=0)')",
    "a method is renamed": "edit(codegen, '_finalize_dynamic_globals', '_check_globals')",
    "a field is renamed": "codegen.JITCPUCodegen._libraries = codegen.JITCPUCodegen._library_class;"
    "del codegen.JITCPUCodegen._library_class; edit(codegen, '_library_class', '_libraries')",
    "passes are built elsewhere": "edit(codegen, r'\\b_pass_builder', '_make_builder')",
    "no colours in errors": "from numba.core import errors; errors.colors = errors.termcolor;"
    "del errors.termcolor; edit(errors, 'termcolor', 'colors')",
    "the lock's events differ": "from llvmlite.binding import ffi; lock = ffi.lib._lock;"
    "lock._events = lock._cblist; edit(ffi, '_cblist', '_events'); del lock._cblist",
    "no check for BLAS": "from numba.np import arraymath, linalg; del linalg.ensure_blas",
    "minima are lowered elsewhere": "from numba.cpython import builtins; del builtins.do_minmax",
    "locations are passed differently": "from numba.core import base as b; b.takes = b._has_loc;"
    "edit(b, '_has_loc', 'takes'); del b._has_loc",
    "callees are listed elsewhere": "edit(codegen, r'_linking_libraries|super\\(\\)',"
    " lambda m: '_to_link' if m[0][0] == '_' else 'super(CPUCodeLibrary, self)')",
    "lifetimes are found elsewhere": "from numba.core import postproc as p;"
    "p.Life = p.VariableLifetime; edit(p, 'VariableLifetime[(]', 'Life('); del p.VariableLifetime",
    "calls are resolved differently": "from numba.core.types import functions as f;"
    "f.BaseFunction._keys = property(lambda self: vars(self).setdefault('keys', {}));"
    "edit(f, r'self\\._impl_keys\\[', 'self._keys[')",
}
CACHE_CHANGES = {
    "no serialiser": "del caching.CompileResultCacheImpl",
    "it can't save": "caching.CompileResultCacheImpl.reduce = lambda self, result, how: None",
    "no _cache": r"edit(dispatcher, r'self\._cache\b', 'self._store')",
    "loading takes more": "caching.NullCache.load_overload = lambda *_: None;"
    r"edit(dispatcher, r'load_overload\(sig,', 'load_overload(sig, 0,')",
    "saving is renamed": "edit(caching, 'save_overload', 'put');"
    "caching.NullCache.__abstractmethods__ = frozenset(); edit(dispatcher, 'save_overload', 'put')",
}
IS_SHORT = "from geosample._jit.pipeline import working_short_pipeline as short"


@pytest.fixture
def scratch(tmp_path):
    return Scratch(tmp_path)


@pytest.mark.skipif(not is_tested_numba(), reason="this Numba always takes the standard pipeline")
@pytest.mark.parametrize("change", ["", *PIPELINE_CHANGES])
def test_the_standard_pipeline_stands_in(scratch, change):
    setup = SETUP + PIPELINE_CHANGES.get(change, "")
    result = scratch.run("[answer(10), bool(short())]", IS_SHORT, setup)
    assert result == ([20, not change], COMPILED)


@pytest.mark.parametrize("change", CACHE_CHANGES)
def test_a_cache_that_differs_warns_once_even_on_threads(scratch, change):
    threads = "from concurrent.futures import ThreadPoolExecutor"
    call = "list(ThreadPoolExecutor(3).map(answer, [10, 0.5, True]))"
    result = scratch.run(call, threads, SETUP + CACHE_CHANGES[change], warns="Numba.*Upgrade")
    assert result == ([20, 1, 2], COMPILED)


def test_a_cache_that_saves_but_cannot_load_warns(scratch):
    setup = SETUP + "caching.CompileResultCacheImpl.rebuild = lambda self, payload: None"
    assert scratch.run(setup=setup) == (20, COMPILED)
    assert scratch.run(setup=setup, warns="TypeError.*Upgrade") == (20, COMPILED)


@pytest.mark.skipif(not is_tested_numba(), reason="this Numba always loads its compiler")
@pytest.mark.parametrize(
    "change", ["", "import numba.core.runtime as r; del r.rtsys", "numba.__version__ = '0.99.0'"]
)
def test_loading_imports_the_compiler_only_where_the_runtime_may_differ(scratch, change):
    # Numba's own modules are given the runtime before it is moved.
    setup = f"import sys, numba, numba.typed, numba.np.arrayobj\n{change}"
    call = "[answer(10), 'numba.np.arraymath' in sys.modules]"
    assert scratch.run(call, setup=setup) == ([20, True], COMPILED)
    assert scratch.run(call, setup=setup) == ([20, bool(change)], LOADED)


@pytest.mark.skipif(not is_tested_numba(), reason="this Numba always takes the standard pipeline")
def test_compiling_leaves_linear_algebra_unloaded_and_working(scratch):
    dot = "numba.njit(lambda a: a @ a)(numpy.ones(3))"
    call = f"[answer(10), 'scipy.linalg' in sys.modules, {dot}]"
    assert scratch.run(call, setup="import sys, numba, numpy") == ([20, False, 3], COMPILED)


def test_other_code_can_link_a_helper_that_a_kernel_compiled(tmp_path):
    script = (
        "import numba, geosample as gs; from geosample.spatial.facets.predicates import *;"
        "gs.sample('shapes/knot.stl', 9);"
        "corners = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0);"
        "cross = numba.njit(lambda p, q, t: triangle_crossing(p, q, t[0], t[1], t[2]));"
        "print(cross((0.0, 0.0, 1.0), (0.0, 0.0, -1.0), corners))"
    )
    assert python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)).stdout.strip() == "1"


def test_the_cache_needs_no_base_class(scratch):
    assert scratch.run(setup=SETUP + "del caching.NullCache") == (20, COMPILED)
    assert scratch.run(setup=SETUP + "del caching.NullCache") == (20, LOADED)


def python(*args, **env):
    command = [sys.executable, *map(str, args)]
    return subprocess.run(command, cwd=ROOT, env=os.environ | env, capture_output=True, text=True)


def test_a_whole_job_gives_the_same_points_with_no_private_part(tmp_path):
    # Without its table of options, geosample can use none of the undocumented ones.
    changes = """
del codegen.JITCodeLibrary, caching.NullCache, caching.CompileResultCacheImpl
del cpu.CPUTargetOptions
from geosample import _kernel
assert "no_cfunc_wrapper" not in _kernel._OPTIONS
"""
    job = "import geosample as gs; print(gs.sample('x^2 + y^4 < 1', 9, rng=0).points.tolist())"
    changed = python("-c", SETUP + changes + job, NUMBA_CACHE_DIR=str(tmp_path))
    assert changed.returncode == 0, changed.stderr
    assert changed.stdout == python("-c", job).stdout
    line = (SETUP + changes).count("\n") + 1
    assert changed.stderr.startswith(f"<string>:{line}: GeosampleWarning: geosample can't cache")
    assert changed.stderr.count("Warning") == 1


WITHOUT_JIT = """
import sys, warnings
import geosample as gs
for name in gs.__all__:
    getattr(gs, name)
warnings.simplefilter("error")
box, knot = gs.Box([0] * 3, [1] * 3), sys.argv[1]
for call in [
    "gs.sample(box, 1e6)", "gs.sample(knot, 9)", "gs.sample('x^2 + y^2 < 1', 9)",
    "gs.sample(lambda x, y: x**2 + y**2 < 1, 9)", "gs.sample(box, 9, density=lambda x, y, z: x)",
    "gs.sample(box, 9, method='walk')", "gs.sample_surface(knot, 9)", "gs.volume(box - 'x < y')",
    "gs.poisson_disk(box, 0.3)", "gs.lattice(box, 0.3)", "gs.pack(box, 0.2, fraction=0.4)",
    "gs.deposit(box, 0.1, 9)", "gs.coat(box, 9, source=gs.Source('top'))",
    "gs.load(knot).contains([[0, 0, 0]])", "gs.stats.gamma(2.5, 9)", "gs.stats.ars('-x^2', 9)",
    "gs.stats.metropolis(lambda x: -x**2, 0, 9)", "box.signed_distance([[2, 2, 2]])",
]:
    try:
        eval(call)
    except gs.GeosampleError as error:
        assert str(error).startswith("NUMBA_DISABLE_JIT is set"), (call, error)
"""


def test_with_the_jit_off_a_call_runs_or_says_why_not():
    run = python("-c", WITHOUT_JIT, SHAPES / "knot.stl", NUMBA_DISABLE_JIT="1")
    assert run.returncode == 0, run.stderr


def test_with_the_jit_off_the_command_helps_and_explains():
    assert python("-m", "geosample", "--help", NUMBA_DISABLE_JIT="1").returncode == 0
    for args in (["sample", SHAPES / "knot.stl", "-n", 9], ["compile"]):
        run = python("-m", "geosample", *args, NUMBA_DISABLE_JIT="1")
        assert run.returncode == 1
        assert run.stderr.startswith("GeosampleError: NUMBA_DISABLE_JIT is set"), run.stderr
