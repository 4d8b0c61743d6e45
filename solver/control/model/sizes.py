"""A problem's units, learnt from trial controls so that the user need not state them.

Bounds say little: users give ±1e6, or none. A control's amplitude is instead the least that has a marked effect.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from solver.contracts import Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.simulation.outcomes import Observer
from solver.control.model.simulation.simulator import ROUGH, Simulator
from solver.control.model.simulation.trajectory import Batch
from solver.control.problems.problem import ControlProblem, FreeValue
from solver.formula import evaluate_all, walk
from solver.formula.arrays import split_name
from solver.request import Mesh

_TRIAL_SEGMENTS = 8
_LADDER = 10.0 ** np.arange(-8, 1)  # shares of a control's range
_OPEN_RANGE = 1e8  # stands in for the range of a control without bounds
_OPEN_LADDER = np.append(_LADDER / 10, _LADDER * _OPEN_RANGE)
_MOST_TRIED = 20  # controls, one by one: each takes up to 19 simulations
_NEARLY_ALL = 30  # a range at most this many amplitudes wide is taken at its word
_ALL_BUT_ZERO = 2e-4  # of the far bound: a near one below this only keeps a value from 0
_ROUNDING = 1e-14  # of the largest state: an end value below this, such as cos(pi/2), stands for 0
_TRIALS = 8
_DECADES = 10.0 ** np.arange(-9, 10)
_MOST_FITTED = 20
_CARRIED, _OUTGROWN = (
    100,
    10,
)  # the most by which one run raises a size, and by which trials raise a known one


@dataclass(frozen=True)
class Sizes:
    free: Vector  # plain values, for a first guess
    rest: Vector  # each control's value nearest 0
    amplitudes: Vector
    states: Vector  # typical peaks; the integrals follow, the running cost's first
    limits: Vector  # typical
    least_cost: float
    largest_cost: float


def control_bounds(problem: ControlProblem) -> tuple[Vector, Vector]:
    return np.array([c.lower for c in problem.controls], float), np.array(
        [c.upper for c in problem.controls], float
    )


def free_bounds(problem: ControlProblem) -> tuple[Vector, Vector]:
    return np.array([v.lower for v in problem.free], float), np.array([v.upper for v in problem.free], float)


def drawn_free(
    problem: ControlProblem, random: np.random.Generator | None, usual: Vector | None = None
) -> Vector:
    """Free values at random, or middling ones, with the events among them in order."""
    free = np.array([_drawn(problem, value, random) for value in problem.free], float)
    if problem.fit and random is not None and usual is not None and random.random() < 0.7:
        free = np.where(_unsized(problem), usual * 10 ** random.normal(0, 0.7, usual.size), free)
    timed = [
        problem.free_names.index(t.name) for t in (*(e.time for e in problem.events), problem.end) if t.name
    ]
    lower, upper = free_bounds(problem)
    if len(timed) > 1:
        free[timed] = np.sort(free[timed])
        free[timed] *= 1 + 0.1 * np.sign(free[timed]) * np.arange(1 - len(timed), 1) * (random is None) / len(
            timed
        )
    return free.clip(lower, upper)


def _drawn(problem: ControlProblem, value: FreeValue, random: np.random.Generator | None) -> float:
    """Evenly, or on a logarithmic scale of distance from 0 or, for a time, from the start."""
    is_time = any(time.name == value.name for time in problem.named_times)
    origin = problem.start.value if is_time else 0.0
    lower, upper = value.lower - origin, value.upper - origin
    near, far = abs(np.clip(0, lower, upper)), max(abs(lower), abs(upper))
    narrow = far <= _NEARLY_ALL * (near if near > _ALL_BUT_ZERO * far else 10)
    if random is None and narrow:
        return origin + lower + 0.55 * (upper - lower)
    if random is not None and np.isfinite(far) and random.random() < (0.7 if narrow else 0.3):
        return origin + random.uniform(lower, upper)
    decades = 2 if random is None or random.random() < 0.7 else 5
    least = near or min(10.0**-decades, 1e-3 * far)
    most = far if np.isfinite(far) else max(near, 1) * 10.0**decades
    share, positive = (
        (0.5, upper > 0)
        if random is None
        else (random.random(), lower >= 0 or (upper > 0 and random.random() < 0.5))
    )
    return origin + (1 if positive else -1) * least * (most / least) ** share


def known_sizes(problem: ControlProblem, free: Vector) -> Vector:
    """The size of each state that its initial and final values and its measurements show, or 0."""
    sizes = np.abs(np.nan_to_num([meshes.initial_states(problem, free), final_states(problem, free)])).max(
        axis=0
    )
    for series in problem.fit:
        if series.value.name in problem.state_names and series.measured:
            k = problem.state_names.index(series.value.name)
            sizes[k] = max(sizes[k], np.abs(series.measured).max())
    return np.where(sizes > _ROUNDING * sizes.max(initial=0), sizes, 0.0)


def final_states(problem: ControlProblem, free: Vector) -> Vector:
    """The nearest to the initial states that meet the plain final limits. NaN for a state without one."""
    initial = meshes.initial_states(problem, free)
    final = np.full(initial.size, np.nan)
    for limit in problem.final_limits:
        if limit.value.name in problem.state_names and limit.bound.variables <= set(problem.free_names):
            k, (bound,) = (
                problem.state_names.index(limit.value.name),
                meshes.constants(problem, [limit.bound], free),
            )
            if not limit.side or limit.side * (initial[k] - bound) > 0:
                final[k] = bound
    return final


def limit_sizes(problem: ControlProblem, values: dict[str, Vector]) -> Vector:
    """The largest of each limit's terms, along the last axis of the values."""
    terms = [limit.terms for limit in problem.limits]
    found = iter(evaluate_all([term for each in terms for term in each], values))
    peaks = [
        np.max([np.abs(np.nan_to_num(next(found), posinf=0, neginf=0)).max(axis=-1) for _ in each], axis=0)
        for each in terms
    ]
    return np.array(peaks).T.reshape(*values["t"].shape[:-1], len(terms))


