"""A compiled CMA-ES that knows nothing of any problem.

    cma = create(start, sigma, lower, upper)
    while not stop_code(cma):
        ask(cma, rng)                 # fills cma.points, one candidate a row, inside the box
        tell(cma, values)             # lower is better; NaN and infinities rank last

`ask`, `tell`, `stop_code`, `centre`, `penalise` and `adapt` can be called from Python or from a kernel made
with `solver.kernels.jit.kernel`. A kernel's module must import them from the modules that define them, so that the
kernel cache sees them change. All state is in arrays: `Cma(**cma._asdict())` goes on bit for bit.
"""

from solver.cma.box import fold, unfold
from solver.cma.lagrangian import Lagrangian, adapt, create_lagrangian, penalise
from solver.cma.state import Cma, create, default_offspring, restart_offspring
from solver.cma.stopping import STOP_REASONS, spread, stop_code
from solver.cma.update import ask, centre, tell

__all__ = [
    "STOP_REASONS",
    "Cma",
    "Lagrangian",
    "adapt",
    "ask",
    "centre",
    "create",
    "create_lagrangian",
    "default_offspring",
    "fold",
    "penalise",
    "restart_offspring",
    "spread",
    "stop_code",
    "tell",
    "unfold",
]
