"""Whether small changes of a wall improve it."""

import numpy as np

from solver.cavity.model.crossing import crossing
from solver.cavity.model.meshed import RESOLUTION, MeshedCavity, estimate
from solver.cavity.search.genome import encode, genome_of, step_sizes, wall_of
from solver.contracts import Evidence, Work
from solver.kernels.jit import Floats
from solver.kernels.rng import normal, seeded

_DIRECTIONS = 8  # each is tried both ways
_STEP = 0.01
_RAYS = 8192
_STREAM = 3


def examine(model: MeshedCavity, wall: Floats, seed: int) -> Work[Evidence]:
    """The most promising change is measured again on a larger sample, so that luck does not count as a gain."""
    problem, rng = model.problem, seeded(seed, _STREAM)
    if model.departures(wall):
        return Evidence()
    genome = genome_of(model.pieces, problem.symmetric, problem.arcs, problem.depth)
    genes, sizes = encode(genome, wall), _STEP * step_sizes(genome, wall)
    steps = [sizes * np.array([normal(rng) for _ in genes]) for _ in range(_DIRECTIONS if genes.size else 0)]
    trials = []
    for changed in (wall_of(genome, genes + way * step) for step in steps for way in (1, -1)):
        if not crossing(changed)[0]:
            trials.append((estimate(changed, problem.sign, _RAYS, rng).cost, changed))
        yield
    if not trials:
        return Evidence()
    before, after = model.estimate(wall), model.estimate(min(trials, key=lambda trial: trial[0])[1])
    gain = before.cost - after.cost
    improved = gain > RESOLUTION + 3 * np.hypot(before.deviation, after.deviation)
    probe = {"trials": len(trials), "improved": improved, "largest_gain": gain if improved else 0.0}
    return Evidence({"perturbation": probe})
