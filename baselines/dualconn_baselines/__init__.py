"""Reference policies, named suites, and the evaluation that scores any policy on them."""

from dualconn_baselines.evaluation import Report, evaluate
from dualconn_baselines.policies import BASELINES
from dualconn_baselines.statistics import Summary, summarise
from dualconn_baselines.suites import SUITES

__all__ = ["BASELINES", "SUITES", "Report", "Summary", "evaluate", "summarise"]
