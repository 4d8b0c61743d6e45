"""Cavities as the driver sees them: their type, their model and their strategies."""

from collections.abc import Callable

from solver.cavity import evidence, problems
from solver.cavity.model.meshed import MeshedCavity
from solver.cavity.search import race
from solver.cavity.verify import verification
from solver.contracts import Evidence, Family, Vector, Verdict, Work
from solver.request import Table


class CavityModel(MeshedCavity):
    def verify(self, vector: Vector) -> Work[Verdict]:
        return verification.verify(self, self.wall(vector))

    def examine(self, vector: Vector, seed: int) -> Work[Evidence]:
        return evidence.examine(self, self.wall(vector), seed)

    def sampled_objective(self, curve: Callable[[Vector], Table], vector: Vector) -> None:
        return None


FAMILY = Family(
    problems.Cavity,
    types=(problems.TYPE,),
    model=CavityModel,
    strategies=race.STRATEGIES,
    start_fault=problems.start_fault,
)
