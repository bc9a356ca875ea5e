"""Reference policies, named suites, and the evaluation that scores any policy on them."""

from dualconn_baselines.common.report import Report
from dualconn_baselines.envs.multi_ap.suites import MULTI_AP_SUITES
from dualconn_baselines.envs.slot.baselines import BASELINES
from dualconn_baselines.envs.slot.suites import SUITES
from dualconn_baselines.scoring.evaluation import evaluate
from dualconn_baselines.scoring.statistics import Summary, compare, summarise
from dualconn_baselines.scoring.wrapped import Wrapped

__all__ = [
    "BASELINES",
    "MULTI_AP_SUITES",
    "SUITES",
    "Report",
    "Summary",
    "Wrapped",
    "compare",
    "evaluate",
    "summarise",
]
