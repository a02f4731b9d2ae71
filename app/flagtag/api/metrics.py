"""Prometheus metrics."""

import logging
import math
import time
from collections.abc import Iterator
from datetime import datetime
from http import HTTPMethod

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from flagtag.market.calendar import PERIOD
from flagtag.runtime import health
from flagtag.runtime.opening import Runtime
from flagtag.services.semo.follow.status import Following, following_state
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

log = logging.getLogger(__name__)

Gauge = tuple[str, str, float]
"""A name after `flagtag_`, a description and a value."""


class _Store(Collector):
    """Read at each scrape, so that every process gives the same figures."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def collect(self) -> Iterator[GaugeMetricFamily]:
        for name, about, value in self._gauges():
            yield GaugeMetricFamily(f"flagtag_{name}", about, value)

    def _gauges(self) -> Iterator[Gauge]:
        runtime, only_reads = self._runtime, self._runtime.settings.read_only
        try:
            state = health.measure(runtime)
            with runtime.database.reading() as connection:
                following = following_state(connection)
            fault = health.why_unready(runtime)
        except (StoreError, *UNAVAILABLE) as error:
            state, following, fault = None, None, first_line(error)
        if fault:
            log.warning("the service is not ready: %s", fault)
        yield "read_only", "1 if this service is meant only to read.", only_reads
        yield "database_up", "1 if the database answers.", state is not None
        yield "database_writable", "1 if this service could store a write now.", not (fault or only_reads)
        if state:
            yield from _stored(state)
        if following:
            yield from _following(following)


def _age(moment: datetime | None) -> float:
    return time.time() - moment.timestamp() if moment else math.inf


def _stored(state: health.Health) -> Iterator[Gauge]:
    yield "incomplete_periods", "Periods with no price.", state.incomplete_periods
    yield "recent_incomplete_periods", "Those of the last 24 hours.", state.recent_incomplete_periods
    yield "replay_days_waiting", "Days queued or running.", state.replay_days_waiting
    about = "Closed days with records that wait for a published replay."
    yield "closed_days_with_held_records", about, state.closed_days_with_held_records
    about = "Seconds since the newest priced period ended; +Inf with none."
    yield "newest_priced_period_age_seconds", about, _age(state.newest_priced) - PERIOD.total_seconds()
    yield "live_workers", "Workers with a recent heartbeat.", state.live_workers
    yield "failed_replays", "Replays with a failed day that no later replay has put right.", state.failed_replays
    yield (
        "last_backup_age_seconds",
        "Seconds since the last whole backup began; +Inf with none.",
        _age(state.last_backup),
    )
    if state.standbys is not None:
        yield "database_standbys", "Standbys that are connected to the primary.", state.standbys


def _following(state: Following) -> Iterator[Gauge]:
    lag = math.inf if state.lag_seconds is None else state.lag_seconds
    yield "follow_up", "1 if a follower is running, and its last try reached SEMO.", state.running and not state.error
    yield "follow_lag_seconds", "Seconds since SEMO's newest period here ended; +Inf with none.", lag
    yield "follow_mismatches", "Periods and half hours followed in which we differ from SEMO.", state.mismatch_count
    yield "follow_stale_rules", "Parameters for which SEMO's files show another value.", len(state.stale_rules)
    yield "follow_faults", "Files that were listed, and could not be taken.", state.fault_count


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
