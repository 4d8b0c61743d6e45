"""Controls with a list of values: round the relaxed optimum, then try neighbours with other values."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from solver.contracts import Score, Vector
from solver.control.local.agreement import corrected
from solver.control.local.continuation import solve
from solver.control.local.mechanisms import enabled
from solver.control.local.neighbours import improved, with_free
from solver.control.local.optimum import Answer, Optimum
from solver.control.local.schedule import FINISHING, SCOUTING, Stage
from solver.control.local.shooting import Shooting, projected
from solver.control.local.step import Guess, step
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.collocation.settings import Freedom
from solver.control.model.discrete import Discretisation
from solver.control.model.genome import Genome, nearest_listed

_EFFORT, _EVOLUTION_EFFORT = 1.0, 0.3
_STRETCH = 0.4  # the most by which a free value's logarithm moves in another rounding
_OFFSPRING = 60
_PATIENCE = 12  # generations without a gain
# A mixed-integer programme cannot be interrupted, so it is kept small: in its flips, its other variables and its nodes.
_MOST_FLIPS, _MOST_MOVED, _NODES = 60, 300, 100
_REACHES = (np.inf, 4, 2)  # how many flips one exchange may make, since their effects do not quite add up
_MOVE = 0.05  # of its scale: how far an exchange may move a continuous variable
_BREACH_PRICE = 100.0  # of a limit's miss, beside the largest effect of one flip on the cost


def another(model: Discretisation, relaxed: Optimum, random: np.random.Generator) -> Candidate:
    """A candidate near the relaxed optimum that rounds to other values.

    Its free values are moved and held there, since those of the optimum may allow no rounding that meets the limits.
    """
    found, stretches = relaxed.candidate, random.uniform(-_STRETCH, _STRETCH, relaxed.candidate.free.size)
    for sign in (1, -1) if stretches.size and random.random() < 0.7 else ():
        if moved := with_free(model, found, found.free * np.exp(sign * stretches)):
            guess = Guess.on(model, moved, relaxed.cuts, model.freedom)
            if (held := step(model, guess, Stage(holds_free=True), SCOUTING)).feasible:
                found = held.candidate
                break
    steps = [np.diff(control.values).mean() if control.values else 0.0 for control in model.problem.controls]
    controls = found.controls.copy()
    controls[0] += steps * random.uniform(-0.5, 0.5, len(steps))
    return replace(found, controls=controls)


def rounded(model: Discretisation, relaxed: Candidate) -> Candidate:
    """Sum-up rounding: each value keeps the control's running integral nearest to the relaxed one."""
    controls, widths = relaxed.controls.copy(), np.diff(relaxed.times)
    for k, control in enumerate(model.problem.controls):
        if control.values:
            lack = 0.0
            for row in np.flatnonzero(widths):
                controls[row, k] = nearest_listed(control.values, controls[row, k] + lack / widths[row])
                lack += (relaxed.controls[row, k] - controls[row, k]) * widths[row]
    return replace(relaxed, controls=meshes.tidied(relaxed, controls))


def settled(model: Discretisation, candidate: Candidate, freedom: Freedom) -> Answer:
    """The candidate with whatever else is free descended, while the listed controls keep their values."""
    best = projected(model, model.simulated(candidate), 0.02)
    if freedom.knots or model.problem.free or not all(control.values for control in model.problem.controls):
        optimum = solve(model, candidate, FINISHING, freedom._replace(listed=False))
        if optimum.feasible:
            found = corrected(model, optimum).candidate
            if (score := model.assess(found)).beats(best.score):
                return Answer(found, score)
    return best


def switched(model: Discretisation, start: Candidate, random: np.random.Generator) -> Answer:
    """The best that changes of the listed values make of a rounded candidate."""

    def neighbours(best: Answer) -> Iterator[Answer]:
        if not np.isfinite(best.candidate.states).all():
            return
        if model.observer(start).owners.size and enabled("exchanges"):
            yield from (settled(model, each, model.freedom) for each in _exchanges(model, best, random))
        if enabled("flips"):
            yield settled(model, _evolved(model, best.candidate, random), model.freedom)

    return improved(settled(model, start, model.freedom), neighbours, model.meter, _EFFORT)


def relaxed_field(model: Discretisation, relaxed: float, score: Score) -> dict[str, dict[str, float]]:
    """`result.relaxed`, from the least cost without the lists of values."""
    if not score.feasible or not np.isfinite(relaxed):
        return {}
    relaxed = min(relaxed, score.cost)
    return {"relaxed": {"objective": model.problem.sign * relaxed, "gap": score.cost - relaxed}}


def _listed_places(genome: Genome) -> list[np.ndarray]:
    controls = genome.model.problem.controls
    return [np.flatnonzero(genome.control_of == k) for k, control in enumerate(controls) if control.values]


