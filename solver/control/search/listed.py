"""Controls with a list of values: round the relaxed optimum, then let an ES flip and shift the switches."""

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from solver.contracts import Score, Vector
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.discrete import Discretisation
from solver.control.search.descent import FINISHING, Descent
from solver.control.search.genome import Genome, nearest_listed
from solver.control.search.shooting import Shooting

_OFFSPRING = 60
_PATIENCE = 12  # generations without a gain
_EFFORT = 0.4
_MOST_FLIPS = 1500  # that the mixed-integer programme chooses among
_NODES = 300  # of its branching, which cannot be interrupted


def rounded(model: Discretisation, relaxed: Candidate, offset: float = 0.0) -> Candidate:
    """Sum-up rounding: each value keeps the control's running integral nearest to the relaxed one."""
    controls, widths = relaxed.controls.copy(), np.diff(relaxed.times)
    for k, control in enumerate(model.problem.controls):
        lack = (
            offset * (control.upper - control.lower) * widths.mean() / max(len(control.values) - 1, 1)
            if control.values
            else 0
        )
        for row in np.flatnonzero(widths * bool(control.values)):
            controls[row, k] = nearest_listed(control.values, controls[row, k] + lack / widths[row])
            lack += (relaxed.controls[row, k] - controls[row, k]) * widths[row]
    return replace(relaxed, controls=meshes.tidied(relaxed, controls))


def settled(model: Discretisation, candidate: Candidate, freedom: Freedom) -> tuple[Candidate, Score]:
    """With whatever else is free descended, while the listed controls keep their values."""
    simulated = model.simulated(candidate)
    best = simulated, model.assess(simulated)
    if freedom.knots or model.problem.free or not all(control.values for control in model.problem.controls):
        descent = Descent(model, candidate, freedom._replace(listed=False), warm=True)
        if descent.reach(FINISHING):
            descent.correct()
            if (score := model.assess(descent.candidate)).beats(best[1]):
                return descent.candidate, score
    return best


def switched(
    model: Discretisation, relaxed: Candidate, freedom: Freedom, random: np.random.Generator, offset: float
) -> tuple[Candidate, Score]:
    best = settled(model, rounded(model, relaxed, offset), freedom)
    reach = np.inf
    for _ in range(4 * bool(model.observer(relaxed).owners.size)):
        proposal, flips = _exchanged(model, best[0], reach)
        if proposal is None:
            break
        found = settled(model, proposal, freedom)
        best, reach = (found, reach) if found[1].beats(best[1]) else (best, flips // 3)
    if np.isfinite(best[1].cost):
        found = settled(model, _evolved(model, best[0], random), freedom)
        best = found if found[1].beats(best[1]) else best
    return best


def _listed_places(genome: Genome) -> list[np.ndarray]:
    return [
        np.flatnonzero(genome.control_of == k)
        for k, c in enumerate(genome.model.problem.controls)
        if c.values
    ]


def _evolved(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """A (1 + λ)-ES, which ranks by the breach of the limits and then by the cost."""
    genome, precision = Genome(model, parent, relaxed=False), model.precision(parent, 1e-8)
    vector, places, most = genome.encode(parent), _listed_places(genome), model.meter.effort + _EFFORT
    scales = np.append(model.sizes.limits, model.sizes.amplitudes)[genome.observer.owners]
    idle = 0
    while idle < _PATIENCE and model.meter.effort < most:
        vectors = np.array([vector, *(_mutant(genome, vector, places, random) for _ in range(_OFFSPRING))])
        outcomes = genome.outcomes(vectors, precision)
        model.meter.spend(2e-5 * _OFFSPRING)
        breach = np.maximum(genome.observer.excess(outcomes) / scales - 1e-7, 0).sum(axis=1)
        winner = np.lexsort((outcomes[:, -1], breach))[0]
        vector, idle = vectors[winner], 0 if winner else idle + 1
    return genome.candidate(vector, precision)


def _mutant(genome: Genome, parent: Vector, places: list[np.ndarray], random: np.random.Generator) -> Vector:
    """A few changes near each other: a value moves to a neighbouring row, or becomes another."""
    own = places[random.integers(len(places))]
    mutant, values = parent.copy(), parent[own]
    switches = np.flatnonzero(np.diff(values))
    row = random.choice(switches) if switches.size and random.random() < 0.8 else random.integers(own.size)
    for _ in range(random.geometric(0.5)):
        row, other = np.clip([row + random.integers(2), row + random.integers(-2, 4)], 0, own.size - 1)
        if (kind := random.random()) < 0.4:
            values[row] = random.choice(genome.model.problem.controls[genome.control_of[own[0]]].values)
        elif kind < 0.8:
            values[[row, other]] = values[[other, row]]
        else:
            stretch = slice(row, row + random.integers(2, 12))
            values[stretch] = np.roll(values[stretch], random.choice([-1, 1]))
        row += random.integers(-4, 5)
    mutant[own] = values
    return mutant


def _exchanged(model: Discretisation, parent: Candidate, reach: float) -> tuple[Candidate | None, int]:
    """Limits are seldom met by chance. This takes the best set of up to `reach` flips, as if their effects added up."""
    shooting = Shooting(model, parent)
    genome, origin = shooting.genome, shooting.origin
    flips = [
        (place, value)
        for own in _listed_places(genome)
        for place in own
        for value in model.problem.controls[genome.control_of[place]].values
        if value != origin[place]
    ]
    if not reach or len(flips) + shooting.movable.sum() > _MOST_FLIPS or not np.isfinite(parent.states).all():
        return None, 0
    places, values = np.array([place for place, _ in flips]), np.array([value for _, value in flips])
    vectors = np.tile(origin, (len(flips), 1))
    vectors[np.arange(len(flips)), places] = values
    outcome, slopes = shooting.slopes(0 * origin, np.eye(origin.size)[shooting.movable])
    effects = genome.outcomes(vectors, shooting.precision) - outcome
    usable = np.isfinite(effects[:, -1])
    effects = np.hstack([np.where(usable[:, None], effects, 0).T, slopes])
    norms = np.abs(effects).max(axis=1)
    norms[norms == 0] = np.inf
    effects, outcome, count = effects / norms[:, None], outcome / norms, slopes.shape[1]
    choices = np.pad(
        np.vstack([np.unique(places)[:, None] == places, np.ones(len(flips))]), ((0, 0), (0, count))
    )
    limits = [
        LinearConstraint(effects[:-1], np.where(shooting.equality, -outcome[:-1], -np.inf), -outcome[:-1]),
        LinearConstraint(choices, 0, np.append(np.ones(len(choices) - 1), reach)),
    ]
    bounds = Bounds(
        np.append(0 * values, shooting.lower[shooting.movable].clip(-0.3)),
        np.append(usable, shooting.upper[shooting.movable].clip(max=0.3)),
    )
    options = {"node_limit": _NODES, "mip_rel_gap": 1e-7}
    found = milp(
        effects[-1],
        constraints=limits,
        integrality=np.arange(len(flips) + count) < len(flips),
        bounds=bounds,
        options=options,
    )
    model.meter.spend(0.05 + 1e-5 * effects.size)
    if found.x is None or not (chosen := found.x[: len(flips)] > 0.5).any():
        return None, 0
    change = np.zeros(origin.size)
    change[shooting.movable] = found.x[len(flips) :]
    vector = shooting.vectors(change)
    vector[places[chosen]] = values[chosen]
    return genome.candidate(vector, shooting.precision), int(chosen.sum())
