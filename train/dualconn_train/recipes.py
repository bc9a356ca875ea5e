"""A recipe is a learner's tuned settings. This finds one, and checks changes to it."""

import math
import os

from dualconn_env.configuration.declarations import Role, checked
from dualconn_env.configuration.settings import Arguments, Settings
from dualconn_solvers.support import checks
from dualconn_train.learners.learner import Recipe
from dualconn_train.registry import POLICY_KINDS, RECIPES

_LEARNERS = [learners for modes in RECIPES.values() for learners in modes.values()]
ALGORITHMS = list(dict.fromkeys(name for learners in _LEARNERS for name in learners))
NETWORKS = list(
    dict.fromkeys(
        name for learners in _LEARNERS for networks in learners.values() for name in networks
    )
)
_LIMITS = {"batch_size": (2,), "log_std_init": (-20,), "gamma": (0, 1), "gae_lambda": (0, 1)}
_COMMON: Recipe = {"users": [], "muon": False, "sized": False}
"""Keys that every recipe has."""
_CAN_START = ("group", "imitation")
"""The learners whose recipes may have the key `start`, which names a policy to train further."""


def recipe(algorithm: str, network: str | None, changes: Recipe, settings: Settings) -> Recipe:
    """Find the tuned recipe for a learner in an environment, and apply the user's changes to it.

    Args:
        algorithm: The learner, which is one of ALGORITHMS.
        network: One of NETWORKS, or None for the learner's default.
        changes: New values for some keys of the recipe. They are checked.
        settings: The environment's settings.
    """
    learners = RECIPES[settings.nearest_env][settings.action]
    if checks.choice("algorithm", algorithm, ALGORITHMS) not in learners:
        task = f"{settings.action} actions in {settings.nearest_env}"
        raise ValueError(f"{algorithm!r} has no recipe for {task}. Use {', '.join(learners)}.")
    networks = learners[algorithm]
    network = checks.choice("network", network or next(iter(networks)), networks)
    defaults = _COMMON | networks[network]
    optional = {"start": ""} if algorithm in _CAN_START else {}
    checks.keywords(f"The {algorithm} recipe", changes, defaults | optional)
    chosen: Recipe = {"algorithm": algorithm, "network": network} | defaults
    for name, value in changes.items():
        chosen[name] = checked(
            name, value, type((defaults | optional)[name]), _LIMITS.get(name, ())
        )
    if "start" in chosen:
        if not isinstance(chosen["start"], str | os.PathLike):
            raise TypeError(f"start must be a policy's name or path, not {chosen['start']!r:.60}.")
        chosen["start"] = os.fspath(chosen["start"])
    chosen["users"] = [checks.integer("users", x, 1, checks.MAX_USERS) for x in chosen["users"]]
    first = defaults.get("first_action")
    if first and checks.array("first_action", chosen["first_action"]).shape != (len(first),):
        raise ValueError(f"first_action must be a list of {len(first)} numbers.")
    if chosen["users"] and "sized" not in changes:
        chosen["sized"] = True
    if "rollouts" in changes and chosen["n_envs"] % chosen["rollouts"]:
        raise ValueError(f"rollouts must divide n_envs, which is {chosen['n_envs']}. Change one.")
    if "rollouts" in chosen:  # The tuned number is lowered until it divides n_envs.
        chosen["rollouts"] = math.gcd(chosen["rollouts"], chosen["n_envs"])
    if "noise" in chosen and algorithm == "group":
        checks.number("noise", min(chosen["noise"], chosen["last_noise"]), positive=True)
    if chosen.get("actions", 0) % 2:
        raise ValueError("actions must be even, as they are played in pairs.")
    if chosen.get("varied"):
        _check_varied(chosen["varied"], POLICY_KINDS[network].FITS_ANY, settings)
    return chosen


def refuse_unused(chosen: Recipe, changes: Recipe, given: Arguments) -> None:
    """Raise an error for any change to a recipe, or any setting, that the learner would ignore.

    `chosen` is the whole recipe, and `given` holds the environment's arguments as the user gave
    them.
    """
    learner = "{algorithm} with the {network} network".format(**chosen)
    if changes.get("sized") and chosen["network"] in ("mlp", "agent"):
        raise ValueError(
            f"sized has no effect on {learner}. Only a shared network uses it. Leave it out."
        )
    if given.get("render_mode") == "human":
        raise ValueError(
            "Training opens no window, so leave render_mode out. To watch a policy, use "
            "dualconn play."
        )
    if both := chosen.get("varied", {}).keys() & given.keys():
        raise ValueError(f"{both.pop()} is given as a setting, and also in varied. Give it once.")
    tries_actions = chosen["algorithm"] in ("group", "imitation")
    if tries_actions and given.get("on_violation", "penalty") != "penalty":
        raise ValueError(f"{learner} learns without repair or termination. Leave on_violation out.")
    weights = {"short_weight", "unserved_weight"} & {*given, *changes}
    if weights and (chosen["algorithm"] == "imitation" or chosen.get("paid_score")):
        mend = "Leave it out" + (", or tune paid_score=false" if "paid_score" in chosen else "")
        raise ValueError(f"{learner} does not learn from the reward's {weights.pop()}. {mend}.")


def _check_varied(varied: Recipe, also_free: tuple[str, ...], settings: Settings) -> None:
    """Check the settings that are to vary during training, and their lists of values.

    A setting may vary if it changes the task but not the network's inputs, or is in `also_free`.
    """
    free = [name for name, x in settings.declared().items() if x.role == Role.TASK]
    checks.keywords("varied", varied, [*free, *also_free])
    for name, values in varied.items():
        if not checked(f"varied {name}", values, list):
            raise ValueError(f"varied {name} must list at least one value.")
