"""Prometheus metrics."""

import time
from collections.abc import Iterator
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from flagtag.market.calendar import PERIOD
from flagtag.runtime import health
from flagtag.runtime.opening import Runtime
from flagtag.services.semo.follow.status import Following, following_state
from flagtag.store.errors import UNAVAILABLE


class _Store(Collector):
    """Read at each scrape, so that every process gives the same figures."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            state = health.measure(self._runtime)
            with self._runtime.database.reading() as connection:
                following = following_state(connection)
        except UNAVAILABLE:
            state = None
        yield GaugeMetricFamily("flagtag_database_up", "1 if the database answers.", value=state is not None)
        if state is None:
            return
        yield GaugeMetricFamily("flagtag_incomplete_periods", "Periods with no price.", state.incomplete_periods)
        recent = state.recent_incomplete_periods
        yield GaugeMetricFamily("flagtag_recent_incomplete_periods", "Those of the last 24 hours.", recent)
        yield GaugeMetricFamily("flagtag_replay_days_waiting", "Days queued or running.", state.replay_days_waiting)
        about = "Closed days with records that wait for a published replay."
        yield GaugeMetricFamily("flagtag_closed_days_with_held_records", about, state.closed_days_with_held_records)
        age = time.time() - (state.newest_priced + PERIOD).timestamp() if state.newest_priced else float("inf")
        about = "Seconds since the newest priced period ended; +Inf with none."
        yield GaugeMetricFamily("flagtag_newest_priced_period_age_seconds", about, age)
        if following:
            yield from _following(following)


def _following(state: Following) -> Iterator[GaugeMetricFamily]:
    lag = float("inf") if state.lag_seconds is None else state.lag_seconds
    for name, about, value in (
        ("up", "1 if a follower is running, and its last try reached SEMO.", state.running and not state.error),
        ("lag_seconds", "Seconds since SEMO's newest period here ended; +Inf with none.", lag),
        ("mismatches", "Periods and half hours followed in which we differ from SEMO.", state.mismatch_count),
        ("stale_rules", "Parameters for which SEMO's files show another value.", len(state.stale_rules)),
        ("faults", "Files that were listed, and could not be taken.", state.fault_count),
    ):
        yield GaugeMetricFamily(f"flagtag_follow_{name}", about, value)


class Metrics:
    def __init__(self, runtime: Runtime) -> None:
        self.registry = CollectorRegistry(auto_describe=False)
        self.registry.register(_Store(runtime))
        ProcessCollector(registry=self.registry)
        labels = ("method", "route")
        self._requests = Counter("flagtag_requests", "Requests answered.", (*labels, "status"), registry=self.registry)
        self._seconds = Histogram("flagtag_request_seconds", "Time to answer.", labels, registry=self.registry)

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        method = method if method in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)
