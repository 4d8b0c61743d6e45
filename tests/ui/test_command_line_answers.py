"""Fits, scenarios and explanations on the command line and in Octave, against the real service."""

import json
import re
import runpy
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from extremal.findings import VIEWS
from service.cli import commands, main
from tests.support.answers import CLEARANCE, MOVE, TIMES
from tests.support.waiting import require
from tests.ui.samples import octave


@pytest.fixture(scope="module")
def move(service):
    return service.solve(MOVE)["id"]


@pytest.fixture(scope="module")
def doses(service):
    return service.solve({"problem": CLEARANCE, "solver": {"seed": 1}})["id"]


@pytest.fixture
def command(service, tmp_path, monkeypatch):
    """Runs a command in this process, and gives what it printed once it has exited as expected."""
    monkeypatch.chdir(tmp_path)

    def running(*arguments, status=0):
        done = CliRunner().invoke(main, [*arguments, "--url", service.url], catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

    return running


def test_show_says_what_limits_the_result_and_leaves_the_rest_for_views(command, move):
    shown = command("show", move)
    assert re.search(r"Optimum +global", shown)
    assert float(re.search(r"Output top speed +(.*)", shown)[1]) == pytest.approx(1.5, rel=1e-5)
    assert "1% more time.end lowers the objective by 3%." in shown
    assert "--view sensitivities (or costates, gains, trials)" in shown
    assert "Costates" not in shown
    views = command(
        "show", move, *(f"--view={view}" for view in ("sensitivities", "costates", "gains", "trials"))
    )
    assert float(re.search(r"problem\.parameters\.m +(.*)", views)[1]) == pytest.approx(24, rel=1e-4)
    assert re.search(r"x\[0\]( +-24){5}\n", views)
    assert re.search(r"u, x\[1\] +\d", views)
    assert re.search(r"heavy, without feedback +-0\.0909 ", views)
    assert tuple(VIEWS) == commands._VIEWS


def test_show_gives_a_fits_estimates_and_the_worst_scenario(command, doses):
    shown = command("show", doses)
    assert re.search(r"k +0\.3 +0\.0109 +0\.27\d+ to 0\.32\d+\n", shown)
    assert re.search(r"Worst scenario +high\n", shown)
    assert "RMS miss 1.00e-01 over 12 measurements, on the log scale" in shown
    assert re.search(r"Output exposure +93\.17", command("show", doses, "--scenario", "high"))
    measurements = command("show", doses, "--view", "fit")
    rows = np.array([line.split()[1:] for line in measurements.splitlines() if line.startswith("c ")], float)
    assert rows[:, 0].tolist() == TIMES * 2
    assert rows[:, 3] == pytest.approx(np.log(rows[:, 1] / rows[:, 2]), abs=1e-4)


def test_what_a_job_lacks_is_refused_with_the_reason(command, doses, tmp_path):
    assert '"feedback": true' in command("show", doses, "--view", "gains", status=2)
    assert '"feedback": true' in command("export", doses, "-o", "law.c", status=2)
    assert "it has low $, high" in command("show", doses, "--scenario", "none", status=2)
    assert "no column 'y'" in command("plot", doses, "y", "-o", "y.png", status=2)
    assert "must end in .png" in command("plot", doses, "-o", "y.doc", status=2)
    assert not list(tmp_path.iterdir())


def test_export_saves_a_scenario_and_the_controller(command, doses, move, tmp_path):
    assert "first scenario, low $" in command("export", doses, "-o", "low.csv")
    command("export", doses, "--scenario", "high", "--points", "3", "-o", "high.csv")
    t, c = np.loadtxt(tmp_path / "high.csv", delimiter=",", skiprows=1).T
    assert c == pytest.approx(40 * np.exp(-0.3 * t), rel=1e-4)
    command("export", move, "-o", "law.py")
    assert runpy.run_path("law.py")["extremal_control"](0, [0, 0]) == pytest.approx([6], abs=1e-4)
    assert "void extremal_control(" in command("export", move, "--format", "c")


def test_plot_saves_a_picture(command, doses, tmp_path):
    command("plot", doses, "--scenario", "high", "-o", "high.svg")
    assert "<!-- residual / σ -->" in (tmp_path / "high.svg").read_text()


def test_compare_shows_the_method_the_outputs_and_the_worst_scenario(command, service, move, doses):
    shown = command("compare", move, doses)
    for job in (move, doses):
        assert service.job(job)["result"]["checks"]["search"]["method"] in shown
    assert re.search(r"top speed +effort +exposure +Worst scenario", shown)
    assert "the outputs are those of its first" in shown


def test_octave_gets_vectors_as_arrays_and_saves_the_controller(run, tmp_path):
    require(shutil.which("octave-cli"), "Octave")
    fit = {
        "type": "control",
        "parameters": {"K": {"size": [2, 2]}},
        "definitions": {"y": "K @ [1, t]"},
        "fit": {"t": [0, 1, 2], "y": [[1, 3], [3, 7], [5, 11]]},
    }
    (tmp_path / "move.json").write_text(json.dumps(MOVE))
    (tmp_path / "fit.json").write_text(json.dumps({"problem": fit}))
    script = """
        move = extremal_solve(fileread('move.json'), 'extremal_control.m').result;
        fit = extremal_solve(fileread('fit.json')).result;
        printf('%g ', move.solution.x(3, :), move.costates.x(1, :), extremal_control(0, [0; 0]));
        printf('%g ', fit.parameters.K(1, :), fit.parameters.K(2, :), size(fit.fit.fitted.y));
    """
    printed = [float(word) for word in run(*octave(script)).stdout.split()]
    assert printed == pytest.approx([0.5, 1.5, -24, -12, 6, 1, 2, 3, 4, 3, 2], abs=1e-3)
