"""A recipe is a learner's tuned settings. This finds one, and checks changes to it."""

import itertools
import math
import pkgutil
from dataclasses import replace
from typing import Any

import numpy as np

from dualconn_env import Scenario
from dualconn_env.configuration.declarations import Role, checked
from dualconn_env.configuration.settings import Settings
from dualconn_env.registry import declared_in
from dualconn_env.scenarios.base import each_ap
from dualconn_env.scenarios.named import ANY_SIZE
from dualconn_solvers import Problem
from dualconn_solvers.support import checks

RECIPES: dict[str, dict[str, dict[str, Any]]] = declared_in("dualconn_train", "RECIPES")
"""By environment, action mode, learner and network."""
_LEARNERS = [x for modes in RECIPES.values() for each in modes.values() for x in each.items()]
ALGORITHMS = [*dict(_LEARNERS)]
NETWORKS = [*{name: 0 for _, networks in _LEARNERS for name in networks}]
_PARTS = declared_in("dualconn_train", "PARTS")
_LIMITS = {"batch_size": (2,), "log_std_init": (-20,), "gamma": (0, 1), "gae_lambda": (0, 1)}
LATER: dict[str, Any] = {"users": [], "muon": False, "sized": False}
"""Keys that every recipe has."""
IMPLIED = LATER | {"settled": False, "varied": {}}
"""What a run of the first release means by lacking a key."""


def own_part(name: str) -> Any:
    """The class of a learner or of a kind of policy, if an environment's folder declares it."""
    return next((pkgutil.resolve_name(x[name]) for x in _PARTS.values() if name in x), None)


def recipe(
    algorithm: str, network: str | None, changes: dict[str, Any], settings: Settings
) -> dict[str, Any]:
    learners = RECIPES[settings.nearest_env][settings.action]
    if checks.choice("algorithm", algorithm, ALGORITHMS) not in learners:
        task = f"{settings.action} actions in {settings.nearest_env}"
        raise ValueError(f"{algorithm!r} has no recipe for {task}. Use {', '.join(learners)}.")
    networks = learners[algorithm]
    network = checks.choice("network", network or next(iter(networks)), networks)
    defaults = LATER | networks[network]
    checks.keywords(f"The {algorithm} recipe", changes, defaults)
    chosen: dict[str, Any] = {"algorithm": algorithm, "network": network} | defaults
    for name, value in changes.items():
        chosen[name] = checked(name, value, type(defaults[name]), _LIMITS.get(name, ()))
    chosen["users"] = [checks.integer("users", x, 1, checks.MAX_USERS) for x in chosen["users"]]
    if (first := defaults.get("first_action")) and (
        checks.array("first_action", chosen["first_action"]).shape != (len(first),)
    ):
        raise ValueError(f"first_action must be a list of {len(first)} numbers.")
    if chosen["users"] and "sized" not in changes:
        chosen["sized"] = True
    if chosen.get("mixed") and chosen["users"]:
        raise ValueError("mixed=true has its own numbers of users. Leave one of the two out.")
    if "rollouts" in chosen:  # they must fill the environments
        chosen["rollouts"] = math.gcd(chosen["rollouts"], chosen["n_envs"])
    if "noise" in chosen and algorithm == "group":
        checks.number("noise", min(chosen["noise"], chosen["last_noise"]), positive=True)
    if chosen.get("actions", 0) % 2:
        raise ValueError("actions must be even, as they are played in pairs.")
    if chosen.get("varied"):
        _check_varied(chosen["varied"], own_part(network), settings)
    return chosen


def _check_varied(varied: dict[str, Any], kind: Any, settings: Settings) -> None:
    """Only the task may vary, and only where that leaves the network's inputs as they are."""
    free = [name for name, x in settings.declared().items() if x.role == Role.TASK]
    checks.keywords("varied", varied, [*free, *getattr(kind, "FITS_ANY", ())])
    for name, values in varied.items():
        if not checked(f"varied {name}", values, list):
            raise ValueError(f"varied {name} must list at least one value.")


def by_size(chosen: dict[str, Any], settings: dict[str, Any]) -> list[tuple[int, dict[str, Any]]]:
    """Each number of users that a recipe trains on, with the settings for it."""
    scenario: Any = settings["scenario"]
    aps = [{"n_aps": count} for count in chosen.get("aps", ())]
    if aps and (len(aps) != len(chosen["users"]) or "n_aps" not in vars(scenario)):
        raise ValueError("aps needs the scenario multi-ap-broad, and as long a list of users.")
    if not chosen["users"]:
        return [(scenario.n_users, settings)]
    if type(scenario) not in ANY_SIZE.values():
        raise ValueError("users needs a scenario of any size: the walking users, or a broad one.")
    if chosen["network"] == "mlp" and chosen["algorithm"] != "ippo":  # it has one size
        checks.integer("With an MLP, each of users", max(chosen["users"]), 1, scenario.n_users)
        return [(scenario.n_users, settings | {"scenario": _Thinned(scenario, chosen["users"])})]
    sizes = itertools.zip_longest(chosen["users"], aps, fillvalue=dict[str, Any]())
    sized = (replace(scenario, n_users=users, **others) for users, others in sizes)
    return [(x.n_users, settings | {"scenario": x, "n_users": None}) for x in sized]


class _Thinned:
    """A scenario in which only some of the users have traffic, as many as one of the counts."""

    def __init__(self, scenario: Scenario, counts: list[int]) -> None:
        self._scenario, self._counts, self.n_users = scenario, counts, scenario.n_users

    def draw(self, rng: np.random.Generator, slots: int) -> list[Problem]:
        problems = each_ap(self._scenario.draw(rng, slots))
        present = rng.permutation(self.n_users) < rng.choice(self._counts)
        return [replace(problem, demand=problem.demand * present) for problem in problems]
