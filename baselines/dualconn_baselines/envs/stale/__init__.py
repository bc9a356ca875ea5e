"""The baselines for outdated CSI."""

from dualconn_baselines.envs import slot
from dualconn_baselines.envs.stale.baselines import MAKERS

BENCHMARK = slot.BENCHMARK._replace(
    baselines=slot.baselines.MAKERS | MAKERS, rivals=("margin", "greedy")
)
