"""Named suites. `evaluate(policy, **SUITES[name])` plays a suite's fixed test slots."""

from dualconn_baselines.common.benchmark import as_suites
from dualconn_env import Hotspot3GPP, Scenario, WalkingUsers
from dualconn_env.scenarios.fixed import PAPER_NETWORKS

_SCENARIOS: dict[str, Scenario] = {
    "default": WalkingUsers(),
    "users-4": WalkingUsers(n_users=4),
    "users-16": WalkingUsers(n_users=16),
    "users-32": WalkingUsers(n_users=32),
    "narrow": WalkingUsers(bandwidth_ap=4e6, demand=(0.5e6, 2.5e6)),
    "light": WalkingUsers(demand=(1e6, 5e6)),
    "heavy": WalkingUsers(demand=(4e6, 10e6)),
    **PAPER_NETWORKS,
    "users-128": WalkingUsers(n_users=128),
    "weak-ap": WalkingUsers(ap_position=(520, 0)),
    "cell-edge": WalkingUsers(centre=(450, 0), ap_position=(600, 0), demand=(1e6, 5e6)),
    "tight-power": WalkingUsers(max_power_ap=0.02, max_power=0.1, demand=(1e6, 6e6)),
    "3gpp": Hotspot3GPP(),
    "3gpp-outdoor": Hotspot3GPP(indoor_share=0.0, load=160e6),
    "3gpp-office": Hotspot3GPP(ap_model="InH", radius=40.0),
}
SUITES = as_suites(_SCENARIOS)
