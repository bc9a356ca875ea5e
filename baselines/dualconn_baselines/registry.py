"""Every environment's baselines, suites and report."""

from dualconn_baselines.common.benchmark import Benchmark, Maker, Suites
from dualconn_baselines.common.parameters import Parameter, Tunable
from dualconn_baselines.envs import cochannel, multi_ap, queue, slot, stale
from dualconn_env.registry import share_actions
from dualconn_solvers.support import checks

BENCHMARKS: dict[str, Benchmark] = {
    "DualConn-v0": slot.BENCHMARK,
    "DualConnQueue-v0": queue.BENCHMARK,
    "DualConnStale-v0": stale.BENCHMARK,
    "DualConnMultiAP-v0": multi_ap.BENCHMARK,
    "DualConnCoChannel-v0": cochannel.BENCHMARK,
}


def baselines_of(*envs: str) -> dict[str, Maker]:
    """Give every baseline that can play any of these environments, by name.

    An environment can borrow the baselines of another that has the same actions. Where both have a
    baseline of one name, the environment's own is given.
    """
    homes = (x for home, x in BENCHMARKS.items() if any(share_actions(home, env) for env in envs))
    own = (BENCHMARKS[env] for env in envs)
    return {name: maker for each in (*homes, *own) for name, maker in each.baselines.items()}


def maker_of(name: str, env: str) -> Maker:
    """Give the baseline of this name that plays this environment, or raise an error."""
    makers = baselines_of(env)
    return makers[checks.choice("policy", name, makers)]


def parameters_of(name: str, env: str, action: str | None = None) -> dict[str, Parameter]:
    """Give a baseline's parameters, if it has any. With `action`, only those of that mode."""
    maker = maker_of(name, env)
    declared = maker.parameters if isinstance(maker, Tunable) else {}
    return {key: each for key, each in declared.items() if action not in each.unused_in}


def every_suite() -> Suites:
    """Give the suites of all the environments, by name."""
    return {name: suite for each in BENCHMARKS.values() for name, suite in each.suites.items()}
