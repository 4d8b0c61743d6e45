"""The loop's rules, on a landscape whose descents end as a script says."""

import math

import numpy as np
import pytest

from solver.contracts import UNDEFINED, Evidence, Score
from solver.control.model.meter import Meter
from solver.control.search.archive import Archive, Ending, Status
from solver.control.search.loop import Loop
from solver.control.search.stopping import Patience
from solver.request import Options


def ending(cost, status=Status.FINISHED, independent=True, origin=0.0):
    score = Score(cost, 0.0, True) if math.isfinite(cost) else UNDEFINED
    return Ending(status, score, np.array([cost]), np.array([origin]), np.array([cost]), independent)


FAILED = ending(math.inf, Status.FAILED)


class Scripted:
    """Its descents end as listed, and then as the last of them did."""

    patience, fineness = Patience(), 0

    def __init__(self, *script, convex=False, leads=0, effort=0.01):
        self.script, self.convex, self.leads, self.effort, self.meter = script, convex, leads, effort, Meter()

    def guess(self):
        return np.zeros(1)

    def given(self, vector):
        return None

    def propose(self, archive, random):
        return None

    def descend(self, start, archive, random):
        self.meter.effort = self.effort
        return self.script[min(len(archive.endings), len(self.script) - 1)]

    def has_leads(self, archive):
        return len(archive.endings) < self.leads

    def differ(self, one, other):
        return abs(one - other).max() > 0.1

    def resolution(self, vector):
        return 0.0

    def remarks(self, archive):
        return Evidence({"search": {}})


def searched(landscape, start=None):
    loop = Loop(landscape, Options())
    loop.begin(0, start)
    while not (loop.generation() and loop.enough(())):
        pass
    return loop.remarks()


@pytest.mark.parametrize(
    ("landscape", "starts"),
    [
        (Scripted(ending(1)), 6),
        (Scripted(ending(2), ending(1)), 11),
        (Scripted(ending(1), ending(5, Status.DROPPED), ending(1)), 11),
        (Scripted(ending(1), leads=9), 9),
        (Scripted(ending(1), convex=True), 1),
        (Scripted(FAILED, ending(1), convex=True), 2),
        (Scripted(ending(1), ending(1, independent=False)), 60),
        (Scripted(ending(1), ending(1, Status.DROPPED)), 60),
        (Scripted(FAILED), 45),
        (Scripted(FAILED, effort=0.5), 18),
        (Scripted(FAILED, effort=100), 9),
    ],
    ids=[
        "one optimum",
        "two optima",
        "a dropped descent shows an optimum too",
        "leads are followed first",
        "convex",
        "convex, after a failure",
        "hops that lead back are no agreement",
        "nor are dropped descents",
        "infeasible",
        "infeasible and slow",
        "infeasible and very slow",
    ],
)
def test_the_search_stops_on_its_evidence(landscape, starts):
    assert searched(landscape).checks["search"]["starts"] == starts


@pytest.mark.parametrize(("origin", "starts"), [(1.01, 3), (5, 6)])
def test_only_a_start_near_its_optimum_shortens_the_search(origin, starts):
    landscape = Scripted(ending(1, origin=origin), ending(1))
    assert searched(landscape, np.zeros(1)).checks["search"]["starts"] == starts


def test_a_search_that_still_meets_new_optima_says_so():
    script = [ending(1), ending(2), ending(1), ending(3), ending(1)]
    assert "3 local optima in 5 descents" in searched(Scripted(*script, effort=0.45)).warnings[0]
    assert not searched(Scripted(*script)).warnings


def test_a_descent_through_a_pole_gives_a_warning_and_does_not_displace_the_optimum():
    loop = Loop(Scripted(ending(1), ending(math.inf, Status.DIVERGED)), Options())
    loop.generation()
    loop.generation()
    assert not loop.score.beats(Score(1, 0, True))
    assert "through a pole" in loop.remarks().warnings[0]


def test_a_dropped_descent_is_never_the_best_and_an_archive_survives_saving():
    archive, copy = Archive(), Archive()
    for each in (FAILED, ending(2), ending(1, Status.DROPPED), ending(2)):
        archive.add(each, 0.25)
    copy.load(archive.save())
    assert (copy.best.score.cost, copy.agreeing(0), copy.optima(0), copy.effort) == (2, 2, 2, 1)
    assert [each.status for each in copy.endings] == [each.status for each in archive.endings]
