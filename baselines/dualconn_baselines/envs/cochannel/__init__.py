"""The baselines, suites and report of DualConnCoChannel-v0."""

from dualconn_baselines.common.benchmark import Benchmark
from dualconn_baselines.common.constants import CONSTANT_ACTION
from dualconn_baselines.envs.cochannel.baselines import MAKERS
from dualconn_baselines.envs.cochannel.report import CoChannelReport
from dualconn_baselines.envs.cochannel.suites import COCHANNEL_SUITES

BENCHMARK = Benchmark(
    MAKERS, ("optimal", "wmmse"), COCHANNEL_SUITES, CoChannelReport, trivial=CONSTANT_ACTION
)
