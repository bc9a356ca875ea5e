"""For each environment, its baselines and how its episodes are scored."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dualconn_baselines.common.report import Report
from dualconn_baselines.envs.queue import rules as queue_rules
from dualconn_baselines.envs.queue.report import QueueReport
from dualconn_baselines.envs.slot import rules as slot_rules
from dualconn_baselines.envs.slot.rules import Maker
from dualconn_baselines.envs.stale import rules as stale_rules
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import SlotCore, StaleCore


class Yardstick(NamedTuple):
    baselines: Mapping[str, Maker]
    report: Any
    """A class of Report. Its `of` takes the core's tally."""
    baseline_mode: str | None = None
    """The action mode in which all baselines but `"random"` play, if they cannot play in any."""


_FOR_SLOTS = Yardstick(slot_rules.MAKERS | stale_rules.MAKERS, Report)
YARDSTICKS = {
    SlotCore.ID: _FOR_SLOTS,
    QueueCore.ID: Yardstick(queue_rules.MAKERS, QueueReport, "joint"),
    StaleCore.ID: _FOR_SLOTS,
}
EVERY_BASELINE = tuple({name: None for each in YARDSTICKS.values() for name in each.baselines})
