"""`auto` for control problems: the one loop of the global search, over the landscape that suits the problem."""

from solver.contracts import Search, Strategy
from solver.control.model.discrete import Discretisation
from solver.control.search.collocated import Collocated
from solver.control.search.loop import Loop
from solver.control.search.resumable import Resumable
from solver.request import Options


def _search(model: Discretisation, options: Options) -> Search:
    return Resumable(Loop(Collocated(model, options), options))


STRATEGY = Strategy("auto", _search)
