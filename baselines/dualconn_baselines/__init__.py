"""Reference policies, named suites, and the evaluation that scores any policy on them."""

from dualconn_baselines.evaluation import evaluate
from dualconn_baselines.policies import BASELINES
from dualconn_baselines.report import Report
from dualconn_baselines.statistics import Summary, summarise
from dualconn_baselines.suites import SUITES
from dualconn_baselines.wrapped import Wrapped

__all__ = ["BASELINES", "SUITES", "Report", "Summary", "Wrapped", "evaluate", "summarise"]
