import numpy as np
import pytest

from solver import cma as es
from solver.kernels.rng import seeded


def sphere(x):
    return (x**2).sum(axis=1)


def ellipsoid(x):
    return x**2 @ np.logspace(0, 6, x.shape[1])


def rotated_ellipsoid(x):
    return ellipsoid(x @ np.linalg.qr(np.random.default_rng(0).normal(size=(x.shape[1],) * 2))[0])


def rosenbrock(x):
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def descend(function, cma, rng, evaluations=100_000):
    for _ in range(evaluations // len(cma.points)):
        es.ask(cma, rng)
        es.tell(cma, function(cma.points))
        if es.stop_code(cma):
            break
    return cma.points[cma.order[:1]], es.STOP_REASONS[es.stop_code(cma)]


@pytest.mark.parametrize(
    ("function", "evaluations"),
    [(sphere, 2200), (ellipsoid, 3500), (rotated_ellipsoid, 6000), (rosenbrock, 8000)],
)
def test_standard_functions_take_the_usual_number_of_evaluations(function, evaluations):
    best, _ = descend(function, es.create(np.full(10, 0.3), 0.3), seeded(0), evaluations)
    assert function(best) < 1e-9


def test_the_diagonal_form_solves_a_large_separable_problem_without_a_matrix():
    cma = es.create(np.ones(301), 1.0)
    best, _ = descend(ellipsoid, cma, seeded(1), 150_000)
    assert cma.root.size == 0
    assert ellipsoid(best) < 1e-8


def test_an_optimum_on_bounds_is_reached_from_inside_the_box():
    lower, upper = np.array([1, -3, 2, -np.inf, -np.inf, 4]), np.array([2, -1, np.inf, -5, np.inf, 4])

    def inside(x):
        assert ((lower <= x) & (x <= upper)).all()
        return sphere(x)

    best, reason = descend(inside, es.create([1.5, -2, 9, -9, 3, 4], 1.0, lower, upper), seeded(2))
    assert best[0] == pytest.approx([1, -1, 2, -5, 0, 4], abs=1e-5)
    assert reason == "flat_values"


def test_folding_inverts_unfolding_and_stays_in_the_box():
    points = np.linspace(-1, 3, 81)
    unfolded = es.unfold(points, np.array(-1.0), np.array(3.0), np.array(0.2))
    assert [es.fold(x, -1.0, 3.0, 0.2) for x in unfolded] == pytest.approx(points)
    folded = np.array([es.fold(x, -1.0, 3.0, 0.2) for x in np.arange(-40, 40, 0.01)])
    assert -1 <= folded.min() < folded.max() <= 3
    assert np.abs(np.diff(folded)).max() < 0.0101


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite_rank_last(bad):
    def partial(x):
        return np.where(x[:, 0] < 0, bad, sphere(x - 1))

    best, _ = descend(partial, es.create(np.zeros(4), 1.0), seeded(3))
    assert best[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (sphere, "small_steps"),
        (lambda x: sphere(x) + 1, "flat_values"),
        (lambda x: -sphere(x), "diverging"),
        (lambda x: np.full(len(x), np.nan), "undefined"),
        (lambda x, noise=np.random.default_rng(0): noise.random(len(x)), "stagnation"),  # noqa: B008
    ],
)
def test_it_names_why_it_stopped(function, reason):
    assert descend(function, es.create(np.ones(5), 1.0, offspring=20), seeded(4))[1] == reason


def test_growing_populations_find_the_global_minimum():
    rng, values = seeded(5), []
    for restart in range(7):
        cma = es.create(np.full(5, 3.0), 2.0, offspring=es.restart_offspring(5, restart), value_floor=1e-10)
        values.append(rastrigin(descend(rastrigin, cma, rng)[0])[0])
    assert min(values) < 1e-8 < values[0]


def test_a_copy_of_the_arrays_goes_on_bit_for_bit():
    cma, rng = es.create(np.zeros(12), 0.5, -2, 2), seeded(6)
    descend(rosenbrock, cma, rng, 500)
    copy, copied_rng = es.Cma(**{name: array.copy() for name, array in cma._asdict().items()}), rng.copy()
    assert (descend(rosenbrock, cma, rng, 900)[0] == descend(rosenbrock, copy, copied_rng, 900)[0]).all()


@pytest.mark.parametrize(("cost_unit", "constraint_unit"), [(1, 1), (1e9, 1e-9), (1e-9, 1e9)])
def test_the_lagrangian_meets_constraints_in_any_units(cost_unit, constraint_unit):
    cma, rng = es.create(np.zeros(8), 1.0), seeded(7)
    lagrangian, values = es.create_lagrangian([True, False, False]), np.empty(len(cma.points))
    for _ in range(1500):
        es.ask(cma, rng)
        x = cma.points
        costs = cost_unit * sphere(x)
        constraints = constraint_unit * np.column_stack([x[:, 0] + x[:, 1] - 2, 3 - x[:, 2], x[:, 3] - 5])
        es.penalise(lagrangian, cma, costs, constraints, values)
        es.tell(cma, values)
        es.adapt(lagrangian, cma, costs, constraints)
        if es.stop_code(cma):
            break
    assert x[0] == pytest.approx([1, 1, 3, 0, 0, 0, 0, 0], abs=1e-5)
    assert lagrangian.multipliers * constraint_unit / cost_unit == pytest.approx([-2, 6, 0], abs=1e-3)
