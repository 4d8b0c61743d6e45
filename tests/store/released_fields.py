"""The fields that a release's results have, for a small request of each kind. Later releases must keep them all."""

from tests.support.api import CART, LINE, evaluation

CYCLOID = {"type": "brachistochrone"}
CHAIN = LINE | {
    "functions": {"y": {"start": 0, "end": 0, "max": "1 + x^2"}},
    "constraints": [{"integral": "y", "equals": 0.1}],
}
BEAM = LINE | {"lagrangian": "y''^2 - y", "functions": {"y": {"start": 0, "start_slope": 0}}}
MOVE = CART | {
    "states": {"x": {"initial": 0, "rate": "u", "final": 1, "max": 2}},
    "constraints": [{"path": "x + u", "max": 5}],
}
SWITCHED = MOVE | {"controls": {"u": {"values": [0, 2]}}, "constraints": [{"integral": "x", "max": 5}]}
FITTED = {
    "type": "control",
    "time": {"end": 1},
    "states": {"x": {"initial": 0, "rate": "k"}},
    "parameters": {"k": "free"},
    "fit": {"t": [0.5, 1], "x": [1.4, 3.1]},
}


def small(problem, mesh=None, **solver):
    return {"problem": problem, "mesh": mesh or {"segments": 4}, "solver": {"seed": 1, **solver}}


REQUESTS = {
    **{kind: small({"type": kind}) for kind in ("brachistochrone", "ramm", "newton", "newton-temperature")},
    "plain": small(CYCLOID, strategy="plain", max_generations=10),
    "curve by cma": small(CYCLOID, strategy="cma"),
    "curve to an accuracy": small(CYCLOID, {"accuracy": 0.01}),
    "variational": small(CHAIN) | {"exact": {"objective": 0.12, "solution": {"y": "0.6*x*(1 - x)"}}},
    "second derivative": small(BEAM),
    "control": small(MOVE) | {"exact": {"objective": 1, "solution": {"x": "t"}}},
    "control by cma": small(MOVE, strategy="cma", restarts=0),
    "control to an accuracy": small(MOVE, {"accuracy": 0.01}),
    "control evaluated": evaluation(MOVE, {"t": [0, 0.5, 1], "u": [1, 1, 1]}),
    "control infeasible": small(MOVE | {"controls": {"u": {"min": 0, "max": 0.5}}}, restarts=0),
    "listed values": small(SWITCHED),
    "fit": small(FITTED),
    "cavity": {"problem": {"type": "cavity", "walls": "lines"}, "solver": {"seed": 1, "max_generations": 1}},
}


def fields_of(value, path=""):
    """The dotted path of every field. A list stands for its items."""
    if isinstance(value, list):
        return {field for item in value for field in fields_of(item, path)}
    found = set()
    for key, item in value.items() if isinstance(value, dict) else ():
        found |= {path + key} | fields_of(item, f"{path}{key}.")
    return found


def fields_in_answer(job):
    """Those of a job's ending. Whether a search meets other optima is luck, so their fields do not count."""
    ending = {part: job[part] for part in ("result", "error", "progress", "timings", "versions")}
    return {field for field in fields_of(ending) if ".other_optima." not in field}
