"""Crossover finds the best child, and with it `auto` the best valley along every stretch."""

import itertools

import numpy as np
import pytest

from solver.curves.search.crossover import best_child
from solver.parsing import parse_request
from solver.registry import model_for
from solver.warm import TWO_VALLEYS
from tests.support.curves import solved, typed


@pytest.mark.parametrize("seed", range(5))
def test_no_other_child_is_better(seed):
    request = parse_request(typed("y'^2/9 + cos(5*y + x)", segments=4, slope={"min": -3}))
    problem = model_for(request)
    heights = np.random.default_rng(seed).uniform(-0.6, 0.6, (3, 5))
    parents = np.stack([np.tile(problem.knots, (3, 1)), heights], axis=-1)
    children = (parents[choice, range(5)] for choice in itertools.product(range(3), repeat=5))
    scores = [problem.score(child.ravel()) for child in children]
    child, cost = best_child(problem.scoring, parents)
    assert cost == pytest.approx(min(score.cost for score in scores if score.feasible))
    assert problem.score(child.ravel()) == (pytest.approx(cost), 0, True)


def best_on_a_grid(segments):
    """Of the washboard below, by Bellman's recursion over 601 heights, with each segment in closed form."""
    grid, width = np.linspace(-3, 3, 601), 4 / segments
    a, b = grid[:, None], grid[None, :]
    wave = np.cos(np.pi * (a + b)) * np.sinc(b - a)
    costs = 0.1 * (b - a) ** 2 / width + width * ((a * a + a * b + b * b) / 12 - 2 * wave)
    totals = costs[-1]
    for _ in range(segments - 1):
        totals = (totals[:, None] + costs).min(axis=0)
    return totals[0]


def test_a_washboard_is_crossed_at_the_best_places():
    washboard = typed("0.1*y'^2 + y^2/4 - 2*cos(2*pi*y)", (0, 4), 20, start=3, end=-3)
    assert solved(washboard)["objective"] <= best_on_a_grid(20)


def test_warming_up_reaches_the_crossover():
    assert solved(TWO_VALLEYS)["checks"]["restarts"]["other_optima"]
