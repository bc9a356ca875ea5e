"""Numba pipelines that optimise a kernel only within the entries that call it.

By default Numba optimises each function and makes its machine code, and does both again in each
of its callers. These pipelines extend the private classes of Numba 0.68.
"""

import gc
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_UNUSED_PASSES = (
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
)
"""They are for `with`, closures, literal types and array expressions, which no kernel has."""


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave that to the entry."""
        module.data_layout = self._codegen._data_layout


class _Callee(_Library):
    """Holds a function's LLVM code as it was generated, and makes no machine code."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """This function, with all that it calls."""
        module, found = self._final_module.clone(), [self]
        for caller in found:  # the list grows
            for library in dict.fromkeys(caller._linking_libraries):
                if not isinstance(library, _Callee):
                    module.link_in(library._get_module_for_linking(), preserve=True)
                elif library not in found:
                    module.link_in(library._final_module, preserve=True)
                    found.append(library)
        _relink(module, "external", "linkonce_odr")  # other callees may bring the same functions
        return module


class _Entry(_Library):
    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "linkonce_odr", "internal")  # which lets unused arguments go
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        # Most loops are over a few users. Unrolled, they compile slowly and run no faster.
        options.loop_unrolling = options.loop_interleaving = options.slp_vectorization = False
        options.loop_vectorization = True
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


def _relink(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name == old:
            function.linkage = new


def _options(library: type[_Library]) -> dict[str, Any]:
    class Pipeline(Compiler):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            state = self.state
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            (manager,) = super().define_pipelines()
            manager.passes[:] = [x for x in manager.passes if x[0].name() not in _UNUSED_PASSES]
            return [manager]

        def compile_extra(self, function: Any) -> Any:
            """Compiling makes many objects that stay alive, and each collection would walk them."""
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile_extra(function)
            finally:
                if collecting:
                    gc.enable()

    return {"pipeline_class": Pipeline}


CALLEE, ENTRY = _options(_Callee), _options(_Entry)
"""Options for `numba.njit`."""
