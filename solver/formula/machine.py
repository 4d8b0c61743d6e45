"""Formulas as machine code, which kernels run through `solver.kernels.jit.call`."""

import ctypes
import weakref
from collections.abc import Sequence
from functools import cache, lru_cache

from llvmlite import binding as llvm

from solver.formula.assembly import ENTRY, assemble
from solver.formula.nodes import Node

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
# LLVM's optimising back end takes quadratic time on straight-line code: many seconds at the limits.
_MOST_OPTIMISED_LINES = 1500


class Program:
    """`address` is that of `void f(double *inputs, double *outputs)`, for as long as this object lives."""

    def __init__(self, inputs: tuple[str, ...], outputs: tuple[Node, ...]) -> None:
        self.inputs, self.outputs = inputs, outputs
        assembly = assemble(inputs, outputs)
        machine = _target_machine(optimise=assembly.count("\n") <= _MOST_OPTIMISED_LINES)
        # A context never forgets a constant, so each program has its own.
        context = llvm.create_context()
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(assembly, context), machine)
        weakref.finalize(self, _release, engine, context).atexit = False
        engine.finalize_object()
        self.address: int = engine.get_function_address(ENTRY)
        self._function = _SIGNATURE(self.address)
        self._input_array = ctypes.c_double * len(inputs)
        self._output_array = ctypes.c_double * len(outputs)

    def __call__(self, *inputs: float) -> tuple[float, ...]:
        if len(inputs) != len(self.inputs):
            raise TypeError(f"expected {len(self.inputs)} inputs, got {len(inputs)}")
        outputs = self._output_array()
        self._function(self._input_array(*inputs), outputs)
        return tuple(outputs[:])


def compile_program(inputs: Sequence[str], outputs: Sequence[Node]) -> Program:
    return _cached_program(tuple(inputs), tuple(outputs))


_cached_program = lru_cache(maxsize=32)(Program)


def _release(engine: llvm.ExecutionEngine, context: llvm.ContextRef) -> None:
    engine.close()  # first: its module lives in the context
    context.close()


@cache
def _host() -> tuple[llvm.Target, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on some systems
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def _target_machine(optimise: bool) -> llvm.TargetMachine:
    """A new one each time, since an engine takes ownership of it."""
    target, cpu, features = _host()
    return target.create_target_machine(cpu=cpu, features=features, opt=int(optimise), jit=True)
