"""What the docs' results are: the runs to train, and the policies to score on each suite."""

from dualconn_baselines import COCHANNEL_SUITES, MULTI_AP_SUITES, SUITES

QUEUE, STALE, MULTI = (f"--env DualConn{name}-v0" for name in ("Queue", "Stale", "MultiAP"))
SHARED = "--env DualConnCoChannel-v0"
AGENTS, THREE = "--algo group --network agent", "--seeds 0,1,2"

RUNS = {
    "group": f"--algo group {THREE}",
    "group-broad": "--algo group --network thresholds --scenario crowded --horizon 25 "
    "--tune users=[4,8,8,8,8,8,16,64]",
    "ppo-shared": f"--algo ppo --network shared {THREE}",
    "ppo-mlp": "--algo ppo --network mlp",
    "sac": "--algo sac",
    "td3": "--algo td3",
    "ippo": "--algo ippo",
    "agents": AGENTS,
    "ppo-prices": f"{QUEUE} --action prices {THREE}",
    "queue-agents": f"{QUEUE} {AGENTS}",
    "stale-ppo": f"{STALE} {THREE}",
    "stale-agents": f"{STALE} {AGENTS}",
    "ppo-association": f"{MULTI} --action association {THREE}",
    "ppo-joint": MULTI,
    "multi-ap-agents": f"{MULTI} {AGENTS}",
    "cochannel-ppo": f"{SHARED} {THREE}",
    "cochannel-agents": f"{SHARED} {AGENTS}",
}
"""The arguments of `dualconn train`. Among a table's policies, a run goes by its name."""

STOCK = {
    "stock-ppo": "DualConn-v0",
    "queue-stock-ppo": "DualConnQueue-v0",
    "stale-stock-ppo": "DualConnStale-v0",
    "multi-ap-stock-ppo": "DualConnMultiAP-v0",
    "cochannel-stock-ppo": "DualConnCoChannel-v0",
}
"""The environments in which stock_ppo.py trains a model, by the name of its row."""

SCENARIOS = {
    "1 user": "n_users = 1",
    "2 users": "n_users = 2",
    "2 ms": "slot_duration = 0.002",
    "5 ms": "slot_duration = 0.005",
    "crowded": 'kind = "broader"\nmax_load = 10',
}
"""Scenario tables, which a run may name, and which a table may list beside the suites."""

_OTHERS = [name for name in SUITES if name != "default"]
_AWAY = ["1 user", "2 users", "2 ms", "5 ms", *_OTHERS]
_ANYWHERE = "greedy pretrained untrained group group-broad ppo-shared"
_PLANNERS = "pretrained-queue mpc index drift_plus_penalty constant at_once"
_FORECASTERS = "pretrained-stale sampled margin exact constant"
_HANDOVERS = "pretrained-multi-ap untrained-multi-ap mpc load_aware hysteresis strongest stay"
_CONTROLLERS = "pretrained-cochannel untrained-cochannel slsqp wmmse per_ap constant random"

TABLES = {
    "slot": (
        f"{_ANYWHERE} optimal slsqp cen dis constant full fixed zero random "
        "random+repair sac td3 ppo-mlp stock-ppo ippo agents",
        {"default": 200},
    ),
    "slot-suites": (_ANYWHERE, dict.fromkeys(_OTHERS, 100)),
    "queue": (
        f"{QUEUE} hindsight {_PLANNERS} untrained-queue random ppo-prices queue-agents "
        "queue-stock-ppo",
        {"default": 100},
    ),
    "queue-suites": (
        f"{QUEUE} hindsight {_PLANNERS}",
        dict.fromkeys(_AWAY, 8)
        | {"users-16": 4, "users-32": 2, "users-128": 1}
        | dict.fromkeys(("cell-edge", "3gpp", "3gpp-outdoor", "3gpp-office"), 20),
    ),
    "stale": (
        f"{STALE} optimal ceiling {_FORECASTERS} untrained-stale stale-ppo stale-agents "
        "stale-stock-ppo",
        {"default": 200},
    ),
    "stale-suites": (
        f"{STALE} ceiling {_FORECASTERS}",
        dict.fromkeys(_AWAY, 20) | {"users-128": 4},
    ),
    "multi-ap": (
        f"{MULTI} hindsight ceiling {_HANDOVERS} random ppo-association ppo-joint "
        "multi-ap-agents multi-ap-stock-ppo",
        {"multi-ap": 100},
    ),
    "multi-ap-suites": (
        f"{MULTI} hindsight ceiling {_HANDOVERS}",
        {name: 20 for name in MULTI_AP_SUITES if name != "multi-ap"},
    ),
    "cochannel": (
        f"{SHARED} optimal {_CONTROLLERS} cochannel-ppo cochannel-agents cochannel-stock-ppo",
        {"cochannel": 100},
    ),
    "cochannel-suites": (
        f"{SHARED} optimal {_CONTROLLERS}",
        {name: 20 for name in COCHANNEL_SUITES if name != "cochannel"}
        | {"cochannel-24-users": 8, "cochannel-7-aps": 8},
    ),
}
"""The arguments of `dualconn benchmark`, and the test episodes of each suite.

A suite that has no ceiling is scored without that row.
"""

HEADLINES = {
    "slot": ("optimal", "pretrained", "ppo-shared", "stock-ppo", "constant"),
    "queue": (None, "pretrained-queue", "ppo-prices", "queue-stock-ppo", "constant"),
    "stale": ("ceiling", "pretrained-stale", "stale-ppo", "stale-stock-ppo", "constant"),
    "multi-ap": ("ceiling", "pretrained-multi-ap", "ppo-association", "multi-ap-stock-ppo", "stay"),
    "cochannel": (
        "optimal",
        "pretrained-cochannel",
        "cochannel-ppo",
        "cochannel-stock-ppo",
        "constant",
    ),
}
"""For the README: the row of each table that no causal policy can beat, if there is one. Then its
shipped policy, its tuned PPO, its stock PPO and its best constant action."""

TIMED = (
    *("exact", "environments", "siblings", "channels", "hindsight", "handovers", "limits"),
    *("handover_decisions", "ceilings", "cochannel_solver", "cochannel_policy"),
)
"""The sections of run.py that the docs show."""
