"""Reference policies, named suites, and the evaluation that scores any policy on them."""

from dualconn_baselines.common.report import Report
from dualconn_baselines.envs.cochannel.suites import COCHANNEL_SUITES
from dualconn_baselines.envs.multi_ap.suites import MULTI_AP_SUITES
from dualconn_baselines.envs.slot.baselines import BASELINES as BASELINES
from dualconn_baselines.envs.slot.suites import SUITES
from dualconn_baselines.scoring.baseline import Baseline, baseline
from dualconn_baselines.scoring.ceilings import Ceiling, ceiling
from dualconn_baselines.scoring.evaluation import evaluate
from dualconn_baselines.scoring.statistics import Summary, compare, summarise
from dualconn_baselines.scoring.tuning import tune
from dualconn_baselines.scoring.wrapped import Wrapped

__all__ = [
    "COCHANNEL_SUITES",
    "MULTI_AP_SUITES",
    "SUITES",
    "Baseline",
    "Ceiling",
    "Report",
    "Summary",
    "Wrapped",
    "baseline",
    "ceiling",
    "compare",
    "evaluate",
    "summarise",
    "tune",
]
