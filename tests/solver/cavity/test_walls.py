"""The geometry of walls: crossings, limits, symmetry and resizing."""

import numpy as np
import pytest

from solver.cavity.model.crossing import crossing
from solver.cavity.model.wall import height_range, is_symmetric, points_at, resized, through
from solver.cavity.search.genome import encode, genome_of, random_wall, wall_of
from solver.kernels.rng import seeded
from tests.support.cavities import DOUBLE_PARABOLA, KNOWN, polygon


def outline(wall, steps=150):
    """Densest near the joints, where neighbours may only just cross."""
    even = np.linspace(0, len(wall) - 1, steps * (len(wall) - 1) + 1)
    return points_at(wall, even - 0.9 * np.sin(2 * np.pi * even) / (2 * np.pi))


def polyline_crosses(points):
    z = points @ [1, 1j]
    sides = (np.diff(z).conj()[:, None] * (z - z[:-1, None])).imag
    parts = sides[:, :-1] * sides[:, 1:] < 0
    return np.triu(parts & parts.T, 2).any()


def test_crossings_are_those_of_a_fine_polyline():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(150):
        wall = polygon(*rng.uniform([-1, 0], [1, 1], (rng.integers(1, 4), 2)))
        wall[:-1, 2:] += rng.normal(0, 0.3, (len(wall) - 1, 2))
        verdicts.append(crossing(wall)[0] > 0)
        assert verdicts[-1] == polyline_crosses(outline(wall))
    assert 30 < sum(verdicts) < 120


CUSP = through(np.array([[-0.5, 0], [0, 1], [0.5, 0]]), np.array([[0, 0.2], [0, 0.2]]))


@pytest.mark.parametrize(
    ("wall", "pieces"),
    [
        (polygon((-0.1, 0), (0.2, 0)), (0, 0)),
        (polygon((-1e-7, 0.5), (0, 2), (1e-7, 0.5)), (0, 0)),
        (CUSP, (0, 0)),
        (polygon((0.2, 0), (-0.1, 0)), (1, 2)),
        (polygon((-0.5, 1), (0.5, 1), (-0.5, 0.5)), (1, 3)),
        (through(np.array([[-0.5, 0], [0.5, 0]]), np.array([[2.0, 0]])), (1, 1)),
    ],
    ids=["flat", "needle", "cusp", "folded", "touching", "overshooting"],
)
def test_walls_that_nearly_or_only_just_meet_themselves(wall, pieces):
    assert crossing(wall) == pieces


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("pieces", [1, 2, 3, 6])
def test_any_genes_give_a_wall_within_the_limits(pieces, symmetric):
    genome, rng = genome_of(pieces, symmetric, True, 0.8), np.random.default_rng(pieces)
    for genes in rng.normal(0.3, 1, (40, len(genome.places))):
        wall = wall_of(genome, genes)
        heights = outline(wall, 400)[:, 1]
        assert height_range(wall) == pytest.approx((heights.min(), heights.max()), abs=1e-4)
        assert -1e-12 <= heights.min() <= heights.max() <= 0.8 + 1e-12
        assert wall[[0, -1], :2].tolist() == [[-0.5, 0], [0.5, 0]]
        assert is_symmetric(wall) or not symmetric
    wall = random_wall(genome, seeded(0))
    assert wall_of(genome, encode(genome, wall)) == pytest.approx(wall)


@pytest.mark.parametrize("pieces", range(1, 10))
@pytest.mark.parametrize("wall", [DOUBLE_PARABOLA, KNOWN["square"][0], polygon((0.3, 1))])
def test_resizing_keeps_the_symmetry_and_more_pieces_keep_the_curve(wall, pieces):
    copy = resized(wall, pieces)
    assert len(copy) == pieces + 1
    assert is_symmetric(copy) or not is_symmetric(wall)
    if pieces >= len(wall):
        distances = np.abs((outline(copy, 8) @ [1, 1j])[:, None] - outline(wall, 2000) @ [1, 1j])
        assert distances.min(axis=1).max() < (1e-2 if pieces % 2 else 1e-3)
