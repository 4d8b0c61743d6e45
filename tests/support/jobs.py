"""Jobs of known length, and what it means for them to have come through a fault unharmed."""

from store import leases, queries, tallies
from tests.support.waiting import eventually

# Leases and sweeps much shorter than the defaults, so that recovery takes seconds.
BRISK = {"lease_seconds": 2, "sweep_seconds": 0.25, "checkpoint_seconds": 0.2, "turn_seconds": 0.3}


def plain(generations):
    """The paper's strategy has no convergence test, so the job is as long as we ask."""
    solver = {"strategy": "plain", "seed": 7, "max_generations": generations}
    return {"problem": {"type": "brachistochrone"}, "solver": solver}


SHORT, ENDLESS = plain(100), plain(10**9)


def lasting(service, seconds=1.2):
    """A job of a fixed number of generations, long enough on this machine to be disturbed half-way."""
    sample = 30_000
    return plain(round(sample * seconds / service.solve(plain(sample))["timings"]["cpu_seconds"]))


def under_way(service, request):
    """Submit, and return the job's id once it has a checkpoint."""
    job_id = service.submit(request)["id"]
    eventually(lambda: generation(service, job_id))
    return job_id


def generation(service, job_id):
    return (service.job(job_id)["progress"] or {}).get("generation") or 0


def trace(service, job_id):
    return service.http.get(f"/v1/jobs/{job_id}/trace").raise_for_status().json()


def cancel(service, job_id):
    service.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    return service.finished(job_id)


def claim(database, job_id, seconds, owner="ann"):
    """Take a job as a worker would. It must be the first of its lane."""
    study_id = queries.job(database, owner, job_id).study_id
    lane = next(lane for lane in leases.lanes(database) if (lane.owner, lane.study_id) == (owner, study_id))
    assignment = leases.claim(database, lane, seconds)
    assert assignment.lease.job_id == job_id
    return assignment


def assert_each_ended_once(database):
    """An ending is counted in its own transaction, so a second one for any job would show here."""
    figures = tallies.figures(database)
    assert (figures.queued, figures.running) == (0, 0)
    assert sum(figures.finished.values()) == figures.submitted > 0
