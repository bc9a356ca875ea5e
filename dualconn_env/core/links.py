"""From what a scenario gives, a Problem or one for each AP, to a record for each link."""

from typing import Any

import numpy as np

from dualconn_env.configuration.settings import Settings
from dualconn_env.scenarios.base import Scenario, each_ap, require_one_ap
from dualconn_solvers import Problem
from dualconn_solvers.problem import require_alike, to_records
from dualconn_solvers.support.jit import Records


def count_aps(settings: Settings) -> int:
    """A scenario that does not say how many APs it has is drawn once, where several may play."""
    aps = getattr(settings.scenario, "n_aps", None)
    if not settings.SEVERAL_APS:
        require_one_ap(settings.env, aps or 1)
        return 1
    return aps or len(each_ap(settings.scenario.draw(np.random.default_rng(0), settings.horizon)))


def joined(name: str, given: Any, aps: int) -> tuple[Records, Records]:
    """The slots as `State` holds them, with no leading axis for a single one, and the network."""
    first, *others = problems = each_ap(given) or [given]
    if wrong := [type(each).__name__ for each in problems if not isinstance(each, Problem)]:
        raise TypeError(f"{name} must be a Problem, or one for each AP, not {wrong[0]}.")
    if len(problems) != aps:
        raise ValueError(
            f"{name} has {len(problems)} APs, but this environment has {aps}. Make "
            "DualConnMultiAP-v0 with a scenario of as many, such as WalkingUsers(ap_position=...)."
        )
    require_alike(name, problems)
    slots, networks = to_records(first)
    if others:
        slots = np.concatenate([to_records(each)[0] for each in problems], axis=1)
    return slots if first.batched else slots[0], networks


def checked_draw(
    scenario: Scenario, rng: np.random.Generator, slots: int, aps: int = 1
) -> tuple[Records, Records]:
    table, networks = joined("scenario.draw(...)", scenario.draw(rng, slots), aps)
    if (shape := (*table.shape[:-1], networks.shape[1])) != (slots, scenario.n_users):
        raise ValueError(
            f"scenario.draw returned gains of shape {shape}; "
            f"they must have shape (slots, n_users) = {(slots, scenario.n_users)}."
        )
    return table, networks
