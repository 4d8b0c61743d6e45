"""Both tracers against known values, the laws of billiards, and each other."""

import numpy as np
import pytest

from solver.cavity.model.meshed import estimate
from solver.cavity.model.tracer import Sample, trace
from solver.cavity.model.wall import points_at, resized
from solver.cavity.search.genome import evaluate, genome_of, random_wall
from solver.cavity.verify import particles, resistance
from solver.kernels.rng import seeded
from tests.support.cavities import DOUBLE_PARABOLA, KNOWN, finish, polygon


def lattice(rays, width=1.0, most_reflections=10_000):
    return Sample(rays, 0.5, 0.3, width, most_reflections)


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    wall, known, rounding = KNOWN[name]
    found = finish(resistance.resistance(wall))
    assert abs(found.value - known) <= found.error + rounding
    assert found.error <= 1e-5
    assert found.leaked_share == 0
    assert found.cut_off_share < 2e-6
    for width in (0.5, 1.0):
        assert trace(wall, lattice(3_000_000, width))[0] == pytest.approx(known, abs=1e-5 + rounding)


def test_the_error_is_three_standard_errors(monkeypatch):
    wall, known, _ = KNOWN["right triangle"]
    misses = []
    for stream in range(10, 22):
        monkeypatch.setattr(resistance, "_STREAM", stream)
        found = finish(resistance.resistance(wall))
        misses.append((found.value - known) / found.error)
    assert 0.5 < 3 * np.sqrt(np.mean(np.square(misses))) < 1.6


@pytest.mark.parametrize("seed", range(8))
def test_the_tracers_agree_on_random_walls_and_nothing_leaks(seed):
    wall = random_wall(genome_of(2 + seed, False, seed % 4 > 0, 3.0), seeded(seed))
    found, (value, lost, _) = finish(resistance.resistance(wall, 1e-3)), trace(wall, lattice(400_000))
    assert value == pytest.approx(found.value, abs=found.error + 5e-4)
    assert found.leaked_share == 0
    assert lost < 2e-5


def test_in_a_convex_cavity_the_mean_number_of_reflections_is_the_length_of_the_wall():
    points = points_at(DOUBLE_PARABOLA, np.linspace(0, 2, 2001))
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    assert trace(DOUBLE_PARABOLA, lattice(10**6))[2] / 10**6 == pytest.approx(length, rel=2e-3)


@pytest.mark.parametrize("wall", [polygon((0, 0.5)), polygon((-0.5, 1), (0, 0.3), (0.5, 1)), DOUBLE_PARABOLA])
@pytest.mark.parametrize("miss", [1e-15, -1e-15, 1e-12, -1e-12])
def test_a_particle_aimed_at_a_joint_does_not_leak(wall, miss):
    straight_up_the_middle = Sample(1, 0.75, 0.5 + miss, 1.0, 100)
    _, lost, reflections = trace(wall, straight_up_the_middle)
    assert lost == 0
    assert reflections >= 1


def test_joints_along_a_smooth_wall_change_nothing():
    whole, split = (trace(wall, lattice(50_000)) for wall in (DOUBLE_PARABOLA, resized(DOUBLE_PARABOLA, 14)))
    assert split == pytest.approx(whole, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_cutting_particles_off_never_helps_the_search(sign):
    shaft = polygon((-0.5, 30), (0.5, 30))
    true = trace(shaft, lattice(20_000))[0]
    found = estimate(shaft, sign, 128, seeded(0))
    assert found.lost > 0.3
    assert found.cost > sign * true + 0.02


def test_a_crossed_wall_costs_more_than_any_other():
    genome, costs = genome_of(3, True, False, 3.0), np.empty(2)
    evaluate(genome, np.array([[-0.4, 1.0], [0.4, 1.0]]), lattice(500), -1, 0.0, costs)
    assert costs[0] < -1 < 1.5 < costs[1]


def test_the_independent_tracer_reports_a_gap_and_a_trap(monkeypatch):
    monkeypatch.setattr(resistance, "_MOST_TESTS", 1e6)
    arcs = particles.centred(polygon((-0.5, 1), (0.5, 1)))
    assert particles.follow(arcs[[0, 2]], 0.0, 0.1, np.empty((0, 2)))[0] == particles.LEAKED
    found = finish(resistance.resistance(polygon((-0.5, 100), (0.5, 100))))
    # A particle crosses the shaft 200 tan φ times, so those beyond this angle are cut off.
    angle = np.arctan(particles.MOST_REFLECTIONS / 200)
    assert found.cut_off_share == pytest.approx(1 - np.sin(angle), rel=0.5)
    assert found.error > 0.75 * found.cut_off_share
