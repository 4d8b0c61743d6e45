"""Large mutations, which may carry a local optimum into a neighbouring basin.

The optima of a control problem tend to differ in where an arc begins, which level it takes, or how long it all lasts.
Gaussian steps rarely make such a change, so these mutations make it directly.
"""

from dataclasses import replace

import numpy as np

from solver.control.local.neighbours import with_free
from solver.control.model import meshes
from solver.control.model.candidate import Candidate
from solver.control.model.discrete import Discretisation
from solver.control.model.genome import Genome
from solver.control.model.simulation.simulator import ROUGH
from solver.control.model.sizes import control_bounds
from solver.control.search.starts import time_origins

_OFFSPRING = 30
_FAR = 0.15  # of a variable's scale: a lesser change would only lead back


def hop(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """The best of some mutants. Under equalities, which every mutant breaks, there is only one."""
    genome = Genome(model, parent)
    count = 1 if genome.observer.equality.any() else int(random.integers(2, _OFFSPRING))
    mutants = [_distant(model, genome, parent, random) for _ in range(count)]
    if count == 1 and random.random() < 0.7:
        return mutants[0]
    vectors = np.array([genome.encode(mutant) for mutant in mutants])
    outcomes = genome.outcomes(vectors, ROUGH)
    measures = (outcomes[:, -1], genome.observer.excess(outcomes).max(axis=1, initial=0))
    winner = int(np.argmin(sum((measure[:, None] > measure).sum(axis=1) for measure in measures)))
    simulated = genome.candidate(vectors[winner], ROUGH)
    near = (np.abs(simulated.states) <= 10 * np.abs(parent.states).max(axis=0) + 1e-300).all()
    return simulated if near else mutants[winner]


def _distant(
    model: Discretisation, genome: Genome, parent: Candidate, random: np.random.Generator
) -> Candidate:
    kinds = [_set_arc, _set_arc, _move_arc] * bool(parent.controls.size) + [_rescale] * bool(parent.free.size)
    mutant, origin, scales = parent, genome.encode(parent), genome.scales(parent, 0.03)
    for _ in range(10):
        mutant = kinds[random.integers(len(kinds))](model, mutant, random)
        if np.abs((genome.encode(mutant) - origin) / scales).max() > _FAR and random.random() < 0.7:
            break
    return replace(
        mutant, controls=meshes.tidied(mutant, mutant.controls.clip(*control_bounds(model.problem)))
    )


def _arc(rows: int, random: np.random.Generator) -> slice:
    length = int((rows / 2 + 1) ** (random.random() ** 1.5))
    first = int(random.integers(1 - length, rows))
    return slice(max(first, 0), first + length)


def _set_arc(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """One control takes, for a while, a random level, one that it has elsewhere, or its mirror image."""
    controls, k = parent.controls.copy(), random.integers(len(model.problem.controls))
    values, control, arc, kind = (
        controls[:, k],
        model.problem.controls[k],
        _arc(len(controls), random),
        random.random(),
    )
    reach = max(2 * np.abs(values - model.sizes.rest[k]).max(), 0.1 * model.sizes.amplitudes[k])
    lower, upper = max(control.lower, values.min() - reach), min(control.upper, values.max() + reach)
    if kind < 0.5:
        values[arc] = lower + random.uniform(-0.2, 1.2) * (upper - lower)
    elif kind < 0.8:
        values[arc] = values[np.clip(random.choice([arc.start - 1, arc.stop]), 0, len(values) - 1)]
    else:
        values[arc] = lower + upper - values[arc]
    return replace(parent, controls=controls)


def _move_arc(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """Some rows go, and another is repeated in their place, which shifts all that lies between."""
    count = parent.times.size
    rows = np.delete(np.arange(count), _arc(count, random))
    if not rows.size:
        return parent
    rows = np.sort(np.append(rows, np.full(count - rows.size, random.choice(rows))))
    states = np.vstack([parent.states[:1], parent.states[rows[1:]]])
    return replace(parent, controls=parent.controls[rows], states=states)


def _rescale(model: Discretisation, parent: Candidate, random: np.random.Generator) -> Candidate:
    """Some free values change by a factor. A time counts from the start."""
    origin = time_origins(model)
    changed = np.arange(origin.size) == random.integers(origin.size)
    changed |= random.random(origin.size) < 0.3
    factors = np.exp(random.normal(0, 10 ** random.uniform(-1.2, 0), origin.size) * changed)
    return with_free(model, parent, origin + (parent.free - origin) * factors) or parent
