"""Numba's pipeline, without the work that no kernel needs. It overrides private methods.

Numba optimises every helper by itself and turns it into machine code, though only the copies that
are linked into kernels ever run. It also runs passes for features that kernels don't use.
Import this module only through `pipeline.py`, which checks that it works.
"""

from collections.abc import Sequence
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, untyped_passes

from geosample._jit.direct_builtins import DirectBuiltins
from geosample._jit.overheads import replaced, without_overheads

# Kernels have no closures, `with` blocks, array expressions or unrolled loops.
_UNUSED_PASSES = {"InlineClosureLikes", "WithLifting", "NopythonRewrites", "LiteralUnroll"}
# This one deletes each variable after its last use, which matters only if references are counted.
_DELETING_PASS = "IRLegalization"
# The mangled names of all functions, and of the wrappers that Python calls, start with these.
_ANY, _WRAPPER = "_ZN", "_ZN7cpython"


class ShortPipeline(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, *args: Any, unrolls: bool = True, **options: Any) -> None:
        super().__init__(*args, **options)
        self._unrolls = unrolls

    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        unused = _UNUSED_PASSES if self.state.flags.nrt else _UNUSED_PASSES | {_DELETING_PASS}
        manager.passes = [step for step in manager.passes if step[0].__name__ not in unused]
        manager.add_pass_after(DirectBuiltins, untyped_passes.IRProcessing)
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """The changes are global, but Numba's compiler lock keeps other threads from compiling."""
        generator = self.state.targetctx.codegen()
        with (
            replaced(generator, "_library_class", _ShortLibrary),
            replaced(llvm, "create_pipeline_tuning_options", self._tuning_options),
            without_overheads(),
        ):
            return super().compile_extra(function)

    def _tuning_options(self, *args: Any, **options: Any) -> Any:
        tuning = llvm.PipelineTuningOptions(*args, **options)
        if not self._unrolls:
            tuning.loop_unrolling = tuning.loop_interleaving = False
        return tuning


class _ShortLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The LLVM code of one function, and of those that it calls."""

    _final_module: Any
    _linking_libraries: list[Any]
    _callees: Sequence[Any] = ()  # the libraries that a helper calls, and has not yet linked in

    @property
    def _is_helper(self) -> bool:
        """Whether Python can't call this code, so that it runs only where it is linked in."""
        module = self._final_module
        return _defines(module, _ANY) and not _defines(module, _WRAPPER)

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy each function, since the kernel that it ends up in is optimised as a whole."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.is_declaration:
                continue
            passes = llvm.create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_simplify_cfg_pass()
            passes.run(function, self._codegen._pass_builder())
            if function.name.startswith(_WRAPPER):  # It only unpacks the arguments.
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")

    def _optimize_final_module(self) -> None:
        if not self._is_helper:
            super()._optimize_final_module()

    def finalize(self) -> None:
        """A kernel links in each helper once, where Numba would copy it into every caller."""
        self._callees, self._linking_libraries = self._linking_libraries, []
        if not self._is_helper:
            self._link_callees()
        super().finalize()

    def _link_callees(self) -> None:
        # The linker drops what nothing calls yet, so callers must come before their callees.
        for library in reversed(_callees_first(self, {})):
            if library is not self:
                is_ours = isinstance(library, _ShortLibrary) and library._is_helper
                module = library._own_code() if is_ours else library._get_module_for_linking()
                self._final_module.link_in(module, preserve=True)
                self._reload_init.update(library._reload_init)
        self._callees = ()

    def _own_code(self) -> Any:
        """A helper's code has no other use, so it is marked as mergeable with no copy made."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        return self._final_module

    def _get_module_for_linking(self) -> Any:
        """Numba shares some helpers with other people's code, which needs each one whole."""
        self._ensure_finalized()
        if self._is_helper:
            self._link_callees()
            self._own_code()
        return super()._get_module_for_linking()

    def _finalize_final_module(self) -> None:
        """Make no machine code for a helper: give the execution engine a stub in its place."""
        module = self._final_module
        if self._is_helper:
            # The stub holds only the variables in which Numba stores environments.
            self._finalize_dynamic_globals()
            names = [v.name for v in module.global_variables if "NumbaEnv" in v.name]
            text = str(self._codegen._create_empty_module(self.name))
            text += "".join(f'\n@"{name}" = common global i8* null' for name in names)
            self._final_module = self._stub = llvm.parse_assembly(text)
        super()._finalize_final_module()
        self._final_module = module


def _callees_first(library: Any, listed: dict[Any, None]) -> dict[Any, None]:
    """Add the library to the keys of `listed`, after all that it still has to link in."""
    if library not in listed:
        for callee in getattr(library, "_callees", ()):
            _callees_first(callee, listed)
        listed[library] = None
    return listed


def _defines(module: Any, prefix: str) -> bool:
    return any(not f.is_declaration and f.name.startswith(prefix) for f in module.functions)
