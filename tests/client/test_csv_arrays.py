"""Vectors and matrices from CSV files."""

import io

import numpy as np
import pandas as pd
import pytest

from extremal.files.sheets import SheetError
from extremal.files.uses import read_csv

MATRIX = [[0, 1.5, 0], [-2, 0.25, 3]]
VECTOR = [1.5, -2, 30]


def read(text, problem=None, **options):
    return read_csv(text.encode(), "array", problem or {}, name="A", **options)


def by_numpy(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5,0\n-2,0.25,3",
        "0;1,5;0\r\n-2;0,25;3\r\n",
        "Stiffness of rig 2;;\n;;\n0;1,5;0\n-2;0,25;3",
        '"","V1","V2","V3"\n"1",0,1.5,0\n"2",-2,0.25,3',
        ",x1,x2,x3\nx1,0,1.5,0\nx2,-2,0.25,3",
        by_numpy(MATRIX, header="made on 3 May"),
        pd.DataFrame(MATRIX).to_csv(),
        pd.DataFrame(MATRIX, index=["a", "b"]).to_csv(),
    ],
)
def test_a_block_of_numbers_is_a_matrix(text):
    assert read(text) == MATRIX


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2,30",
        "1.5\n-2\n30\n",
        "1.5\r\r\n-2\r\r\n30\r\r\n",
        "mass (kg)\n1,5\n-2\n30",
        '"1,5"\n"-2,0"\n"30,0"',
        "part,A (kg),k\nhub,1.5,7\narm,-2,8\ntip,30,9",
        by_numpy(VECTOR),
        pd.Series(VECTOR).to_csv(),
    ],
)
def test_one_row_or_column_is_a_vector(text):
    assert read(text) == VECTOR


def test_a_comma_between_two_whole_numbers_is_settled_by_the_formulas_or_an_option():
    text = "0,1\n2,5"
    assert read(text, {"states": {"x": {"rate": "A @ x"}}}) == read(text, decimal=".") == [[0, 1], [2, 5]]
    assert read(text, decimal=",") == [0.1, 2.5]
    with pytest.raises(SheetError, match="line 1: 0,1 may be one number or two"):
        read(text, {"final_cost": "sum(A) + BA @ x"})


def test_a_column_stays_a_matrix_where_it_has_to():
    single_input = {"states": {"x": {"rate": "A @ u"}}, "controls": {"u": {"size": 1}}}
    assert read("0\n1", single_input) == read("0\n1", size=[2, 1]) == [[0], [1]]
    assert (read("7"), read("7", size=1), read("7", single_input)) == (7, [7], [[7]])


def test_a_size_settles_whether_the_first_row_numbers_the_columns():
    text = pd.DataFrame(MATRIX, dtype=float).to_csv(index=False)
    with pytest.raises(SheetError, match="line 1: this row may hold values or the numbers of the columns"):
        read(text)
    assert read(text, size=[2, 3]) == MATRIX
    assert read(text, size=[3, 3]) == [[0, 1, 2], *MATRIX]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("1,2,3\n4,5", {}, "line 2: column 3 has no value"),
        ("1 2 3\n4 5", {}, "line 2: 2 values, but another row has 3"),
        ("1,k,3\n4,k,6", {}, 'line 1: "k" in column 2 is not a number'),
        ("NaN\n1\n2", {}, "line 1: column 1 has no value"),
        ("inf\n1\n2", {}, 'line 1: "inf"'),
        ("#DIV/0!,1,2", {}, 'line 1: "#DIV/0!"'),
        ("about 3,1,2", {}, 'line 1: "about 3"'),
        ("1,,3", {}, "line 1: column 2 is empty"),
        ("1O\n1\n2", {}, 'line 1: "1O"'),
        ("1\n2\n\n4", {}, "line 3: this entry is empty"),
        ("1.250;2\n3;4", {}, "1.250 may be 1250"),
        ("1,2,3\n4,5,6", {"size": [3, 2]}, "it holds 2 × 3 numbers"),
        ("1", {"size": "n"}, "`size` must be a whole number"),
        ("A\n# 1", {}, "it holds no numbers"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(text, options, cause):
    with pytest.raises(SheetError) as raised:
        read(text, **options)
    assert cause in str(raised.value)
