"""Every environment's baselines, suites and report."""

from dualconn_baselines.common.benchmark import Benchmark, Maker, Suites
from dualconn_baselines.envs import multi_ap, queue, slot, stale
from dualconn_env.registry import share_actions

BENCHMARKS: dict[str, Benchmark] = {
    "DualConn-v0": slot.BENCHMARK,
    "DualConnQueue-v0": queue.BENCHMARK,
    "DualConnStale-v0": stale.BENCHMARK,
    "DualConnMultiAP-v0": multi_ap.BENCHMARK,
}


def baselines_of(*envs: str) -> dict[str, Maker]:
    """All that can play any of these environments. One's own come before those of another."""
    homes = (x for home, x in BENCHMARKS.items() if any(share_actions(home, env) for env in envs))
    own = (BENCHMARKS[env] for env in envs)
    return {name: maker for each in (*homes, *own) for name, maker in each.baselines.items()}


def every_suite() -> Suites:
    return {name: suite for each in BENCHMARKS.values() for name, suite in each.suites.items()}
