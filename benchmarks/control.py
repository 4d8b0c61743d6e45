"""Success rate and time per success on control problems, beside IPOPT and differential evolution.

Run: python -m benchmarks.control [--seeds 20] [--peer-seconds 15]

A run succeeds if it ends feasible and within 1e-4 of the best known objective. Time per success is the
processor time of all runs over their successes. Ours is the whole search, with all its restarts; "first
reached" is when its trace came within 1e-4. Neither verification nor model building counts.

The peers' figures assume that one knows the best value, and so when to stop restarting.

IPOPT solves a Radau collocation with exact derivatives. It starts from random controls and the states that
they give, and is trusted on feasibility. SciPy's differential evolution calls our compiled simulation on
whole populations, with an exact penalty for constraints and its own final polish.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import json
import operator
import statistics
from itertools import pairwise
from pathlib import Path
from time import process_time

import casadi
import numpy as np
from scipy.optimize import differential_evolution

from solver.driver import Run, solve
from solver.formula import walk
from solver.parsing import parse_request
from solver.registry import model_for

EXAMPLES = Path(__file__).parents[1] / "examples"
# The example, its best known objective, the edges of a segment's collocation elements, a share of seeds.
PROBLEMS = {
    "Stirred tank (2 optima)": ("control-stirred-tank", 0.135580326, np.linspace(0, 1, 3), 1),
    "Catalyst blend (25+ optima, stiff)": ("control-catalyst-blend", 10.0941644, [0, 0.01, 0.1, 0.4, 1], 1),
    "F-8 aircraft (free knots)": ("control-aircraft", 3.78085577, np.linspace(0, 1, 9), 0.25),
    "Van der Pol (smooth)": ("control-van-der-pol", 1.04780722, [0, 1], 1),
}
CLOSE, PENALTY, DEGREE = 1e-4, 100, 3
OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
OPERATIONS |= {"^": operator.pow, "neg": operator.neg, "exp": casadi.exp, "sqrt": casadi.sqrt}


def symbolic(nodes, values):
    found = {}
    for node in walk(nodes):
        if node.args:
            found[node] = OPERATIONS[node.op](*(found[arg] for arg in node.args))
        else:
            found[node] = values[node.name] if node.name else node.value
    return casadi.vertcat(*(found[node] for node in nodes))


class Collocation:
    """The same candidates as ours, with the states at the collocation points as further unknowns."""

    def __init__(self, model, edges):
        self.model, self.times = model, []
        problem, layout = model.problem, model.layout
        self.vector = casadi.SX.sym("vector", layout.size)
        self.states, self.equations, self.cost = [], [], 0
        state, time = casadi.DM([each.initial for each in problem.states]), problem.start
        for segment, width in enumerate(self.widths()):
            for first, last in pairwise(edges):
                state, point = self.element(segment, state, time, width, first, last)
            time += width
        self.equations.append(symbolic([limit.excess for limit in problem.final_limits], point))
        cost = problem.sign * (self.cost + symbolic([problem.final_cost], point))
        program = {
            "x": casadi.vertcat(self.vector, *self.states),
            "f": cost,
            "g": casadi.vertcat(*self.equations),
        }
        options = {"print_time": False, "show_eval_warnings": False}
        options["ipopt"] = {"print_level": 0, "sb": "yes", "max_iter": 500}
        self.solver = casadi.nlpsol("control", "ipopt", program, options)

    def widths(self):
        layout, problem = self.model.layout, self.model.problem
        shares = [
            self.vector[layout.control_count + i] if layout.free_knots else 1 for i in range(layout.segments)
        ]
        duration = (self.vector[-1] if problem.free_end else problem.latest_end) - problem.start
        return [duration * share / sum(shares) for share in shares]

    def element(self, segment, state, time, width, first, last):
        problem, nodes = self.model.problem, casadi.collocation_points(DEGREE, "radau")
        slopes, _, weights = casadi.collocation_coeff(nodes)
        inner, length = casadi.SX.sym("state", len(problem.states), DEGREE), width * (last - first)
        self.states.append(casadi.vec(inner))
        for j, node in enumerate(nodes):
            share = first + node * (last - first)
            self.times.append(segment + share)
            point = {"t": time + share * width, **self.controls(segment, share)}
            point |= {name: inner[i, j] for i, name in enumerate(problem.state_names)}
            rates = symbolic([each.rate for each in problem.states], point)
            self.equations.append(casadi.horzcat(state, inner) @ slopes[:, j] - length * rates)
            self.cost += length * weights[j] * symbolic([problem.running_cost], point)
        return inner[:, -1], point

    def controls(self, segment, share):
        names, linear = self.model.problem.unknowns, self.model.layout.linear
        first, last = segment * len(names), (segment + linear) * len(names)
        return {
            n: (1 - share) * self.vector[first + k] + share * self.vector[last + k]
            for k, n in enumerate(names)
        }

    def run(self, seed):
        model, layout = self.model, self.model.layout
        start = np.random.default_rng(seed).uniform(layout.lower, layout.upper)
        table, knots = model.table(start), np.arange(layout.segments + 1)
        columns = [
            np.interp(self.times, knots, np.nan_to_num(table[name])) for name in model.problem.state_names
        ]
        states = np.column_stack(columns).ravel()
        free = np.full(states.size, np.inf)
        bounds = {"lbx": np.r_[layout.lower, -free], "ubx": np.r_[layout.upper, free], "lbg": 0, "ubg": 0}
        answer = self.solver(x0=np.r_[start, states], **bounds)
        vector = layout.clip(np.array(answer["x"]).ravel()[: layout.size])
        return model.score(vector).cost if self.solver.stats()["success"] else np.inf


def evolve(model, seed):
    simulator, layout = model.simulator(model.mesh.segments), model.layout
    tuning = simulator.tuned((layout.lower + layout.upper) / 2, 1e-6)

    def penalised(columns):
        work = simulator.outcomes(np.ascontiguousarray(np.atleast_2d(columns.T)), tuning)
        try:
            while True:
                next(work)
        except StopIteration as end:
            return np.minimum(end.value[:, -1] + PENALTY * simulator.excess(end.value).sum(axis=1), 1e9)

    bounds = list(zip(layout.lower, layout.upper, strict=True))
    answer = differential_evolution(penalised, bounds, rng=seed, vectorized=True, updating="deferred")
    score = model.score(answer.x)
    return score.cost if score.violation <= 1e-5 else np.inf


def peer_runs(run, goal, seconds):
    began, outcomes = process_time(), []
    while process_time() - began < seconds and len(outcomes) < 200:
        outcomes.append(run(len(outcomes)) <= goal)
    return outcomes, process_time() - began


def own_runs(document, sign, goal, seeds):
    outcomes, seconds, reached = [], 0.0, []
    for seed in range(seeds):
        run = Run(parse_request(document | {"solver": {"seed": seed}}))
        while not run.done:
            run.advance()
        outcome, trace = run.outcome(), run.trace()
        outcomes.append(outcome.error is None and sign * outcome.result["objective"] <= goal)
        timings = outcome.timings
        seconds += timings["cpu_seconds"] - timings["verify_seconds"] - timings["setup_seconds"]
        rows = zip(trace["seconds"], trace["objective"], trace["violation"], strict=True)
        times = [time for time, value, miss in rows if value and sign * value <= goal and miss <= 1e-6]
        reached += times[:1]
    return outcomes, seconds, f"{statistics.median(reached):.3g}" if reached else ""


def report(title, solver, outcomes, seconds, reached=""):
    each = f"{seconds / sum(outcomes):.3g}" if any(outcomes) else f"none in {seconds:.0f}"
    rate = f"{sum(outcomes)} of {len(outcomes)} ({sum(outcomes) / len(outcomes):.0%})"
    print(f"| {title} | {solver} | {rate} | {each} | {reached} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--peer-seconds", type=float, default=15)
    arguments = parser.parse_args()
    print("| Problem | Solver | Successes | Seconds per success | First reached (median, s) |")
    print("|---|---|---|---|---|")
    for title, (name, best, edges, share) in PROBLEMS.items():
        document = json.loads((EXAMPLES / f"{name}.json").read_text(encoding="utf-8"))
        solve(document | {"solver": {"restarts": 0}})  # loads the kernels
        request = parse_request(document)
        model, sign = model_for(request), request.problem.sign
        goal, seconds = sign * best + CLOSE * abs(best), arguments.peer_seconds
        report(title, "Extremal", *own_runs(document, sign, goal, max(1, round(share * arguments.seeds))))
        report("", "IPOPT, random starts", *peer_runs(Collocation(model, edges).run, goal, seconds))
        report("", "Differential evolution", *peer_runs(lambda seed, m=model: evolve(m, seed), goal, seconds))


if __name__ == "__main__":
    main()
