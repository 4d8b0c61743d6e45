"""One short run of CMA-ES from a wall, on samples that grow and that change with every generation."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver import cma
from solver.cavity.model.crossing import crossing
from solver.cavity.model.meshed import affordable, fresh_sample, price_of_loss
from solver.cavity.search.genome import Genome, encode, evaluate, step_sizes, wall_of
from solver.kernels.jit import Floats
from solver.kernels.rng import Rng

_AVERAGED = 0.3  # the last share of a heat, over which the mean is averaged to cancel the samples' noise


class Round(NamedTuple):
    entrants: int
    sigma: float  # the length of a first step
    rays: tuple[int, int]  # in a heat's first and last generation
    generations: int  # for each square root of the number of genes
    offspring: int  # in multiples of CMA-ES's default
    most_tests: float  # in a heat; a wall of many pieces gets fewer rays, not more time


@dataclass
class Heat:
    genome: Genome
    round: Round
    start: Floats
    cma: cma.Cma
    total: Floats  # of the means that are averaged
    generation: int = 0

    @classmethod
    def begin(cls, genome: Genome, round: Round, wall: Floats, offspring: int | None) -> "Heat":
        genes = encode(genome, wall)
        offspring = offspring or round.offspring * cma.default_offspring(len(genes))
        state = cma.create(
            genes, round.sigma / math.sqrt(len(genes)) * step_sizes(genome, wall), offspring=offspring
        )
        return cls(genome, round, wall, state, np.zeros_like(genes))

    def __post_init__(self) -> None:
        self.length = round(self.round.generations * math.sqrt(len(self.total)))
        self.averaged = math.ceil(_AVERAGED * self.length)
        share = self.round.most_tests / self.length
        self.most_rays = affordable(self.round.rays[1], self.start, len(self.cma.points), share)

    def advance(self, sign: int, rng: Rng) -> float:
        """One generation. Returns its work, in tests of a flight against a piece."""
        first, last = self.round.rays
        rays = self.most_rays * (first / last) ** (1 - self.generation / self.length)
        sample, costs = fresh_sample(int(rays), self.genome.symmetric, rng), np.empty(len(self.cma.points))
        cma.ask(self.cma, rng)
        tests = evaluate(self.genome, self.cma.points, sample, sign, price_of_loss(sign), costs)
        cma.tell(self.cma, costs)
        self.generation += 1
        if self.generation > self.length - self.averaged:
            self.total += self.cma.mean
        return tests

    def result(self) -> Floats | None:
        """The averaged mean, never a candidate that was lucky with its sample, unless that wall crosses itself."""
        for genes in (self.total / self.averaged, self.cma.points[self.cma.order[0]]):
            if not crossing(wall := wall_of(self.genome, genes))[0]:
                return wall
        return None
