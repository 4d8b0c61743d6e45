"""The client commands, as real processes, against the real service."""

import codecs
import io
import json
import os
import pty
import re
import signal
import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from scipy.io import loadmat

from tests.support.processes import EXTREMAL, environment
from tests.support.waiting import eventually
from tests.ui.samples import (
    BRACHISTOCHRONE,
    CYCLOID,
    INFEASIBLE,
    MESH_SWEEP,
    MISTYPED,
    ON_20_SEGMENTS,
    on_mesh,
)

TYPED = """{
  "name": "Café θ",
  "problem": {"type": "brachistochrone"},
  "mesh": {"segments": 20},
  "solver": {"seed": 1}
}
"""
SAVED_FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + TYPED.encode(),
    "PowerShell": codecs.BOM_UTF16_LE + TYPED.replace("\n", "\r\n").encode("utf-16-le"),
    "CRLF": TYPED.replace("\n", "\r\n").encode(),
    "20.0 for 20": TYPED.replace("20", "20.0").replace("1}", "1.0}").encode(),
}
SLIPS = {
    "duplicate key": (TYPED.replace('"seed": 1', '"seed": 1, "seed": 2').encode(), "line 5, column 25"),
    "decimal comma": (TYPED.replace("20", "20,5").encode(), "line 4, column 27"),
    "save the file as UTF-8": (TYPED.replace("θ", "").encode("cp1252"), "line 2, column 15"),
}


def encoded(request):
    return json.dumps(request).encode()


@pytest.fixture(scope="module")
def solved(service):
    return service.solve(json.loads(TYPED))


def test_submit_prints_the_answer_beside_the_exact_value(extremal, service, tmp_path):
    (tmp_path / "request.json").write_bytes(encoded(BRACHISTOCHRONE))
    done = extremal("submit", "request.json")
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(rf"Objective +{ON_20_SEGMENTS}\d\nExact +{CYCLOID}\n", done.stdout)
    assert "Check: " in done.stdout
    job_id = re.search(rf"Plots: {service.url}/#/jobs/(\w+)", done.stdout)[1]
    assert service.job(job_id)["status"] == "succeeded"


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_one_result_by_command_and_by_http(extremal, service, solved, form):
    by_command = json.loads(extremal("submit", "--json", stdin=SAVED_FORMS[form]).stdout)
    posted = service.http.post(
        "/v1/jobs", content=SAVED_FORMS[form], headers={"Content-Type": "application/json"}
    )
    for job in (by_command, service.finished(posted.json()["id"])):
        assert (job["name"], job["request"]) == ("Café θ", solved["request"])
        assert job["result"]["solution"] == solved["result"]["solution"]


@pytest.mark.parametrize("cause", SLIPS)
def test_a_slip_in_a_file_is_named_with_its_place(extremal, tmp_path, cause):
    content, place = SLIPS[cause]
    (tmp_path / "slip.json").write_bytes(content)
    done = extremal("submit", "slip.json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"slip.json, {place}" in done.stderr
    assert cause in done.stderr


def test_a_formulas_fault_gets_a_caret(extremal):
    done = extremal("submit", "--check", stdin=encoded(MISTYPED))
    assert done.returncode == 2
    message, formula, caret = done.stderr.splitlines()[1:4]
    assert message.startswith("  /problem/lagrangian, character 8: ")
    assert formula[caret.index("^") :] == "speed"


def test_check_stores_nothing(extremal, service):
    done = extremal("submit", "--check", stdin=encoded(on_mesh(3, tags=["only checked"])))
    assert (done.returncode, done.stdout) == (0, "The request is valid.\n")
    assert service.http.get("/v1/jobs", params={"tag": "only checked"}).json()["items"] == []


def test_a_failed_job_exits_with_1_and_marks_its_number(extremal):
    done = extremal("submit", stdin=encoded(INFEASIBLE))
    assert done.returncode == 1
    assert re.search(r"Objective .* \(infeasible\)", done.stdout)
    assert "Failed (infeasible): " in done.stdout
    assert "status is failed" in extremal("export", done.stdout.split()[1]).stderr


def test_a_study_is_summarised_listed_and_exported(extremal):
    done = extremal("submit", stdin=encoded(MESH_SWEEP))
    assert done.returncode == 0
    assert re.search(rf"mesh.segments = 20 +1/1 +{ON_20_SEGMENTS}", done.stdout)
    assert re.search(r"Extrapolated.*\n.*\n.* 1\.844\d+ ", done.stdout)
    link = done.stdout.split()[-1]
    study_id = link.rpartition("/")[2]
    assert extremal("show", link).stdout == done.stdout
    assert study_id in extremal("jobs", "--studies").stdout
    assert len(json.loads(extremal("jobs", "--study", study_id, "--json").stdout)["items"]) == 3
    assert len(extremal("export", study_id).stdout.splitlines()) == 1 + 3


def test_a_job_is_left_running_and_cancelled_later(extremal, service, endless):
    submit = ("submit", "--no-wait", "--idempotency-key", "left running")
    job_id = extremal(*submit, stdin=encoded(endless)).stdout.strip()
    assert extremal(*submit, stdin=encoded(endless)).stdout.strip() == job_id
    eventually(lambda: (service.job(job_id)["progress"] or {}).get("generation"))
    assert job_id in extremal("jobs", "--tag", "endless").stdout

    done = extremal("cancel", job_id)
    assert done.returncode == 0
    assert re.search(r"Objective +1\.8\d+ \(so far\)", done.stdout)
    assert extremal("show", "--wait", job_id).returncode == 1


def test_a_terminal_shows_progress_and_ctrl_c_cancels(service, endless, tmp_path):
    (tmp_path / "endless.json").write_bytes(encoded(endless))
    screen, terminal = pty.openpty()
    command = [EXTREMAL, "submit", "--json", tmp_path / "endless.json"]
    env = environment(url=service.url) | {"TERM": "xterm"}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while not re.search(rb"generation [\d,]+, best 1\.8", shown):
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        job = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, job["status"]) == (130, "cancelled")
    assert job["result"]["feasible"]


