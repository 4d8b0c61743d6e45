"""The Python client against the real service."""

import math
import os
import signal
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import matplotlib
import numpy as np
import pandas as pd
import psutil
import pytest

import extremal
from extremal.results.displays import job_text
from tests.support.api import CART, ENDLESS, LINE, SMALL
from tests.support.processes import alive
from tests.support.waiting import eventually
from tests.ui.samples import INFEASIBLE, MISTYPED, ROOT

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("ignore::extremal.SolutionWarning")

FALL = {
    **CART,
    "states": {"x": {"initial": 0, "rate": "v"}, "v": {"initial": 0, "rate": "u"}},
    "definitions": {"power": "u*v"},
}
PUSH_AND_BRAKE = {"t": np.linspace(0, 1, 3), "u": np.array([2, -2, -2])}


@pytest.fixture(scope="module")
def client(service):
    with extremal.Client(service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def fall(client):
    return client.solve(FALL, start=PUSH_AND_BRAKE, max_generations=0, name="<b>$_$")


def test_numpy_goes_in_and_comes_out(service, monkeypatch):
    monkeypatch.setenv("EXTREMAL_URL", service.url)
    ends = {"y": {"start": np.int64(0), "end": np.float32(1)}}
    problem = {**LINE, "lagrangian": "y'^2 + y^2", "interval": np.array([0, 1]), "functions": ends}
    job = extremal.solve(problem, segments=np.int32(100))
    assert job.objective == pytest.approx(1 / math.tanh(1), abs=1e-4)
    assert job["y"] == pytest.approx(np.sinh(job["x"]) / np.sinh(1), abs=1e-4)
    assert (job.parameters, job.warnings) == ({}, [])


@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "NaN"), (lambda: 1, "a function cannot"), (np.timedelta64(1, "h"), "dates")]
)
def test_what_json_cannot_hold_is_refused_at_its_field(client, value, cause):
    with pytest.raises(extremal.Refused, match=f"/problem/g: {cause}"):
        client.solve({"type": "ramm", "g": value})


def test_a_job_has_columns_a_frame_a_plot_and_a_display(fall):
    assert fall["power"] == pytest.approx([0, -2, 0], abs=1e-9)
    assert list(fall.dataframe(5)) == ["t", "x", "v", "u", "power"]
    assert [panel.get_ylabel() for panel in fall.plot().axes] == ["x", "v", "u"]
    figure = fall.plot("v", against="x")
    figure.canvas.draw()
    assert figure.axes[0].lines[0].get_xydata().max(axis=0) == pytest.approx([0.5, 1])
    assert "&lt;b&gt;" in fall._repr_html_()
    assert "succeeded, objective 4" in repr(fall)
    with pytest.raises(KeyError, match="no column 'y'"):
        fall["y"]


def test_a_trajectory_is_given_at_chosen_times(fall):
    assert fall.trajectory([0.1, 0.25])["x"] == pytest.approx([0.01, 0.0625])
    times = np.linspace(0.5, 0, 600)
    assert fall.dataframe(times)["v"].tolist() == pytest.approx(2 * times)
    for wrong, cause in (([2], "outside the solution"), ([], "one or more times"), (0.25, "whole number")):
        with pytest.raises(extremal.Refused, match=cause):
            fall.trajectory(wrong)


def test_a_display_names_the_method_that_did_the_work(fall):
    checks = {"search": {"method": "collocation"}, "restarts": {"runs": 6}}
    result = fall.result | {"checks": checks, "evaluations": 1200}
    shown = job_text(fall.json | {"result": result})
    assert f"collocation, seed {fall.request['solver']['seed']}: 6 descents, 1,200 evaluations" in shown


def test_a_start_may_be_a_job_a_frame_or_any_of_our_exports(client, service, fall, tmp_path):
    starts = [fall, fall.id, pd.DataFrame(PUSH_AND_BRAKE).set_index("t"), fall.trajectory()]
    for name in ("solution.csv", "trajectory.csv"):
        (tmp_path / name).write_bytes(service.http.get(f"/v1/jobs/{fall.id}/{name}").content)
        starts.append(tmp_path / name)
    for start in starts:
        assert client.solve(FALL, start=start, segments=2, max_generations=0)["x"] == pytest.approx(fall["x"])


def test_an_accuracy_is_asked_for_where_one_is_taken(client):
    cycloid = {"type": "brachistochrone"}
    job = client.solve(cycloid)
    assert job.objective == pytest.approx(job.result["exact"]["objective"], rel=1e-4)
    assert "accuracy met" in str(job)
    assert client.validate(CART)["mesh"]["accuracy"] == 1e-4
    others = [(cycloid, {"accuracy": None}), (cycloid, {"segments": 9}), (cycloid, {"strategy": "plain"})]
    for problem, options in [*others, (CART, {"strategy": "cma"}), ({"type": "cavity"}, {})]:
        assert "accuracy" not in client.validate(problem, **options)["mesh"]


def test_a_model_is_fitted_to_a_file_and_plotted_over_it(client):
    job = client.solve(ROOT / "examples" / "files" / "cooling.yaml")
    assert job.parameters == pytest.approx({"k": 0.05}, rel=0.01)
    assert "Fit of T" in str(job)
    assert [line.get_label() for line in job.plot().axes[0].lines[:2]] == ["solution", "measured"]


