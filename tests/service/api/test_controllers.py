"""A job's controller as C, Python and MATLAB files, and the explanations in its MAT file."""

import ctypes
import io
import runpy
import shutil
import subprocess

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import loadmat

from tests.support.api import CART, SMALL, WAIT, faults
from tests.support.waiting import require

# A planar quadrotor flies 3 m to the right and 2 m up. Its names are not in the alphabet's order, nor all ASCII.
QUADROTOR = {
    "type": "control",
    "time": {"end": 3},
    "parameters": {"m": 1, "spare": {"min": 1, "max": 2}},
    "states": {
        "z": {"initial": 0, "rate": "vz", "final": 2},
        "x": {"initial": 0, "rate": "vx", "final": 3},
        "θ": {"initial": 0, "rate": "turn", "final": 0},
        "vz": {"initial": 0, "rate": "thrust*cos(θ)/m - 9.81", "final": 0},
        "vx": {"initial": 0, "rate": "thrust*sin(θ)/m", "final": 0},
    },
    "controls": {"turn": {}, "thrust": {"min": 0, "max": 15}},
    "running_cost": "(thrust - 9.81)^2 + turn^2",
    "final_cost": "(spare - 1.5)^2",
}
STRICT = [
    "-std=c99",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wshadow",
    "-Wmissing-prototypes",
    "-Werror",
]


@pytest.fixture(scope="module")
def job(http):
    feedback = {"weights": {"z": 1e4}, "trials": {"heavy": {"parameters": {"m": 1.1}}}}
    request = {
        "problem": QUADROTOR,
        "mesh": {"segments": 12},
        "solver": {"restarts": 0},
        "feedback": feedback,
    }
    job = http.post("/v1/jobs", json=request, headers=WAIT).json()
    assert job["status"] == "succeeded", job
    return job


@pytest.fixture(scope="module")
def folder(http, job, tmp_path_factory):
    folder = tmp_path_factory.mktemp("controller")
    for extension in ("c", "py", "m"):
        response = http.get(f"/v1/jobs/{job['id']}/controller.{extension}")
        assert f'filename="extremal_control.{extension}"' in response.headers["Content-Disposition"]
        (folder / f"extremal_control.{extension}").write_text(response.content.decode("ascii"))
    return folder


@pytest.fixture(scope="module")
def in_c(folder):
    require(shutil.which("cc"), "a C compiler")
    subprocess.run(
        ["cc", *STRICT, "-shared", "-fPIC", "extremal_control.c", "-o", "law.so"], cwd=folder, check=True
    )
    function = ctypes.CDLL(str(folder / "law.so")).extremal_control

    def control(t, x):
        u = (ctypes.c_double * 2)()
        function(ctypes.c_double(t), (ctypes.c_double * 5)(*x), u)
        return list(u)

    return control


@pytest.fixture(scope="module")
def probes(job):
    """Times before, on and between the knots and after the end, with states near and far from the solution's."""
    random, table = np.random.default_rng(1), job["result"]["solution"]
    times = np.concatenate([[-1, 3.5], table["t"], random.uniform(0, 3, 30)])
    states = np.column_stack([np.interp(times, table["t"], table[name]) for name in QUADROTOR["states"]])
    return np.column_stack(
        [times, states + random.normal(size=states.shape) * random.choice([1e-3, 1], (45, 1))]
    )


def test_the_c_file_flies_a_heavier_plant_as_the_trial_did(job, in_c):
    def rates(t, y):
        turn, thrust = in_c(t, y)
        return [y[3], y[4], turn, thrust * np.cos(y[2]) / 1.1 - 9.81, thrust * np.sin(y[2]) / 1.1]

    run = solve_ivp(rates, [0, 6], np.zeros(5), t_eval=[3, 6], rtol=1e-8, atol=1e-9)
    misses, trial = run.y.T - [2, 3, 0, 0, 0], job["result"]["feedback"]["trials"]["heavy"]
    assert misses[0] == pytest.approx(list(trial["with"]["final_deviations"].values()), abs=1e-5)
    assert np.abs(misses).max() < 0.02
    assert trial["without"]["final_deviations"]["z"] < -4


def test_the_python_file_gives_the_same_controls(folder, in_c, probes):
    module = runpy.run_path(str(folder / "extremal_control.py"))
    assert module["STATES"] == ("z", "x", "theta", "vz", "vx")
    found = np.array([module["extremal_control"](t, x) for t, *x in probes])
    assert found == pytest.approx(np.array([in_c(t, x) for t, *x in probes]), rel=1e-10, abs=1e-10)
    assert {0, 15} < set(found[:, 1])


def test_the_matlab_file_gives_the_same_controls(folder, in_c, probes):
    require(shutil.which("octave-cli"), "Octave")
    np.savetxt(folder / "probes.txt", probes, "%.17g")
    script = "for p = load('probes.txt').'; printf('%.17g %.17g\\n', extremal_control(p(1), p(2:end))); end"
    command = ["octave-cli", "--norc", "--quiet", "--no-history", "--eval", script]
    found = np.loadtxt(
        io.BytesIO(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
    )
    assert found == pytest.approx(np.array([in_c(t, x) for t, *x in probes]), rel=1e-10, abs=1e-10)


def test_the_mat_file_holds_the_explanations(http, job):
    content, result = http.get(f"/v1/jobs/{job['id']}/solution.mat?points=5").content, job["result"]
    found = loadmat(io.BytesIO(content), simplify_cells=True)
    assert found["objective"] == result["objective"]
    assert found["parameters"] == {"spare": pytest.approx(1.5)}
    assert found["sensitivities"]["parameters_m"] == result["sensitivities"]["problem.parameters.m"]
    assert found["costates"]["t"].tolist() == result["solution"]["t"]
    assert found["costates"]["theta"].tolist() == result["costates"]["θ"]
    assert found["feedback"]["gains"][:, 1, 0].tolist() == result["feedback"]["gains"]["thrust"]["z"]
    assert list(found["feedback"]["controls"]) == ["turn", "thrust"]


def test_a_job_without_feedback_has_no_controller(api):
    for request, words in ((SMALL, '"feedback": true'), ({"problem": CART, "feedback": {}}, "is queued")):
        response = api.get(f"/v1/jobs/{api.post('/v1/jobs', json=request).json()['id']}/controller.c")
        assert response.status_code == 409
        assert words in response.json()["detail"]


@pytest.mark.parametrize(
    ("feedback", "place", "words"),
    [
        ("true", "/feedback", "without quotes"),
        ({"weight": {}}, "/feedback/weight", "Did you mean 'weights'"),
        ({"weights": {"x": "big"}}, "/feedback/weights/x", "a number"),
        ({"trials": {"a": {"x": 1}}}, "/feedback/trials/a/x", "Unknown field"),
    ],
)
def test_a_malformed_request_is_refused(api, feedback, place, words):
    assert words in faults(api.post("/v1/jobs", json={"problem": CART, "feedback": feedback}))[place]
