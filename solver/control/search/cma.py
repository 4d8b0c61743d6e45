"""`cma` for control problems: CMA-ES on the requested mesh, restarted with growing populations."""

from collections.abc import Sequence

from solver.cma import restart_offspring
from solver.contracts import Score, Strategy
from solver.control.search.exploration import Spread
from solver.control.search.stages import EFFORT, ControlSearch, Stage
from solver.optima import distinct_optima

_DESCENT_EFFORT = 20e9
_TOTAL_EFFORT = 10e9
_MOST_DESCENTS = 12


class PlainCma(ControlSearch):
    name = "cma"

    def plan(self, number: int, warm: bool) -> list[Stage]:
        model, options = self.model, self.options
        offspring = options.offspring or restart_offspring(model.layout.size, number // 2)
        spread = Spread(min(options.sigma or (0.01 if warm else 0.3), 1.0), 1e-9, offspring)
        mesh = (model.mesh.segments, model.precision)
        # A request with a budget of its own may run for as long as that allows.
        effort = _DESCENT_EFFORT if options.max_generations is options.max_seconds is None else float("inf")
        return [Stage("explore", *mesh, float("inf"), effort, spread), Stage("project", *mesh, 25, effort)]

    def enough(self, endings: Sequence[Score]) -> bool:
        optima = distinct_optima(endings, self.model.resolution)
        settled = bool(optima) and optima[0][1] >= 3 and len(endings) >= 4 * len(optima)
        return settled or len(endings) >= _MOST_DESCENTS or self.counts[EFFORT] > _TOTAL_EFFORT


STRATEGY = Strategy("cma", PlainCma)
