"""Having the kernels ready before jobs need them, by solving a tiny request of each kind.

`python -m solver.warm` compiles them all.
"""

import gc
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

from solver.curves.model.meshed import MeshedProblem
from solver.curves.model.rules import Curve, measure
from solver.curves.search.local.descent import Descent
from solver.curves.search.local.surrogate import propose
from solver.driver import solve
from solver.kernels.entries import NotCompiled, loading_only
from solver.kernels.rng import seeded
from solver.parsing import parse_request
from solver.registry import model_for

_SLIDE = {"problem": {"type": "brachistochrone"}, "mesh": {"segments": 4}}
_FORMULA = {
    "type": "variational",
    "lagrangian": "y'^2 + y",
    "interval": [0, 1],
    "functions": {"y": {"start": 0}},
}
TWO_VALLEYS = {
    "problem": {**_FORMULA, "lagrangian": "y'^2/99 + y/9 - y^2", "functions": {"y": {"min": -1, "max": 1}}},
    "mesh": {"segments": 2},
}
_CAVITY = {"type": "cavity", "walls": "lines", "depth": 0.01}
_CONTROL = {
    "type": "control",
    "time": {"end": 1},
    "states": {"x": {"initial": 0, "rate": "u", "final": 1}},
    "controls": {"u": {"min": -2, "max": 2}},
    "running_cost": "u^2",
}


def _solve(*requests: dict[str, Any]) -> None:
    for request in requests:
        solve(request)


def _ramp() -> tuple[MeshedProblem, Curve]:
    model = model_for(parse_request(_SLIDE))
    assert isinstance(model, MeshedProblem)
    return model, model.curve(np.linspace([0.0, 10.0], [10.0, 0.0], 5))


def _sweep() -> None:
    model, curve = _ramp()
    descent = Descent(model, seeded(0), free=False)
    descent.curve = curve
    descent.advance()


def _fit_surrogate() -> None:
    model, curve = _ramp()
    propose(model.rules(), curve, measure(model.rules(), curve)[1], 1.0, 1e-3)


def _newton(strategy: str) -> dict[str, Any]:
    return {"problem": {"type": "newton"}, "solver": {"strategy": strategy, "max_generations": 2}}


# What a built-in curve needs. One request would compile it on one core, so its two slowest parts have a step each.
FIRST: dict[str, Callable[[], None]] = {
    "the curve search": _sweep,
    "its local model": _fit_surrogate,
    "built-in curves": partial(_solve, _SLIDE),
}
STEPS = FIRST | {
    "integration of formulas": partial(_solve, {"problem": _FORMULA, "mesh": {"segments": 2}}, TWO_VALLEYS),
    "control problems": partial(
        _solve, {"problem": _CONTROL, "mesh": {"segments": 2}, "solver": {"restarts": 0}}
    ),
    "free knots": partial(_solve, {"problem": {"type": "newton"}, "mesh": {"segments": 4, "knots": "free"}}),
    "cavities": partial(_solve, {"problem": _CAVITY, "solver": {"max_generations": 1}}),
    "CMA-ES": partial(_solve, _newton("cma")),
    "the paper's strategy": partial(_solve, _newton("plain")),
}


def load(titles: Iterable[str] = STEPS) -> list[str]:
    """Load these steps' kernels from the cache, and return the steps of which some are not there."""
    missing = []
    for title in titles:
        try:
            with loading_only():
                STEPS[title]()
        except NotCompiled:
            missing.append(title)
    return missing


def compile_steps(titles: Sequence[str], cores: int) -> Iterator[list[str]]:
    """Compile into the cache in other processes, in this order. Yields what is left, first and after each step."""
    if not titles:
        return
    with ProcessPoolExecutor(min(cores, len(titles))) as pool:
        steps, left = [pool.submit(_compile, title) for title in titles], list(titles)
        yield list(left)
        for step in as_completed(steps):
            left.remove(step.result())
            yield list(left)


def _compile(title: str) -> str:
    if title not in FIRST:
        os.nice(max(0, 10 - os.nice(0)))  # by now jobs may be running
    gc.disable()  # collecting takes a tenth of the compiler's time, and this process is short-lived
    STEPS[title]()
    return title


def warm_up(say: Callable[[str], object] = lambda message: None) -> None:
    """Compile whatever the cache lacks, on every core."""
    for left in compile_steps(load(), os.cpu_count() or 1):
        say(f"Kernels: {len(STEPS) - len(left)} of {len(STEPS)} steps done")


if __name__ == "__main__":
    warm_up(print)
