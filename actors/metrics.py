"""Prometheus metrics. Requests are counted in one place, since a scrape reaches only one of the replicas."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gss_stream.results import Status, Watch

Observation = tuple[str, int, float]  # route, status, seconds
_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class RequestMetrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._answers = Counter("gss_requests", "Answers of replicas.", ["route", "status"], registry=self._registry)
        self._seconds = Histogram(
            "gss_request_seconds",
            "Time to the start of an answer.",
            ["route"],
            buckets=_SECONDS,
            registry=self._registry,
        )

    def add(self, observations: Iterable[Observation]) -> None:
        for route, status, seconds in observations:
            self._answers.labels(route, status).inc()
            self._seconds.labels(route).observe(seconds)

    def as_text(self) -> str:
        return generate_latest(self._registry).decode()


@dataclass(frozen=True)
class StateMetrics:
    status: Status | None  # None while the writer is down
    watches: list[Watch]
    with_kafka: bool

    def collect(self) -> Iterator[Metric]:
        status = self.status
        yield GaugeMetricFamily("gss_writer_up", "The ingest actor answers.", status is not None)
        yield GaugeMetricFamily(
            "gss_problem", "Something has stopped; see /v1/status.", not status or bool(status.problem)
        )
        if status is None:
            return
        yield CounterMetricFamily("gss_events", "Events accepted: the version.", status.version)
        yield CounterMetricFamily("gss_rejected_messages", "Bad Kafka messages.", status.rejected)
        yield CounterMetricFamily("gss_skipped_records", "Records that no rule of the mapping took.", status.skipped)
        yield CounterMetricFamily("gss_late_edges", "Edges that had expired when they came.", status.late)
        overflows = CounterMetricFamily(
            "gss_watch_overflows", "Notices that say that a watch has left matches out.", labels=["watch"]
        )
        for watch in self.watches:
            overflows.add_metric([watch.name], watch.overflows)
        yield overflows
        is_active = status.role == "active"
        is_reading = status.kafka_lag is not None if self.with_kafka and is_active else None
        for name, meaning, value in (
            ("gss_active", "This service takes the writes, and is no standby.", is_active),
            ("gss_vertices", "Vertices in the graph.", status.vertices),
            ("gss_edges", "Edges in the graph.", status.edges),
            ("gss_clock_seconds", "The highest event time.", status.clock),
            ("gss_stale_labels", "An upper bound on the labels that are behind.", status.stale_labels),
            ("gss_watches_behind_events", "Events that standing queries have yet to look at.", status.watches_behind),
            ("gss_tree_age_seconds", "Time since the k-d tree was built.", status.tree_age),
            ("gss_kafka_up", "The topic is being read.", is_reading),
            ("gss_kafka_lag_messages", "Messages not yet applied.", status.kafka_lag),
        ):
            if value is not None:
                yield GaugeMetricFamily(name, meaning, value)

    def as_text(self) -> str:
        return generate_latest(self).decode()
