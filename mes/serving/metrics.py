"""What `/metrics` tells."""

import collections
import re
from collections.abc import Iterable, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from mes.decision import REASONS
from mes.serving.model_file import ModelFile
from mes.serving.served import Record, Served

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_BILLED = {
    "spent": "Money spent on an expert that is called, or that runs for a price.",
    "calls": "Calls to an expert, failed and repeated ones included.",
    "failures": "Calls to an expert that failed.",
    "unanswered": "Samples that got no reply from an expert.",
    "unreadable": "Replies of a chat model that held no answer.",
    "cached": "Samples that an expert's cache answered.",
}


def subject_of(finding: str) -> str:
    """A finding of drift without its figures, which change with every sample.

    >>> subject_of("The reject rate rose from 5.0% to 20.1%. The estimate may no longer hold.")
    'The reject rate rose'
    """
    return re.split(r" (?:from|is) \d", finding)[0]


class _ModelInService(Collector):
    def __init__(self, file: ModelFile) -> None:
        self._file = file

    def collect(self) -> Iterable[Metric]:
        served = self._file.served
        findings = served.drift()
        model = GaugeMetricFamily("mes_model_info", "The model in service.", labels=["model"])
        model.add_metric([served.id], 1)
        each = GaugeMetricFamily("mes_drift_finding", "Each finding of drift.", labels=["finding"])
        for subject in dict.fromkeys(map(subject_of, findings)):
            each.add_metric([subject], 1)
        count = GaugeMetricFamily(
            "mes_drift_findings", "Findings of drift on the latest samples.", len(findings)
        )
        return [model, count, each]


class Metrics:
    """The counters run on across a swap of models."""

    def __init__(self, file: ModelFile) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_ModelInService(file))
        ProcessCollector(registry=self._registry)
        self._requests = self._counter(
            "mes_requests_total", "Requests that were answered.", "route", "status"
        )
        self._seconds = Histogram(
            "mes_request_seconds", "The time to answer.", ["route"], buckets=_SECONDS, registry=self._registry
        )
        self._samples = self._counter("mes_samples_total", "Samples that were decided.")
        self._rejects = self._counter("mes_rejects_total", "Samples that were rejected.", "reason")
        self._field_rejects = self._counter(
            "mes_field_rejects_total", "Rejected fields of documents.", "field"
        )
        self._price = self._counter(
            "mes_price_total", "The sum of a cascade's prices, recorded answers included."
        )
        self._billed = {
            key: self._counter(f"mes_expert_{key}_total", text, "expert") for key, text in _BILLED.items()
        }
        self.swaps = self._counter("mes_model_swaps_total", "Changes of the model file.", "outcome")
        self.unlogged = self._counter(
            "mes_log_failures_total", "Requests that were refused, as the log failed."
        )
        for reason in REASONS[1:]:
            self._rejects.labels(reason)
        self.add_bills(file.served)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, registry=self._registry)

    def add_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def add_decisions(self, records: Sequence[Record]) -> None:
        self._samples.inc(len(records))
        for reason, count in collections.Counter(record["reason"] for record in records).items():
            if reason:
                self._rejects.labels(reason).inc(count)
        self._price.inc(sum(record.get("price", 0) for record in records))
        for name in records[0] if records else ():
            if (field := name.removesuffix(".rejected")) != name:
                self._field_rejects.labels(field).inc(sum(record[name] for record in records))

    def add_bills(self, served: Served) -> None:
        for expert, bill in served.newly_billed().items():
            for key, counter in self._billed.items():
                counter.labels(expert).inc(getattr(bill, key))

    def text(self) -> bytes:
        return generate_latest(self._registry)
