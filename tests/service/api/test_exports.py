import csv
import io

import numpy as np
import pytest
from scipy.io import loadmat

from service.api.analysis.exports import csv_file, matlab_names
from tests.support.api import CART, LINE, SMALL, WAIT, evaluation, faults


def solved(http, request):
    job = http.post("/v1/jobs", json=request, headers=WAIT).json()
    assert job.get("status") == "succeeded", job
    return f"/v1/jobs/{job['id']}", job["result"]["solution"]


def rows_of(content):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def read_csv(response):
    names, *rows = rows_of(response.content)
    return {name: [float(row[i]) if row[i] else None for row in rows] for i, name in enumerate(names)}


def read_mat(response):
    variables = loadmat(io.BytesIO(response.content))
    others = ("__", "objective", "parameters", "sensitivities", "costates")
    return {name: column[:, 0].tolist() for name, column in variables.items() if not name.startswith(others)}


def test_files_read_back_bit_for_bit(http):
    path, solution = solved(http, SMALL)
    response = http.get(f"{path}/solution.csv")
    assert response.content.startswith(b"x,y\r\n")
    assert response.headers["Content-Disposition"].startswith('attachment; filename="solution-')
    assert read_csv(response) == solution
    assert read_mat(http.get(f"{path}/solution.mat")) == solution
    assert read_csv(http.get(f"{path}/trace.csv")) == http.get(f"{path}/trace").json()


def test_a_curve_is_resampled_along_its_segments(http):
    path, _ = solved(http, evaluation(LINE, {"x": [0, 0.25, 1], "y": [0, 3, 0]}))
    resampled = read_csv(http.get(f"{path}/solution.csv?points=5"))
    assert resampled["y"] == pytest.approx([0, 3, 2, 1, 0])
    assert read_mat(http.get(f"{path}/solution.mat?points=5")) == resampled
    assert "from 2 to" in faults(http.get(f"{path}/solution.csv?points=1"))["points"]


def test_a_constant_control_holds_to_the_next_knot(http):
    steps = [(-1) ** index * (1 + index / 10) for index in range(10)]
    table = {"t": np.linspace(0, 1, 11).tolist(), "u": [*steps, steps[-1]]}
    path, _ = solved(http, evaluation(CART, table))
    # Some of these 31 points fall a rounding error short of the knots that they stand for.
    resampled = read_csv(http.get(f"{path}/solution.csv?points=31"))
    assert resampled["u"] == pytest.approx([*np.repeat(steps, 3), steps[-1]])
    assert resampled["x"][1] == pytest.approx(1 / 30)


def test_a_linear_control_is_interpolated(http):
    path, _ = solved(http, evaluation(CART, {"t": [0, 1], "u": [0, 2]}, interpolation="linear"))
    assert read_csv(http.get(f"{path}/solution.csv?points=3"))["u"] == pytest.approx([0, 1, 2])


def test_greek_names_survive_in_both_files(http):
    problem = {**LINE, "lagrangian": "θ'^2 + theta'^2", "functions": {"θ": {}, "theta": {}}}
    path, solution = solved(http, evaluation(problem, {"x": [0, 1], "θ": [1, 2], "theta": [3, 4]}))
    assert read_csv(http.get(f"{path}/solution.csv")) == solution
    assert read_mat(http.get(f"{path}/solution.mat")) == {"x": [0, 1], "theta": [3, 4], "theta_2": [1, 2]}


def test_matlab_names_are_valid_and_distinct():
    long = "v" * 63
    expected = {
        "Ω": "Omega",
        "λ₁": "lambda1",
        "é": "e",
        "y'": "y_prime",
        "end": "end__2",
        "end_": "end_",
        "_a": "x_a",
        "速": "x_",
        long: long,
        long + "w": long[:58] + "_2",
    }
    assert matlab_names(expected) == expected


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\t=1", "a;=1+1", "a\r=1", 'a;"=1'])
def test_text_never_starts_a_spreadsheet_formula(text):
    content = csv_file({text: [text, -1.5, None]})
    for delimiter in ",;\t":
        lines = content.decode().splitlines()
        cells = [cell.strip('" ') for line in lines for cell in line.split(delimiter)]
        assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == ["-1.5"]
    assert rows_of(content)[1][0].replace("'", "") == text


def test_a_job_that_has_not_run_has_an_empty_trace_and_no_solution(api):
    path = api.post("/v1/jobs", json=SMALL).headers["Location"]
    assert (
        api.get(f"{path}/trace.csv").text
        == "generation,evaluations,seconds,objective,sigma,violation,error\r\n"
    )
    assert "queued" in api.get(f"{path}/solution.mat").json()["detail"]