def measure(problem: ControlProblem, mesh: Mesh, simulator: Simulator) -> Sizes:
    random, (lower, upper) = np.random.default_rng(0), control_bounds(problem)
    free, rest = drawn_free(problem, None), np.clip(0.0, lower, upper)
    rows = meshes.blank(problem, replace(mesh, segments=_TRIAL_SEGMENTS), free)
    if problem.fit and _unsized(problem).any():
        free = _fitted_decades(problem, replace(rows, controls=rows.controls + rest), simulator)
        rows = replace(rows, free=free)
    known = known_sizes(problem, free)
    # States start afresh on a straight line in each segment, since unstable ones would say nothing of the optimum.
    initial, final = meshes.initial_states(problem, free), final_states(problem, free)
    share = (rows.times[:, None] - rows.times[0]) / np.ptp(rows.times)
    rows = replace(rows, states=initial + share * np.nan_to_num(final - initial))
    amplitudes = _amplitudes(problem, rows, simulator, rest, known)
    # On a fine mesh, a control that changes from segment to segment can be that much larger.
    rooms = np.maximum(upper - rest, rest - lower)
    amplitudes = np.where(
        rooms < _NEARLY_ALL * amplitudes * mesh.segments / _TRIAL_SEGMENTS, rooms, amplitudes
    )
    shares = (
        random.uniform(-1, 1, (_TRIALS, *rows.controls.shape)) * np.geomspace(0.2, 1, _TRIALS)[:, None, None]
    )
    shares = np.where(rest == lower, np.abs(shares), np.where(rest == upper, -np.abs(shares), shares))
    batch = _batch(rows, (rest + amplitudes * shares).clip(lower, upper))
    observer, arrived = Observer(problem, rows), simulator.batch(rows, batch, ROUGH, ~rows.jumps)
    costs = np.abs(observer.outcomes(batch, arrived)[:, -1])
    costs = costs[np.isfinite(costs) & (costs > 0)]
    totals = np.nan_to_num(arrived, posinf=0, neginf=0)
    totals[..., : known.size] = np.nan_to_num(np.abs(arrived[:, 1:, : known.size] - rows.states[:-1])).sum(
        axis=1, keepdims=True
    )
    peaks = np.median(np.abs(totals).max(axis=1), axis=0)
    # A state that only others drive moves further in one run, unless that runs away.
    whole = np.median(np.fmax.reduce(np.abs(simulator.batch(rows, batch, ROUGH)), axis=1), axis=0)
    peaks = whole.clip(peaks, _CARRIED * peaks)
    peaks[: known.size] = np.where(
        known > 0, peaks[: known.size].clip(known, _OUTGROWN * known), peaks[: known.size]
    )
    limits = np.median(limit_sizes(problem, observer.named(observer.points(batch, arrived))), axis=0)
    least, largest = (float(costs.min()), float(costs.max())) if costs.size else (0.0, np.inf)
    return Sizes(
        free,
        rest,
        amplitudes,
        np.where(peaks > 0, peaks, 1.0),
        np.where(limits > 0, limits, 1.0),
        least,
        largest,
    )


def _unsized(problem: ControlProblem) -> np.ndarray:
    """The free values, other than times, whose ranges do not show their sizes."""
    (lower, upper), timed = (
        free_bounds(problem),
        {name for time in problem.named_times for name in time.variables},
    )
    wide = np.maximum(np.abs(lower), np.abs(upper)) > 1e3 * np.abs(np.clip(0, lower, upper))
    return wide & np.array([name not in timed for name in problem.free_names], bool)


