"""Large kernels, which are optimised once as a whole.

Numba optimises each function together with all that it calls, and makes machine code of the lot. A kernel that is
ten calls deep thus pays for its leaves ten times. A `part` is only translated, and a `whole` does the rest once.
A module that uses these must also import from `solver.kernels.jit`, by which the cache knows it.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from solver.kernels.jit import Function

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _PartLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """The whole is optimised instead."""

    def _finalize_final_module(self) -> None:
        """Keep the code for linking. Only the variables, which Numba sets at once, need a place in memory."""
        self._finalized = True
        self._get_module_for_linking()
        names = (each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name)
        self._final_module = llvm.parse_assembly("\n".join(f'@"{n}" = common global ptr null' for n in names))
        self._finalized = False
        super()._finalize_final_module()


class _WholeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Parts that nothing else can call are freely inlined, and lose the arguments that they do not read."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        super()._optimize_final_module()


def _compiler(library: Callable[..., JITCodeLibrary]) -> type:
    class Using(Compiler):
        def compile_extra(self, function: Callable[..., Any]) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return Using


_PART = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": _compiler(_PartLibrary)}
_WHOLE = {**_OPTIONS, "cache": True, "pipeline_class": _compiler(_WholeLibrary)}


def part(function: Function) -> Function:
    """A function that allocates no array, and that only other parts and a `whole` call."""
    return cast(Function, numba.extending.register_jitable(**_PART)(function))


def whole(function: Function) -> Function:
    """A kernel that allocates and returns no array, and is made of parts."""
    return cast(Function, numba.njit(**_WHOLE)(function))
