"""How kernels are compiled, and how they call a compiled formula.

Import a kernel, and any constant or tuple that a kernel uses, with `from solver.x import name` from a module
that itself imports this one: `solver.kernels.cache` follows those lines to see what is stale.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from solver.kernels.cache import install

install()

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

# The GIL is released so that the heartbeat thread keeps running; 1/0 is infinite, as in NumPy.
_OPTIONS: dict[str, Any] = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_LEAN = {**_OPTIONS, "_nrt": False}
_INNER = {**_LEAN, "cache": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """A kernel that may allocate arrays."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def lean(function: Function) -> Function:
    """A kernel that allocates and returns no array, and so is spared reference counting."""
    return cast(Function, numba.njit(**_LEAN)(function))


def inner(function: Function) -> Function:
    """A lean kernel that only other kernels call. It has no Python entry, which halves its compile time."""
    return cast(Function, numba.extending.register_jitable(**_INNER)(function))


def inline(function: Function) -> Function:
    """As `inner`, but copied into each caller: on a hot path, passing tuples of arrays costs more than the work."""
    return cast(Function, numba.extending.register_jitable(**_INNER, forceinline=True)(function))


@intrinsic
def _call(typing_context: Any, address: Any, inputs: Any, outputs: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(signature.args[1:], arguments[1:], strict=True)
        pointers = [context.make_array(kind)(context, builder, array).data for kind, array in arrays]
        kind = ir.FunctionType(ir.VoidType(), [pointer.type for pointer in pointers])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), pointers)
        return context.get_dummy_value()

    return numba.void(numba.int64, inputs, outputs), generate


# Inside a kernel: run the machine code `void f(double *inputs, double *outputs)` found at an address.
call = cast(Callable[[int, Floats, Floats], None], _call)