def _fitted_decades(problem: ControlProblem, rows: Candidate, simulator: Simulator) -> Vector:
    """The powers of ten that fit the measurements best: first one for all the free values, then one for each."""
    free, unsized, observer = rows.free, _unsized(problem), Observer(problem, rows)
    for changed in (unsized, *np.eye(free.size, dtype=bool)[unsized][:_MOST_FITTED]):
        factors = np.array([1, *_DECADES, *-_DECADES])[:, None]
        trials = np.unique(np.where(changed, free * factors, free).clip(*free_bounds(problem)), axis=0)
        trials = trials[np.argsort(np.abs(trials - free).sum(axis=1), kind="stable")]
        batch = _batch(rows, np.broadcast_to(rows.controls, (len(trials), *rows.controls.shape)))
        batch = batch._replace(free=trials, states=meshes.initial_states(problem, trials)[:, None])
        costs = observer.outcomes(batch, simulator.batch(rows, batch, ROUGH))[:, -1]
        costs[(trials[:, changed] == 0).any(axis=1)] = np.inf
        # On a plateau, where a value no longer matters, take its edge.
        free = trials[np.argmax(costs <= costs.min() + 0.02 * abs(costs.min()))]
    return free


def _batch(rows: Candidate, controls: Vector) -> Batch:
    times, free, states = (
        np.broadcast_to(a, (len(controls), *a.shape)) for a in (rows.times, rows.free, rows.states)
    )
    return Batch(times, controls, free, states)


def _amplitudes(
    problem: ControlProblem, rows: Candidate, simulator: Simulator, rest: Vector, known: Vector
) -> Vector:
    lower, upper = control_bounds(problem)
    rooms, amplitudes = np.maximum(upper - rest, rest - lower), np.zeros(rest.size)
    ways = np.where(upper - rest == rooms, 1, -1)
    angles = {
        name for node in walk(problem.integrands) if node.op in ("sin", "cos") for name in node.variables
    }
    for group in _tried_together(problem, rooms):
        bounded = np.isfinite(rooms[group[0]])
        rungs = np.outer(
            _LADDER if bounded else _OPEN_LADDER, rooms[group] if bounded else np.ones(len(group))
        )
        controls = np.tile(rest, (len(rungs) + 1, rows.times.size, 1))
        controls[..., group] += (np.vstack([rungs[0] / 10, rungs]) * ways[group])[:, None]
        rung = _marked_rung(problem, simulator.batch(rows, _batch(rows, controls), ROUGH, ~rows.jumps), known)
        unmarked = rooms[group] if bounded else np.maximum(1.0, np.abs(rest[group]))
        amplitudes[group] = np.vstack([3 * rungs, unmarked])[rung]
    listed = np.array([bool(control.values) for control in problem.controls], bool)
    turning = np.array([name in angles for name in problem.control_names], bool) & (rooms <= 360)
    return np.where((rooms < _NEARLY_ALL * amplitudes) | listed | turning, rooms, amplitudes)


def _tried_together(problem: ControlProblem, rooms: Vector) -> list[list[int]]:
    """Each control has trials of its own. Among very many, the entries of a vector share theirs."""
    groups = defaultdict(list)
    for k, name in enumerate(problem.control_names):
        groups[name if rooms.size <= _MOST_TRIED else split_name(name)[0], np.isfinite(rooms[k])].append(k)
    return list(groups.values())


def _marked_rung(problem: ControlProblem, arrived: Vector, known: Vector) -> int:
    """Of trials with an ever larger steady control, the first that moves each state that it can by its known size.

    That is too far for a state that the control barely reaches, and too near for one that merely starts close to 0.
    So the trial at which the running cost doubles counts too. The first is at rest, and is not counted. Returns
    their number if none will do.
    """

    def first(reached: np.ndarray) -> np.ndarray:
        return np.where(reached.any(axis=0), reached.argmax(axis=0), len(reached))

    with np.errstate(all="ignore"):
        changes = (arrived[1:] - arrived[0])[:, np.isfinite(arrived[0]).all(axis=1)]
        moved = np.abs(changes[..., : known.size]).sum(axis=1)
        usual, rise = abs(arrived[0, -1, known.size]), problem.sign * changes[:, -1, known.size]
    states = first((moved >= 0.3 * known)[:, known > 0])
    states = states[states < len(moved)]
    costly, undefined = first((rise > usual) & (usual > rise[0])), first(~np.isfinite(moved).all(axis=1))
    if states.size:
        costly = (
            states.max() if costly == len(moved) else costly.clip(states.min(), max(states.max(), costly - 1))
        )
    return int(min(costly, undefined))
