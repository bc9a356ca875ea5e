"""The baselines, suites and report of DualConnMultiAP-v0."""

from dualconn_baselines.common.benchmark import Benchmark, at_random
from dualconn_baselines.common.schedules import in_hindsight
from dualconn_baselines.envs.multi_ap.baselines import MAKERS, STAYING
from dualconn_baselines.envs.multi_ap.ceiling import RELAXATION
from dualconn_baselines.envs.multi_ap.report import HandoverReport
from dualconn_baselines.envs.multi_ap.suites import MULTI_AP_SUITES

BENCHMARK = Benchmark(
    {"hindsight": in_hindsight, **MAKERS, "random": at_random},
    ("hindsight", "mpc", "hysteresis"),
    MULTI_AP_SUITES,
    HandoverReport,
    # In the "joint" mode a schedule's allocation does not depend on the reports, so it is first.
    dict.fromkeys(MAKERS, ("association",))
    | {"hindsight": ("joint", "association"), "constant": ("joint",)},
    STAYING,
    RELAXATION,
)
