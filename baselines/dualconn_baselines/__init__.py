"""Reference policies, named suites, and the evaluation that scores any policy on them."""

from dualconn_baselines.policies.slot_rules import BASELINES
from dualconn_baselines.scoring.evaluation import evaluate
from dualconn_baselines.scoring.report import Report
from dualconn_baselines.scoring.statistics import Summary, compare, summarise
from dualconn_baselines.scoring.suites import SUITES
from dualconn_baselines.scoring.wrapped import Wrapped

__all__ = [
    "BASELINES",
    "SUITES",
    "Report",
    "Summary",
    "Wrapped",
    "compare",
    "evaluate",
    "summarise",
]
