from dataclasses import asdict

from flask import Response, current_app
from flask_smorest import Blueprint
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from service.api.answers import json_answer
from service.api.context import database, services
from service.api.errors import RETRY_SOON, Refusal
from service.api.metrics import exposition
from service.api.operations import answer, file, operation
from service.api.schemas.answers import Health, Readiness
from store import schema, upkeep
from store.errors import DatabaseUnavailable, SchemaMismatch

blueprint = Blueprint("Health", __name__, description="For supervisors and monitoring.")


@blueprint.get("/healthz")
@operation("checkHealth", {200: answer("It is alive.", Health)}, public=True)
def healthz() -> Response:
    """See whether the API process is alive"""
    return json_answer({"status": "ok", "version": current_app.config["API_VERSION"]})


@blueprint.get("/readyz")
@operation("checkReadiness", {200: answer("It is ready.", Readiness)}, errors=[503], public=True)
def readyz() -> Response:
    """See whether the database takes writes, and the broker and a consuming worker are there"""
    broker = services().broker
    queue, solvers, kernels = broker.readiness(), broker.solvers(), broker.kernels()
    idle = "The solver's kernels are being compiled." if kernels else "No worker is taking jobs."
    faults = {
        "database": _database_fault(),
        "broker": None if queue.broker else "The broker does not answer.",
        "worker": None if queue.worker else idle,
    }
    checks = {name: fault is None for name, fault in faults.items()}
    report = {"checks": checks, "solvers": asdict(solvers), "kernels": kernels}
    if not all(checks.values()):
        raise Refusal(503, " ".join(filter(None, faults.values())), RETRY_SOON, **report)
    # Not a 503, which would make a load balancer turn away the jobs that the other solvers can take.
    return json_answer({"status": "degraded" if solvers.responsive < solvers.expected else "ready", **report})


@blueprint.get("/metrics")
@operation("getMetrics", {200: file("Prometheus's text format.", "text/plain")})
def metrics() -> Response:
    """Read the whole service's metrics, whichever process answers"""
    return Response(exposition(services()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


def _database_fault() -> str | None:
    try:
        schema.check(database())
        upkeep.probe(database())
    except (DatabaseUnavailable, SchemaMismatch) as error:
        return str(error)
    return None
