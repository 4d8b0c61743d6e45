"""Vectors, explanations, controllers, fits and scenarios through the client, against the real service."""

import math
import pickle
import runpy

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import extremal
from tests.support.answers import CLEARANCE_ERROR, MOVE, NOISE, READINGS, TIMES, clearance

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::extremal.SolutionWarning")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def client(service):
    with extremal.Client(service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def move(client, tmp_path_factory):
    matrix = tmp_path_factory.mktemp("matrices") / "A.csv"
    matrix.write_text("0,1\n0,0\n")
    parameters = {"A": matrix, "B": np.array([0.0, 1.0]), "m": 1}
    problem = MOVE["problem"] | {"parameters": parameters}
    return client.solve(problem, feedback=MOVE["feedback"], seed=1, **MOVE["mesh"])


@pytest.fixture(scope="module")
def doses(client, tmp_path_factory):
    file = tmp_path_factory.mktemp("readings") / "doses.csv"
    rows = [(name, *row, NOISE) for name in READINGS for row in zip(TIMES, READINGS[name], strict=True)]
    pd.DataFrame(rows, columns=["Group", "Time (h)", "C (mg/L)", "SD"]).to_csv(file, sep=";", decimal=",")
    return client.solve(
        clearance(lambda name: {"file": file, "where": {"group": name}, "c": {"scale": "log"}}), seed=1
    )


def foot(figure):
    figure.canvas.draw()
    return " ".join(text.get_text() for text in figure.texts)


def test_a_vector_is_an_array_of_rows_by_size(move):
    t = move["t"]
    assert move["x"] == pytest.approx(np.column_stack([3 * t**2 - 2 * t**3, 6 * t - 6 * t**2]), abs=1e-6)
    assert move["twice"] == pytest.approx(2 * move["x"])
    assert move["twice[1]"] == pytest.approx(2 * move["x[1]"])
    assert move.trajectory([0.5])["x"] == pytest.approx(np.array([[0.5, 1.5]]), abs=1e-6)
    assert list(move.dataframe(2)) == ["t", "x[0]", "x[1]", "u", "twice[0]", "twice[1]"]
    assert pickle.loads(pickle.dumps(move.solution))["x"].shape == (5, 2)
    with pytest.raises(KeyError, match=r"job.outputs\['effort'\]"):
        move["effort"]


def test_an_answer_explains_itself(client, move):
    assert move.outputs == pytest.approx({"top speed": 1.5, "effort": 12})
    assert move.sensitivities["problem.parameters.m"] == pytest.approx(24, rel=1e-4)
    assert move.costates["x"] == pytest.approx(np.column_stack([[-24] * 5, 24 * move["t"] - 12]), abs=1e-3)
    assert (move.effects[0]["name"], move.uncertainty, move.scenarios) == ("time.end", None, {})
    assert "1% more time.end lowers the objective by 3%." in str(move)
    [listed] = (job for job in client.jobs(limit=500) if job.id == move.id)
    assert listed.costates["x"] == pytest.approx(move.costates["x"])


def test_the_controller_gives_the_controls_of_its_file_and_flies_a_heavier_plant(move, tmp_path):
    controller = move.controller()
    exported = runpy.run_path(controller.save(tmp_path / "law.py"))["extremal_control"]
    random = np.random.default_rng(1)
    for t in (-1, *controller.times[[0, 3, -1]], *random.uniform(0, 1, 30), 2):
        for spread in (0.01, 3):
            x = controller.reference(t)[0] + random.normal(0, spread, 2)
            assert controller(t, x) == pytest.approx(exported(t, x), rel=1e-10, abs=1e-10)
    assert controller(0.25, {"x": [0.15625, 1.125]}) == pytest.approx([3], abs=0.01)
    flown = solve_ivp(lambda t, x: [x[1], controller(t, x)[0] / 1.1], (0, 1), [0, 0], rtol=1e-7).y[:, -1]
    trial = move.feedback["trials"]["heavy"]
    assert flown[0] - 1 == pytest.approx(trial["with"]["final_deviations"]["x[0]"], abs=1e-4)
    assert abs(flown[0] - 1) < (1 - 1 / 1.1) / 2
    with pytest.raises(extremal.Refused, match="x must hold 2 states"):
        controller(0, [1])
    with pytest.raises(extremal.Refused, match=r"must end in \.c or \.py or \.m"):
        controller.save(tmp_path / "law.txt")


def test_the_first_plot_is_short_and_the_others_come_on_request(move):
    figure = move.plot()
    assert [panel.get_ylabel() for panel in figure.axes] == ["x", "u"]
    assert [text.get_text() for text in figure.axes[0].get_legend().texts] == ["x[0]", "x[1]"]
    for said in ("What limits the result", "top speed = 1.5", "The optimum is global"):
        assert said in foot(figure)
    assert move.plot(view="costates").axes[0].lines[0].get_ydata() == pytest.approx(-24, abs=1e-3)
    gains = move.plot(view="gains").axes[0].lines[1]
    assert gains.get_ydata()[0] == move.controller().gains(0)[0, 1]
    assert move.plot(view="sensitivities").axes[0].patches[0].get_width() == pytest.approx(-3, rel=1e-3)
    *_, open_loop = move.plot("x[0]", view="trials").axes[0].lines
    assert open_loop.get_ydata()[-1] == pytest.approx(1 / 1.1, abs=1e-5)
    with pytest.raises(extremal.Refused, match="no fit to show"):
        move.plot(view="fit")


def test_a_long_vector_is_a_heat_map_and_a_final_minimum_is_no_target(client):
    states = {
        "x": {"size": 12, "initial": np.arange(12), "rate": "-x"},
        "y": {"initial": 0, "rate": 1, "final": {"min": 0.5}},
        "z": {"initial": 0, "rate": 1, "final": 1},
    }
    job = client.solve(
        {"type": "control", "time": {"end": 1}, "states": states, "final_cost": "y"}, segments=2
    )
    assert job["x"][-1] == pytest.approx(np.arange(12) / math.e)
    assert list(job.solution)[1:13] == [f"x[{index}]" for index in range(12)]
    heat, least, required, _ = job.plot().axes
    assert heat.collections[0].get_array()[:, 0].data == pytest.approx(np.arange(12), rel=0.01)
    assert [line.get_marker() for line in required.lines[1:]] == ["x"]
    assert [line.get_marker() for line in least.lines[1:]] == [matplotlib.markers.CARETUPBASE]
    with pytest.raises(extremal.Refused, match=r'no controller\. Solve it again with "feedback"'):
        job.controller()


def test_a_fit_from_one_file_of_two_experiments_has_its_error_bars(doses):
    uncertainty = doses.uncertainty
    assert doses.parameters == pytest.approx({"k": 0.3}, rel=1e-4)
    assert uncertainty.standard_errors["k"] == uncertainty["standard_errors"]["k"]
    assert uncertainty.covariance == pytest.approx(np.array([[CLEARANCE_ERROR**2]]), rel=1e-3)
    interval = [0.3 - 1.96 * CLEARANCE_ERROR, 0.3 + 1.96 * CLEARANCE_ERROR]
    assert uncertainty.intervals["k"] == pytest.approx(interval, abs=5e-4)
    assert uncertainty.dataframe().loc["k", ["low", "high"]].tolist() == uncertainty.intervals["k"]
    assert "95% interval" in str(uncertainty)
    assert "95% interval" in doses._repr_html_()


def test_each_scenario_has_its_own_tables_and_downloads(doses, tmp_path):
    high = doses.scenarios["high"]
    assert (list(doses.scenarios), doses.worst_scenario) == (["low $", "high"], "high")
    assert (high.objective, high.weight, high.feasible) == (high["objective"], 1, True)
    assert high["c"] == pytest.approx(40 * np.exp(-0.3 * high["t"]), rel=1e-4)
    assert high.trajectory([0.5])["c"] == pytest.approx(4 * doses.trajectory([0.5])["c"])
    assert high.outputs["exposure"] == pytest.approx(40 / 0.3 * (1 - math.exp(-1.2)), rel=1e-4)
    assert high.fit["t"].tolist() == TIMES
    assert high.fit["residuals"]["c"] == pytest.approx([NOISE] * 3 + [-NOISE] * 3, rel=1e-3)
    assert loadmat(high.save(tmp_path / "high.mat"))["c"].ravel() == pytest.approx(high["c"])
    assert pd.read_csv(high.save(tmp_path / "high.csv", points=3))["t"].tolist() == [0, 2, 4]


def test_a_fit_is_plotted_for_each_experiment_with_residuals(doses):
    figure = doses.plot()
    *_, above, below = figure.axes
    curve, points = above.lines
    assert (len(figure.axes), above.get_title(), above.get_yscale()) == (4, "high (RMS miss 1 σ)", "log")
    assert len(curve.get_xdata()) > 500
    assert curve.get_zorder() > points.get_zorder()
    assert points.get_ydata() == pytest.approx(READINGS["high"])
    assert below.lines[0].get_ydata() == pytest.approx([1, 1, 1, -1, -1, -1], rel=1e-3)
    assert "95% interval" in foot(figure)
    together = doses.plot(view="solution")
    assert [text.get_text() for text in together.legends[0].texts] == [r"low \$", "high (worst)"]
    bars = doses.plot(view="scenarios").axes[0].patches
    assert [bar.get_width() for bar in bars] == [one.objective for one in doses.scenarios.values()]


def test_a_free_matrix_is_an_array_and_what_the_data_leave_open_says_why(client):
    t = np.geomspace(0.001, 2, 12).repeat(2)
    true = np.array([[1.0, 2.0], [3.0, 4.0]])
    measured = np.column_stack([np.ones(24), t]) @ true.T + np.tile([[0.01], [-0.01]], (12, 1))
    problem = {
        "type": "control",
        "parameters": {"K": {"size": [2, 2]}, "idle": "free"},
        "definitions": {"y": "K @ [1, t]", "other": "idle"},
        "fit": {"t": t, "y": measured},
    }
    job = client.solve(problem, seed=1)
    assert job.parameters["K"] == pytest.approx(true, rel=1e-4)
    assert job.parameters["K[1,0]"] == job.parameters["K"][1, 0]
    low, high = job.uncertainty.intervals["K"]
    assert ((low < true) & (true < high)).all()
    assert (job.uncertainty.intervals["idle"], job.uncertainty.standard_errors["idle"]) == (None, None)
    figure = job.plot()
    assert job.uncertainty.reasons["idle"] in foot(figure)
    assert (figure.axes[0].get_xscale(), job.fit["measured"]["y"].shape) == ("log", (24, 2))
    again = client.validate(problem, start={"parameters": job.parameters})
    assert again["solver"]["start"]["parameters"]


def test_a_study_has_outputs_and_plots_one_against_another(client):
    ends = np.array([1.0, 2.0, 4.0])
    study = client.study(MOVE["problem"], {"problem.time.end": ends}, **MOVE["mesh"])
    assert study.outputs["effort"] == pytest.approx(12 / ends**3, rel=1e-6)
    assert study.dataframe()["outputs.top speed"].tolist() == pytest.approx(1.5 / ends, rel=1e-6)
    assert len(study.plot().axes) == 3
    [panel] = study.plot("top speed", y="effort").axes
    assert panel.lines[0].get_xydata() == pytest.approx(np.column_stack([1.5 / ends, 12 / ends**3]), rel=1e-6)
    with pytest.raises(extremal.Refused, match="no number called 'speed'"):
        study.plot("speed")
