"""When a silent worker is to blame, and when it is not. test_serve.py has one really replaced."""

import time

import pytest

from service.supervisor.processes import Child
from service.supervisor.watchdog import Watchdog
from worker.pulse import sign_of_life


@pytest.mark.parametrize(
    ("facts", "replaced"),
    [
        ({"started"}, True),
        ({"started", "others consume", "work waits"}, True),
        ({"started", "others consume"}, False),
        ({"started", "work waits", "solving"}, False),
        ({"started", "broker down"}, False),
        ({"work waits"}, False),
    ],
)
def test_only_a_silent_worker_that_is_needed_is_replaced(
    facts, replaced, broker, redis_server, tmp_path, monkeypatch
):
    monkeypatch.setattr("service.supervisor.watchdog.LOOK_SECONDS", 0.01)
    monkeypatch.setattr("service.supervisor.watchdog.PATIENCE_SECONDS", 0.05)
    worker = Child("worker", ["sleep", "60"])
    worker.start()
    sign = sign_of_life(tmp_path, worker.process.pid)
    if "started" in facts:
        sign.touch()
    if "others consume" in facts:
        broker.report_consuming(60)
    if "work waits" in facts:
        broker.ring()
    if "broker down" in facts:
        redis_server.stop()
    watchdog = Watchdog(worker, tmp_path, broker, sweep_seconds=0)
    for _ in range(10):
        if "solving" in facts:
            sign.touch()
        watchdog.look()
        time.sleep(0.02)
    gone = worker.process is None
    worker.bury()
    assert gone == replaced
