"""A problem in vectors through the API: its columns, its files and its limits."""

import io

import numpy as np
import pytest
from scipy.io import loadmat

from tests.support.api import WAIT, evaluation

SIZE = 11
DECAYS = {
    "type": "control",
    "time": {"end": 1},
    "parameters": {"rates": list(range(SIZE))},
    "states": {"x": {"size": SIZE, "initial": 1, "rate": "-rates*x + sum(u)", "max": "rates + 2"}},
    "controls": {"u": {"size": 2, "min": [-1, "-inf"]}},
    "definitions": {"ends": "[x[0], x[-1]]"},
    "running_cost": "u @ u",
}
STATES = [f"x[{i}]" for i in range(SIZE)]


@pytest.fixture(scope="module")
def job(http):
    request = evaluation(DECAYS, {"t": [0, 0.5, 1], "u[0]": [0, 0, 0], "u[1]": [0, 0, 0]})
    return http.post("/v1/jobs", json=request, headers=WAIT).raise_for_status().json()


def test_entries_come_in_their_natural_order(http, job):
    columns = ["t", *STATES, "u[0]", "u[1]"]
    assert list(job["result"]["solution"]) == columns
    assert http.get(f"/v1/jobs/{job['id']}/solution.csv?order=written").text.split()[0].split(",") == columns
    trajectory = http.get(f"/v1/jobs/{job['id']}/trajectory").json()
    assert (trajectory["states"], trajectory["definitions"]) == (STATES, ["ends[0]", "ends[1]"])


def test_a_mat_file_has_a_matrix_for_each_vector(http, job):
    found = loadmat(io.BytesIO(http.get(f"/v1/jobs/{job['id']}/solution.mat").content))
    assert found["x"] == pytest.approx(np.exp(-found["t"] * np.arange(SIZE)), abs=1e-7)
    assert (found["x"].shape, found["u"].shape) == ((3, SIZE), (3, 2))


def test_each_entry_has_its_own_limits(http, job):
    bounds = http.get(f"/v1/jobs/{job['id']}/limits").json()["bounds"]
    levels = {name: line["values"][0] for name, (line,) in bounds.items()}
    assert levels == {name: i + 2 for i, name in enumerate(STATES)} | {"u[0]": -1}
