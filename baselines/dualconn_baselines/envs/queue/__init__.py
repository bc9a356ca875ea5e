"""The baselines and the report of DualConnQueue-v0."""

from dualconn_baselines.common.benchmark import Benchmark, at_random
from dualconn_baselines.envs.queue.baselines import MAKERS, SENDING_AT_ONCE
from dualconn_baselines.envs.queue.report import QueueReport
from dualconn_baselines.envs.slot.suites import SUITES

BENCHMARK = Benchmark(
    MAKERS | {"random": at_random},
    ("hindsight", "index", "at_once"),
    SUITES,
    QueueReport,
    dict.fromkeys(MAKERS, ("joint",)) | {"constant": ("prices",)},
    SENDING_AT_ONCE,
)
