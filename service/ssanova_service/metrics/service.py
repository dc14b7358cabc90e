from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from ssanova_service.backend import Backend
from ssanova_service.db.tables import fits, phase_times
from ssanova_service.fits.schemas import STATUSES

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics(Collector):
    """Requests are counted for this process. Fits are counted in the database, so every process reports them all."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "ssanova_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "ssanova_request_seconds", "The time to answer.", ["route"], buckets=_BUCKETS, registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        try:
            with self._backend.database.read() as connection:
                groups = connection.execute(
                    select(fits.c.status, fits.c.phase, func.count()).group_by(fits.c.status, fits.c.phase)
                ).all()
                times = connection.execute(select(phase_times.c.phase, phase_times.c.seconds)).all()
        except SQLAlchemyError:
            yield GaugeMetricFamily("ssanova_database_up", "Whether the database answers.", 0)
            return
        yield GaugeMetricFamily("ssanova_database_up", "Whether the database answers.", 1)

        def count(status: str, phase: str | None = None) -> int:
            return sum(group[2] for group in groups if group[0] == status and phase in (None, group[1]))

        yield GaugeMetricFamily("ssanova_queue_depth", "Fits that wait for a worker.", count("queued"))
        by_status = GaugeMetricFamily("ssanova_fits", "Fits by status.", labels=["status"])
        for status in STATUSES:
            by_status.add_metric([status], count(status))
        running = GaugeMetricFamily("ssanova_running_fits", "Running fits by phase.", labels=["phase"])
        spent = CounterMetricFamily(
            "ssanova_fit_phase_seconds", "What succeeded fits spent in each phase.", labels=["phase"]
        )
        for phase, seconds in times:
            running.add_metric([phase], count("running", phase))
            spent.add_metric([phase], seconds)
        yield from (by_status, running, spent)