def test_exports_keep_every_digit(extremal, solved, tmp_path):
    heights = solved["result"]["solution"]["y"]
    header, *rows = extremal("export", solved["id"]).stdout.splitlines()
    assert (header, [float(row.split(",")[1]) for row in rows]) == ("x,y", heights)
    extremal("export", solved["id"], "-o", "curve.MAT", "--points", "3")
    resampled = loadmat(io.BytesIO((tmp_path / "curve.MAT").read_bytes()))
    assert resampled["y"].ravel().tolist() == heights[::10]
    assert extremal("export", solved["id"], "--trace").stdout.startswith("generation,")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["-o", "kept.xlsx"], "--format"), (["-o", "kept.csv", "--points", "999999999"], "points: ")],
)
def test_a_refused_export_leaves_the_file_alone(extremal, solved, tmp_path, arguments, cause):
    (tmp_path / arguments[1]).write_text("earlier work")
    done = extremal("export", solved["id"], *arguments)
    assert (done.returncode, (tmp_path / arguments[1]).read_text()) == (2, "earlier work")
    assert cause in done.stderr


def test_compare_ranks_only_jobs_of_one_problem(extremal, service, solved):
    coarse, other = service.solve(on_mesh(5)), service.solve({"problem": {"type": "ramm"}})
    ranked = extremal("compare", coarse["id"], solved["id"]).stdout
    assert f"The best is number 2, job {solved['id']}." in ranked
    assert "differ in mesh.segments" in ranked
    unranked = extremal("compare", other["id"], solved["id"]).stdout
    assert "different problems" in unranked
    assert "The best" not in unranked


def test_a_name_is_neither_markup_nor_an_escape(extremal, service, solved):
    job = service.solve(on_mesh(3, name="[/red] :smile: \x1b[2J\x9b\u202e", tags=["odd name"]))
    for command in (["show", job["id"]], ["jobs", "--tag", "odd name"], ["compare", job["id"], solved["id"]]):
        assert r"[/red] :smile: \x1b[2J\x9b\u202e" in extremal(*command).stdout


def test_the_first_digits_of_an_id_will_do(extremal, service):
    job_id = service.solve(on_mesh(3))["id"]
    for command in ("show", "compare"):
        assert job_id in extremal(command, job_id[:8]).stdout


def test_an_unknown_id_is_named(extremal):
    done = extremal("show", "0123")
    assert done.returncode == 2
    assert "no job or study '0123'" in done.stderr


def test_no_service_is_named_as_the_cause(extremal):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = extremal("jobs", "--url", address)
    assert done.returncode == 3
    assert f"No service answers at http://{address} (Connection refused)" in done.stderr
    assert "extremal serve" in done.stderr


def test_another_kind_of_server_is_named_as_the_cause(extremal):
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as stranger:
        threading.Thread(target=stranger.handle_request, daemon=True).start()
        done = extremal("jobs", url=f"http://127.0.0.1:{stranger.server_port}")
    assert done.returncode == 3
    assert "answers, but not as Extremal does" in done.stderr


def test_the_client_loads_none_of_the_server(run):
    probe = "import sys, service.cli, service.cli.actions; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", probe).stdout.split())
    assert "httpx" in loaded
    assert not loaded & {"numpy", "numba", "flask", "celery", "sqlalchemy"}
