"""The example clients, and the commands in the docs as they are printed."""

import json
import math
import re
import shutil
import sys

import numpy as np
import pytest

from tests.support.docs import blocks
from tests.support.processes import EXTREMAL
from tests.support.waiting import require
from tests.ui.samples import BRACHISTOCHRONE, CLIENTS, INFEASIBLE, MISTYPED, ROOT, octave

RAMM_ON_20_SEGMENTS = 0.810478767


@pytest.fixture
def as_printed(run, service, tmp_path):
    """Runs shell blocks one after another, in a folder that has a clone's examples."""
    require(shutil.which("jq"), "jq")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def running(commands):
        script = "".join(commands).replace("http://127.0.0.1:8000", service.url)
        done = run("bash", "-euo", "pipefail", "-c", f'PATH="{EXTREMAL.parent}:$PATH"\n{script}')
        assert done.returncode == 0, done.stderr
        return done.stdout

    return running


@pytest.fixture
def has_octave():
    require(shutil.which("octave-cli"), "Octave")


def test_the_command_lines_manual(as_printed, tmp_path):
    output = as_printed(blocks("docs/command-line.md", "sh"))
    assert "The best is number 2" in output
    assert len((tmp_path / "solution.csv").read_text().splitlines()) == 1 + 41
    assert "Scenarios (the objective is their worst)" in output
    assert all((tmp_path / name).stat().st_size for name in ("curve.png", "sway.png", "longest.csv"))


def test_the_curl_examples(as_printed, tmp_path):
    output = as_printed(block for block in blocks("docs/integration.md", "sh") if "curl" in block)
    assert float(re.search(r"^0\.\d+$", output, re.M)[0]) == pytest.approx(RAMM_ON_20_SEGMENTS)
    assert len((tmp_path / "ramm.csv").read_text().splitlines()) == 1 + 21
    assert "event: done" in output


def test_the_receding_horizon_loop_parks_the_cart_and_gains_from_warm_starts(as_printed):
    output = as_printed(block for block in blocks("docs/integration.md", "sh") if "horizon" in block)
    _, x, v, u, evaluations = np.loadtxt(output.splitlines(), skiprows=1).T
    assert (x[0], u[0]) == (2, -1)
    assert np.flatnonzero(np.abs(v) > 0.601).tolist() == [3]  # the gust, from which one step recovers
    assert math.hypot(x[-1], v[-1]) < 0.02
    assert np.median(evaluations[1:]) < evaluations[0]


def test_the_standard_librarys_client(run):
    assert "descent time 1.849784 s" in run(sys.executable, CLIENTS / "solve.py").stdout


@pytest.mark.parametrize(
    ("problem", "cause"), [(INFEASIBLE, "infeasible"), (MISTYPED, "/problem/lagrangian")]
)
@pytest.mark.parametrize("program", ["sh", sys.executable, "octave-cli"], ids=["sh", "python", "octave"])
def test_the_example_clients_fail_aloud(run, tmp_path, program, problem, cause):
    require(shutil.which("jq"), "jq")
    shutil.copy(CLIENTS / "solve.py", tmp_path)
    (tmp_path / "request.json").write_text(json.dumps(problem))
    require(shutil.which(program), program)
    commands = {
        "sh": ["sh", CLIENTS / "solve.sh", "request.json", "solution.csv"],
        sys.executable: [sys.executable, "-c", f"import solve; solve.solve({problem})"],
        "octave-cli": octave("extremal_solve(fileread('request.json'))"),
    }
    done = run(*commands[program])
    assert done.returncode != 0
    assert cause in done.stderr
    assert not (tmp_path / "solution.csv").exists()


@pytest.mark.usefixtures("has_octave")
def test_octave_solves_a_struct(run):
    [block] = blocks("docs/integration.md", "matlab")
    script = f"{block.splitlines()[0]} printf('%.9f\\n', job.result.objective); hanging_chain"
    descent, chain = run(*octave(script)).stdout.splitlines()
    assert float(descent) == pytest.approx(1.849784244 * math.sqrt(9.8 / 9.81))
    assert chain == "energy 5.0686, length 4.0000"


@pytest.mark.usefixtures("has_octave")
def test_octave_does_not_send_a_tiny_number_as_zero(run):
    if run(*octave("disp(jsonencode(1e-20))")).stdout.strip() != "0":
        pytest.skip("this Octave writes tiny numbers correctly")
    done = run(*octave("extremal_solve(struct('problem', struct('type', 'ramm', 'g', 1e-20)))"))
    assert done.returncode != 0
    assert "as JSON text" in done.stderr


@pytest.mark.usefixtures("has_octave")
def test_octave_loads_an_export(run, extremal, service):
    job = service.solve(BRACHISTOCHRONE)
    extremal("export", job["id"], "-o", "solution.mat")
    printed = run(*octave(r"load solution.mat; printf('%.17g\n', y)")).stdout
    assert [float(line) for line in printed.split()] == job["result"]["solution"]["y"]
