"""Prometheus metrics. All come from the database and the broker, so every process reports the same."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from service.api.context import Services
from store import tallies, upkeep
from store.errors import DatabaseUnavailable


def exposition(services: Services) -> bytes:
    return generate_latest(_Service(services))


class _Service(Collector):
    def __init__(self, services: Services) -> None:
        self._services = services

    def collect(self) -> Iterator[Metric]:
        queue = self._services.broker.readiness()
        figures, writable = None, False
        with suppress(DatabaseUnavailable):  # the scrape still succeeds, and says which part is down
            figures = tallies.figures(self._services.database)
            upkeep.probe(self._services.database)
            writable = True
        parts = {"database": writable, "broker": queue.broker, "worker": queue.worker}
        yield _labelled(GaugeMetricFamily("extremal_up", "Whether a part works.", labels=["part"]), parts)
        solvers = GaugeMetricFamily("extremal_solvers", "Solver processes.", labels=["state"])
        yield _labelled(solvers, asdict(self._services.broker.solvers()))
        if figures is not None:
            yield from _present(figures)
            yield from _totals(figures)


def _present(figures: tallies.Figures) -> Iterator[Metric]:
    active = GaugeMetricFamily("extremal_jobs", "Jobs that have not ended.", labels=["status"])
    yield _labelled(active, {"queued": figures.queued, "running": figures.running})
    yield GaugeMetricFamily(
        "extremal_oldest_queued_seconds", "The longest wait in the queue.", figures.oldest_queued_seconds
    )


def _totals(figures: tallies.Figures) -> Iterator[Metric]:
    finished = CounterMetricFamily("extremal_jobs_finished", "Jobs that have ended.", labels=["status"])
    yield _labelled(finished, figures.finished)
    for name, description, value in (
        ("jobs_submitted", "Jobs accepted.", figures.submitted),
        ("leases_lost", "Times a job's worker was presumed dead.", figures.leases_lost),
        ("jobs_republished", "Times a lost message was sent again.", figures.republished),
        ("job_cpu_seconds", "Processor time of the jobs that have ended.", figures.cpu_seconds),
    ):
        yield CounterMetricFamily(f"extremal_{name}", description, value)
    for name, description, histogram in (
        ("job_queued_seconds", "From submission to the first start.", figures.queued_seconds),
        ("job_solve_seconds", "Spent searching.", figures.solve_seconds),
    ):
        buckets = [(floatToGoString(bound), count) for bound, count in histogram.buckets]
        yield HistogramMetricFamily(f"extremal_{name}", description, buckets, histogram.sum)


def _labelled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        family.add_metric([label], value)
    return family