def test_a_fault_points_into_the_formula_and_at_the_line(client, tmp_path):
    with pytest.raises(extremal.Refused) as raised:
        client.solve(MISTYPED)
    formula, caret = str(raised.value).splitlines()[-2:]
    assert (formula[caret.index("^") :], raised.value.faults[0]["position"]) == ("speed", 8)
    (tmp_path / "ramm.yaml").write_text("problem:\n  type: ramm\n  gee: 1\n")
    with pytest.raises(extremal.Refused, match="line 3, /problem/gee: Unknown field"):
        client.solve(tmp_path / "ramm.yaml")


def test_a_failed_job_raises_and_a_doubtful_one_warns(client):
    with pytest.raises(extremal.Unsolved, match="breaks the constraints") as raised:
        client.solve(INFEASIBLE)
    assert raised.value.code == "infeasible"
    assert "(infeasible)" in repr(raised.value.job)
    with pytest.warns(extremal.SolutionWarning, match="limit of generations") as warned:
        job = client.solve(SMALL, strategy="plain", max_generations=3)
    assert "solver.max_generations before it converged" in job.plot().texts[-1].get_text()
    assert warned[0].filename == __file__


def test_a_study_is_a_sequence_a_frame_and_a_plot(client):
    gravity = np.array([1.0, 4.0, 16.0])
    study = client.study(SMALL["problem"], {"problem.g": gravity}, segments=5, seed=1)
    assert study.objectives * np.sqrt(gravity) == pytest.approx([study[0].objective] * 3)
    assert study.dataframe()["problem.g"].tolist() == [job.varied["problem.g"] for job in study] == [1, 4, 16]
    assert study.plot().axes[0].lines[0].get_ydata() == pytest.approx(study.objectives)
    assert len(study[2]["y"]) == 6
    assert "3 succeeded" in client.find_study(study.id)._repr_html_()
    assert client.compare(study[0], study[1])["differing"] == ["problem.g"]


def test_ctrl_c_cancels_and_keeps_the_best_so_far(client):
    def interrupt(job):
        if (job["progress"] or {}).get("generation"):
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt) as raised:
        client.solve(ENDLESS, progress=interrupt)
    job = client.job(raised.value.cancelled.id)
    assert (job.status, job.result["feasible"]) == ("cancelled", True)


def test_a_wait_shows_progress_and_can_time_out(client, capsys):
    job = client.submit(ENDLESS)
    with pytest.raises(TimeoutError):
        job.wait(0.2, progress=True)
    assert "\r[" in capsys.readouterr().err
    assert not job.refresh().ended
    job.delete()
    with pytest.raises(extremal.NotFound):
        client.job(job.id)


@contextmanager
def faulty_proxy(service, mishaps):
    """Passes each submission on, and then does the next of `mishaps` in place of answering."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            headers = {name: self.headers.get(name, "") for name in ("Content-Type", "Idempotency-Key")}
            body = self.rfile.read(int(self.headers["Content-Length"]))
            answer = httpx.post(service.url + self.path, content=body, headers=headers, trust_env=False)
            if mishaps:
                return mishaps.pop(0)(self)
            self.send_response(answer.status_code)
            self.end_headers()
            return self.wfile.write(answer.content)

        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(service.http.get(self.path).content)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield extremal.Client(f"127.0.0.1:{server.server_port}")
        finally:
            server.shutdown()


def test_a_lost_answer_is_asked_for_again_and_makes_one_job(client, service):
    with faulty_proxy(service, [lambda handler: None, lambda handler: handler.send_error(502)]) as flaky:
        job = flaky.solve(SMALL, tags=["sent thrice"])
    assert [one.id for one in client.jobs(tag="sent thrice")] == [job.id]


def test_ctrl_c_before_the_answer_still_cancels(client, service):
    interrupt = [lambda handler: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)]
    with faulty_proxy(service, interrupt) as flaky, pytest.raises(extremal.Interrupted):
        flaky.solve(ENDLESS, tags=["cut off"])
    assert [job.status for job in client.jobs(tag="cut off")] == ["cancelled"]


def test_no_service_is_named_at_once():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(extremal.Unavailable, match="url= or EXTREMAL_URL"):
            extremal.Client(f"127.0.0.1:{closed.getsockname()[1]}", patience=1e9).solve(SMALL)


def test_a_local_service_is_private_and_leaves_nothing_behind(monkeypatch, tmp_path):
    monkeypatch.setenv("EXTREMAL_DATABASE_URL", f"sqlite:///{tmp_path}/theirs.db")
    before = set(psutil.Process().children(recursive=True))
    with extremal.local(workers=1) as client:
        job = client.solve(SMALL)
        with pytest.raises(extremal.Refused, match="needs an API key"):
            extremal.Client(client.url).jobs()
        [head] = set(psutil.Process().children()) - before
        family, folder = [head, *head.children(recursive=True)], Path(head.environ()["EXTREMAL_DATA_DIR"])
    eventually(lambda: not any(map(alive, family)))
    assert job.plot().axes[0].lines[0].get_ydata()[[0, -1]].tolist() == [10, 0]
    with pytest.raises(extremal.Unavailable, match="inside its `with` block"):
        job.trace()
    assert not folder.exists()
    assert not list(tmp_path.iterdir())
