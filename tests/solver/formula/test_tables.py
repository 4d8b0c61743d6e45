"""Tables of data: their values by every evaluator, their slopes and switches, and faults in their data."""

import gc
import math

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from solver.control.problems.algebra import derivatives
from solver.data import MOST_VALUES, read_tables
from solver.errors import InvalidRequest
from solver.formula import Scope, beyond_tables, branch_signature, compile_program, evaluate, number

KINDS = ("constant", "linear", "cubic")


def call(arguments="x", **table):
    return Scope("xy", tables=read_tables({"f": table})).parse(f"f({arguments})", "/f")


def along(kind, points, values, x):
    x = np.clip(x, points[0], points[-1])
    if kind == "constant":
        return values[np.searchsorted(points, x, "right") - 1]
    return (
        np.interp(x, points, values)
        if kind == "linear"
        else CubicSpline(points, values, bc_type="natural")(x)
    )


def expected(kind, axes, values, point):
    if len(axes) == 2:
        values = np.array([along(kind, axes[1], row, point[1]) for row in values])
    return float(along(kind, axes[0], values, point[0]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(2,), (3,), (11,), (4, 7), (2, 2)], ids=str)
def test_values_and_slopes_inside_on_and_beyond_the_points(kind, shape):
    random = np.random.default_rng(sum(shape))
    axes, values, names = (
        [np.cumsum(0.2 + random.random(n)) for n in shape],
        random.random(shape),
        "xy"[: len(shape)],
    )
    node = call(
        ", ".join(names), points=[axis.tolist() for axis in axes], values=values.tolist(), interpolation=kind
    )
    program = compile_program(names, [node, *(derivatives([node], {name: number(1)})[0] for name in names)])
    between = np.transpose([random.uniform(axis[0] - 0.5, axis[-1] + 0.5, 20) for axis in axes])
    for point in [*between, *([axis[i] for axis in axes] for i in (0, 1, -1))]:
        found = (
            program(*point)[0],
            evaluate(node, dict(zip(names, point, strict=True))),
            node.args[0].table.at(*point),
        )
        assert found == pytest.approx([expected(kind, axes, values, point)] * 3, abs=1e-12)
    for point in between:
        steps = 1e-6 * np.eye(len(shape))
        slopes = [(program(*point + step)[0] - program(*point - step)[0]) / 2e-6 for step in steps]
        assert program(*point)[1:] == pytest.approx(slopes, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_an_undefined_argument_stays_undefined_and_an_infinite_one_holds_the_end(kind):
    node = call(points=[0, 1, 2], values=[5, 7, 6], interpolation=kind)
    points, program = [math.nan, -math.inf, math.inf], compile_program("x", [node])
    for found in (
        evaluate(node, {"x": points}),
        [program(x)[0] for x in points],
        map(node.args[0].table.at, points),
    ):
        np.testing.assert_allclose(list(found), [math.nan, 5, 6])


def test_equal_data_is_one_node_and_a_constant_argument_folds():
    table = {"points": [0, 1], "values": [1, 3]}
    assert call(**table) is call(**table)
    assert call(**table) is not call(**table | {"values": [1, 4]})
    assert call("0.25", **table) is number(1.5)


def test_machine_code_keeps_a_year_of_hours_alive():
    hours = np.arange(8760.0)
    program = compile_program(
        "x", [call(points=hours.tolist(), values=(hours**2).tolist(), interpolation="constant")]
    )
    gc.collect()
    assert [program(hour + 0.5)[0] for hour in hours] == (hours**2).tolist()


def test_the_switches_change_at_each_point_and_nowhere_else():
    signature = branch_signature([call(points=[0, 1, 3], values=[0, 1, 0])], ["x"])
    x = np.arange(-1.05, 4, 0.1)
    changes = x[1:][np.diff(evaluate(signature, {"x": x})) != 0]
    assert changes == pytest.approx([0.05, 1.05, 3.05])


def test_only_reading_beyond_the_ends_gives_a_warning():
    node = call("2*x", points=[0, 4], values=[0, 1])
    assert beyond_tables([node], {"x": [0, 2]}) == []
    (warning,) = beyond_tables([node], {"x": [-0.1, 1, 3]})
    assert "table f at 6, outside its range of 0 to 4" in warning
    held = call(points=[0, 4], values=[0, 1], interpolation="constant")
    assert [len(beyond_tables([held], {"x": [x]})) for x in (-1, 8, 9)] == [1, 0, 1]


@pytest.mark.parametrize(
    ("points", "values", "place", "words"),
    [
        ([0, 2, 1], [1, 2, 3], "/points/2", "Row 3 (1) is below row 2 (2)"),
        ([0, 1, 1], [1, 2, 3], "/points/2", "Row 3 repeats row 2"),
        ([0, 1, 2], [1, 2], "/values", "row 3 has no value"),
        ([0, 1], [1, None], "/values/1", "Row 2"),
        ([], [], "/points", "empty"),
        ([0], [1], "/points", "at least 2"),
        ([[0, 1], [1, 0]], [[1, 2], [3, 4]], "/points/1/1", "Row 2"),
        ([[0, 1], [0, 1]], [[1, 2], [3]], "/values/1", "Row 2 has 1 values"),
        ([[0, 1], [0, 1]], [1, 2], "/values", "row 1"),
        ([[0, 5], [1, 6], [2, 7]], [], "/points", "one or two arguments"),
        ([0, 1e-300], [0, 1e300], "", "other units"),
        pytest.param([list(range(501))] * 2, [], "", f"{MOST_VALUES:,}", id="size"),
    ],
)
def test_faulty_data_is_refused_at_its_row(points, values, place, words):
    with pytest.raises(InvalidRequest) as refusal:
        read_tables({"f": {"points": points, "values": values}})
    (fault,) = refusal.value.faults
    assert fault.pointer == f"/problem/tables/f{place}"
    assert words in fault.detail
