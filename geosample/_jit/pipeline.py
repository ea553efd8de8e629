"""Numba's pipeline, less the work that no kernel needs.

Numba optimises every helper by itself and turns it into machine code, though only the copies that
are linked into kernels ever run. It also copies long helpers into each caller, and each kernel into
its wrapper.

Leaving that out takes its private methods, so it is done only on versions that were tested.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler

_TESTED = {(0, 68)}  # 0.62, for one, puts a function's attributes on its result
# Kernels have no closures, `with` blocks, array expressions or unrolled loops.
_IDLE_PASSES = {"InlineClosureLikes", "WithLifting", "NopythonRewrites", "LiteralUnroll"}
_OURS, _ANY, _WRAPPER = "_ZN9geosample", "_ZN", "_ZN7cpython"  # how mangled names start


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (manager,) = super().define_pipelines()
        manager.passes = [step for step in manager.passes if step[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """Numba's compiler lock is held, so nobody else's function is compiled meanwhile."""
        generator, collects = self.state.targetctx.codegen(), gc.isenabled()
        usual, generator._library_class = generator._library_class, _Library
        gc.disable()  # the compiler makes millions of objects
        try:
            return super().compile_extra(function)
        finally:
            generator._library_class = usual
            if collects:
                gc.enable()


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of one function, and of those that it calls."""

    _final_module: Any

    @property
    def _is_only_linked(self) -> bool:
        module = self._final_module
        return bool(_defined(module, _ANY)) and not _defined(module, _WRAPPER)

    def _optimize_functions(self, module: Any) -> None:
        """Only put variables in registers, which pruning the reference counts needs."""
        for function in _defined(module, _OURS):
            if b"alwaysinline" not in b" ".join(function.attributes):
                function.add_function_attribute("noinline")  # or LLVM would optimise every copy
        module.data_layout = self._codegen._data_layout
        manager = llvm.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_simplify_cfg_pass()
        manager.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        if not self._is_only_linked:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        whole = self._final_module
        if self._is_only_linked:
            # The engine gets only the variables in which Numba stores environments.
            self._finalize_dynamic_globals()
            names = [v.name for v in whole.global_variables if "NumbaEnv" in v.name]
            text = str(self._codegen._create_empty_module(self.name))
            text += "".join(f'\n@"{name}" = common global i8* null' for name in names)
            self._final_module = self._stub = llvm.parse_assembly(text)
        super()._finalize_final_module()
        self._final_module = whole


def _defined(module: Any, prefix: str) -> list[Any]:
    return [f for f in module.functions if not f.is_declaration and f.name.startswith(prefix)]


Pipeline = _Pipeline if tuple(numba.version_info.short) in _TESTED else compiler.Compiler
