"""The lists of each environment's recipes, kinds of policy, learners and shipped policies."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from dualconn_env.configuration.settings import Arguments
from dualconn_env.storage.outputs import PathLike
from dualconn_train.envs import cochannel, multi_ap, queue, slot, stale
from dualconn_train.envs.cochannel.policy import PlanPolicy
from dualconn_train.envs.multi_ap.policy import LinkPolicy
from dualconn_train.envs.queue.policy import BacklogPolicy
from dualconn_train.envs.slot.policy import ThresholdPolicy
from dualconn_train.envs.stale.policy import ForecastPolicy
from dualconn_train.learners.learner import Checkpoint, Learner, Recipe
from dualconn_train.policies.policy import PLAIN_KINDS, Policy

RECIPES: dict[str, dict[str, dict[str, dict[str, Any]]]] = {
    "DualConn-v0": slot.RECIPES,
    "DualConnQueue-v0": queue.RECIPES,
    "DualConnStale-v0": stale.RECIPES,
    "DualConnMultiAP-v0": multi_ap.RECIPES,
    "DualConnCoChannel-v0": cochannel.RECIPES,
}
"""By environment, action mode, learner and network."""

POLICY_KINDS: dict[str, type[Policy]] = {
    **dict.fromkeys(PLAIN_KINDS, Policy),
    "thresholds": ThresholdPolicy,
    "backlogs": BacklogPolicy,
    "forecasts": ForecastPolicy,
    "links": LinkPolicy,
    "plans": PlanPolicy,
}
"""The class that plays each `kind` of saved policy."""


class Shipped(NamedTuple):
    """A pretrained policy that comes with dualconn: its environment, and where its weights are."""

    env: str
    folder: str
    """The folder in `envs` that holds the weights, in a file of the policy's name."""


SHIPPED = {
    "pretrained": Shipped("DualConn-v0", "slot"),
    "pretrained-queue": Shipped("DualConnQueue-v0", "queue"),
    "pretrained-stale": Shipped("DualConnStale-v0", "stale"),
    "pretrained-multi-ap": Shipped("DualConnMultiAP-v0", "multi_ap"),
    "pretrained-cochannel": Shipped("DualConnCoChannel-v0", "cochannel"),
}


def shipped_file(name: str) -> Path:
    """The path of the weights of the shipped policy with this name."""
    return Path(__file__).parent / "envs" / SHIPPED[name].folder / f"{name}.npz"


def read_policy(path: PathLike) -> Policy:
    """The policy in a `.npz` file, whatever its kind."""
    return Policy.load(path, POLICY_KINDS)


def learner_for(recipe: Recipe) -> Callable[[Recipe, Arguments, int, Checkpoint | None], Learner]:
    """The class of a recipe's learner. They all need torch, so they are imported only now."""
    from dualconn_train.envs.cochannel.learner import PlanLearner
    from dualconn_train.envs.multi_ap.fitted_q import FittedQ
    from dualconn_train.learners.group import Group
    from dualconn_train.learners.imitation import Imitation
    from dualconn_train.learners.reinforcement import Reinforcement

    if recipe["network"] == "plans":
        return PlanLearner
    if recipe["algorithm"] == "group":
        return partial(Group, kind=POLICY_KINDS[recipe["network"]])
    if recipe["algorithm"] == "imitation":
        return Imitation
    return FittedQ if recipe["algorithm"] == "fitted_q" else Reinforcement
