"""The baselines, suites and report of DualConnMultiAP-v0."""

from dualconn_baselines.common.benchmark import Benchmark, at_random
from dualconn_baselines.common.schedules import in_hindsight
from dualconn_baselines.envs.multi_ap.baselines import MAKERS
from dualconn_baselines.envs.multi_ap.report import HandoverReport
from dualconn_baselines.envs.multi_ap.suites import MULTI_AP_SUITES

ENV = "DualConnMultiAP-v0"
BENCHMARK = Benchmark(
    {"hindsight": in_hindsight, **MAKERS, "random": at_random},
    ("hindsight", "mpc", "hysteresis"),
    MULTI_AP_SUITES,
    HandoverReport,
    # Only in the "joint" mode does a schedule's allocation not depend on the reports.
    dict.fromkeys(MAKERS, "association") | {"hindsight": "joint"},
)