def _evolved(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """A (1 + λ)-ES, which ranks by the breach of the limits and then by the cost."""
    genome, precision = Genome(model, parent, relaxed=False), model.precision(parent, 1e-8)
    vector, places = genome.encode(parent), _listed_places(genome)
    scales = np.append(model.sizes.limits, model.sizes.amplitudes)[genome.observer.owners]
    idle, most = 0, model.meter.effort + _EVOLUTION_EFFORT
    while idle < _PATIENCE and model.meter.effort < most:
        vectors = np.array([vector, *(_mutant(genome, vector, places, random) for _ in range(_OFFSPRING))])
        outcomes = genome.outcomes(vectors, precision)
        model.meter.spend(6e-5 * _OFFSPRING)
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


def _exchanges(model: Discretisation, parent: Answer, random: np.random.Generator) -> Iterator[Candidate]:
    """Limits are seldom met by chance. These make the best sets of flips, as if the flips' effects added up."""
    shooting = Shooting(model, parent.candidate)
    genome, origin, moved = shooting.genome, shooting.origin, np.flatnonzero(shooting.movable)[-_MOST_MOVED:]
    places, values = _flips(genome, origin, random)
    vectors = np.tile(origin, (places.size, 1))
    vectors[np.arange(places.size), places] = values
    outcome, slopes = shooting.slopes(0 * origin, (moved[:, None] == np.arange(origin.size)) * 1.0)
    effects = genome.outcomes(vectors, shooting.precision) - outcome
    usable = np.isfinite(effects[:, -1])
    lower = np.append(0 * values, shooting.lower[moved].clip(-_MOVE))
    upper = np.append(usable, shooting.upper[moved].clip(max=_MOVE))
    effects = np.hstack([np.where(usable[:, None], effects, 0).T, slopes])
    effects[-1] *= parent.score.feasible  # until the limits are met, only they count
    for reach in _REACHES:
        model.meter.spend(0.05)
        choice = _best_choice(outcome, effects, shooting.equality, (lower, upper), places, reach)
        if choice is None or not (chosen := choice[: places.size] > 0.5).any():
            return
        change = np.zeros(origin.size)
        change[moved] = choice[places.size :]
        vector = shooting.vectors(change)
        vector[places[chosen]] = values[chosen]
        yield genome.candidate(vector, shooting.precision)


def _flips(genome: Genome, origin: Vector, random: np.random.Generator) -> tuple[np.ndarray, Vector]:
    """Places and the neighbouring values that they might take instead. Those beside a switch are the likeliest."""
    flips = []
    for own in _listed_places(genome):
        values = genome.model.problem.controls[genome.control_of[own[0]]].values
        beside = np.convolve(np.diff(origin[own], prepend=np.nan, append=np.nan) != 0, [1, 1], "valid")
        for place, level, odds in zip(own, np.searchsorted(values, origin[own]), 1 + 4 * beside, strict=True):
            others = (*values[max(level - 1, 0) : level], *values[level + 1 : level + 2])
            flips += [(random.exponential() / odds, place, value) for value in others]
    _, places, values = np.array(sorted(flips)[:_MOST_FLIPS]).T
    return places.astype(int), values


def _best_choice(
    outcome: Vector,
    effects: Vector,
    equality: np.ndarray,
    box: tuple[Vector, Vector],
    places: np.ndarray,
    reach: float,
) -> Vector | None:
    """The flips and moves that cost least by the linear model. A last, dear variable bounds the limits' misses."""
    norms = np.abs(effects[:, : places.size]).max(axis=1) + _MOVE * np.abs(effects[:, places.size :]).sum(
        axis=1
    )
    norms[norms == 0] = np.inf
    effects, outcome = effects / norms[:, None], outcome / norms
    rows, room = (
        np.vstack([effects[:-1], -effects[:-1][equality]]),
        np.append(-outcome[:-1], outcome[:-1][equality]),
    )
    counts = np.vstack([np.unique(places)[:, None] == places, np.ones(places.size)])
    limits = [
        LinearConstraint(np.pad(rows, ((0, 0), (0, 1)), constant_values=-1), ub=room),
        LinearConstraint(
            np.pad(counts, ((0, 0), (0, rows.shape[1] + 1 - places.size))),
            ub=[*[1] * (len(counts) - 1), reach],
        ),
    ]
    found = milp(
        np.append(effects[-1], _BREACH_PRICE),
        constraints=limits,
        integrality=np.arange(rows.shape[1] + 1) < places.size,
        bounds=Bounds(np.append(box[0], 0), np.append(box[1], np.inf)),
        options={"node_limit": _NODES, "mip_rel_gap": 1e-7},
    )
    return None if found.x is None else found.x[:-1]
