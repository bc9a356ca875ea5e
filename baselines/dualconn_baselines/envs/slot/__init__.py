"""The baselines and suites of DualConn-v0."""

from dualconn_baselines.common.benchmark import Benchmark
from dualconn_baselines.common.constants import CONSTANT_ACTION
from dualconn_baselines.envs.slot.baselines import MAKERS
from dualconn_baselines.envs.slot.suites import SUITES

BENCHMARK = Benchmark(MAKERS, ("optimal", "greedy"), SUITES, trivial=CONSTANT_ACTION)
