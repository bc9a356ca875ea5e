"""Training at several numbers of users, which take turns."""

from dataclasses import replace

import numpy as np

from dualconn_env import Scenario
from dualconn_env.configuration.settings import Arguments
from dualconn_env.scenarios.base import BuiltIn, draw_episode
from dualconn_env.scenarios.episode import Episode
from dualconn_env.scenarios.named import is_resizable
from dualconn_solvers.support import checks
from dualconn_train.learners.learner import Recipe


def by_size(recipe: Recipe, settings: Arguments) -> list[tuple[int, Arguments]]:
    """List each number of users that a recipe trains on, with the environment's arguments for it.

    The numbers are the recipe's `users`, or the scenario's own number if that list is empty. An MLP
    that acts for all users fits only one size. So it gets a single item, in whose scenario some
    users are idle to stand in for the smaller numbers.
    """
    scenario = settings["scenario"]
    aps = [{"n_aps": count} for count in recipe.get("aps", ())]
    if aps and (len(aps) != len(recipe["users"]) or "n_aps" not in vars(scenario)):
        raise ValueError(
            "aps needs a list users that has as many entries, and a scenario that has the "
            "argument n_aps, such as multi-ap-broad."
        )
    if not recipe["users"]:
        return [(scenario.n_users, settings)]
    if not is_resizable(scenario):
        raise ValueError(
            "users needs a scenario that can have any number of users, such as the default one or "
            "a broad one."
        )
    if recipe["network"] == "mlp" and recipe["algorithm"] != "ippo":  # A central MLP has one size.
        checks.integer("With an MLP, each of users", max(recipe["users"]), 1, scenario.n_users)
        return [(scenario.n_users, settings | {"scenario": _Thinned(scenario, recipe["users"])})]
    sizes = zip(recipe["users"], aps or [{}] * len(recipe["users"]), strict=True)
    sized = (replace(scenario, n_users=users, **others) for users, others in sizes)
    return [(x.n_users, settings | {"scenario": x, "n_users": None}) for x in sized]


class _Thinned(BuiltIn):
    """A copy of `scenario` in which some users have no demand for a whole episode.

    Each episode draws its number of busy users from the list `counts`.
    """

    def __init__(self, scenario: Scenario, counts: list[int]) -> None:
        self._scenario = scenario
        self._counts = counts
        self.n_users = scenario.n_users

    def draw_episode(self, rng: np.random.Generator, slots: int) -> Episode:
        episode = draw_episode(self._scenario, rng, slots)
        episode.links["demand"] *= rng.permutation(self.n_users) < rng.choice(self._counts)
        return episode
