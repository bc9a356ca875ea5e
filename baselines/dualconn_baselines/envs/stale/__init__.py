"""The baselines for outdated CSI."""

from dualconn_baselines.common.benchmark import Benchmark
from dualconn_baselines.envs import slot
from dualconn_baselines.envs.stale.baselines import MAKERS

BENCHMARK = Benchmark(slot.baselines.MAKERS | MAKERS, ("margin", "greedy"), slot.suites.SUITES)
