"""The baselines for outdated CSI."""

from dualconn_baselines.envs import slot
from dualconn_baselines.envs.stale.baselines import MAKERS
from dualconn_baselines.envs.stale.ceiling import RELAXATION

BENCHMARK = slot.BENCHMARK._replace(
    baselines=slot.baselines.MAKERS | MAKERS, rivals=("margin", "greedy"), relaxation=RELAXATION
)
