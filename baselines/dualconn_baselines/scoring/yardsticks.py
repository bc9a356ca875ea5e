"""For each environment, its baselines and how its episodes are scored."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from dualconn_baselines.policies.slot_rules import MAKERS, Maker
from dualconn_baselines.scoring.conditions import Conditions
from dualconn_baselines.scoring.report import Report
from dualconn_solvers.support.jit import Floats


class Yardstick(NamedTuple):
    baselines: Mapping[str, Maker]
    report: Callable[[Any, Floats, Conditions], Report]
    """From the core's tally, the time of each decision, and the conditions known beforehand."""


YARDSTICKS = {"DualConn-v0": Yardstick(MAKERS, Report.of)}
