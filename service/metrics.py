"""Prometheus metrics. The queue is the store's, and everything else counts this server's own work."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, 86_400)

registry = CollectorRegistry()
ProcessCollector(registry=registry)

jobs = Gauge("sepsat_jobs", "Unfinished jobs in the store.", ["state"], registry=registry)
submitted = Counter("sepsat_jobs_submitted", "Jobs accepted.", registry=registry)
finished = Counter("sepsat_jobs_finished", "Jobs that reached a final state.", ["state"], registry=registry)
refused = Counter("sepsat_requests_refused", "Error responses.", ["status"], registry=registry)
crashes = Counter("sepsat_workers_lost", "Attempts that lost their worker or lease.", registry=registry)
leaves = Counter("sepsat_leaves", "Leaf QUBOs sent to samplers.", registry=registry)
qpu_seconds = Counter("sepsat_qpu_seconds", "QPU access time, as reported.", registry=registry)
wait_seconds = Histogram(
    "sepsat_job_wait_seconds", "From acceptance to the first worker.", buckets=_SECONDS, registry=registry
)
run_seconds = Histogram(
    "sepsat_job_run_seconds", "Solving time of finished jobs.", buckets=_SECONDS, registry=registry
)
