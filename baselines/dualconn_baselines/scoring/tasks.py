"""Which task a policy is scored on: the caller's, or else the one that it learned."""

from collections.abc import Mapping
from typing import Any

from dualconn_baselines.registry import BENCHMARKS, baselines_of
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.configuration.declarations import BROUGHT, Role
from dualconn_env.configuration.settings import DEFAULT_ENV
from dualconn_env.registry import declaration, share_actions, unresolved_settings


def settings_for(policy: Wrapped, given: dict[str, Any]) -> dict[str, Any]:
    """The given settings, with what the policy brings.

    Some layouts share a shape, so a mismatch would otherwise pass for a bad policy.
    """
    needs = policy.needs
    env = given.get("env", needs.get("env", DEFAULT_ENV))
    if isinstance(name := policy.policy, str):
        unresolved_settings(given)
        homes = [home for home, each in BENCHMARKS.items() if name in each.baselines]
        if homes and name not in (known := baselines_of(env)):
            raise ValueError(
                f"{name!r} is a baseline of {' and '.join(homes)}: pass that as env, or as --env. "
                f"{env} has {', '.join(known)}."
            )
        return given | _baseline_mode(name, env, given.get("action"), policy.action_mode)
    if not share_actions(own := needs.get("env", env), env):
        raise ValueError(f"The policy plays {own}, and not {env}. Pass that as env, or as --env.")
    for name, value in _brought(needs, env, Role.SPACES).items():
        if (found := given.get(name, value)) != value:
            need = f"acts in the {value!r} mode" if name == "action" else f"needs {name}={value}"
            raise ValueError(f"The policy {need}, but {name}={found!r}. Change that setting.")
    # A caller who names another environment asks for that one's task.
    return _brought(needs, env, BROUGHT if env == own else Role.SPACES) | given | {"env": env}


def _baseline_mode(name: str, env: str, *asked: str | None) -> dict[str, str]:
    """The setting of a baseline's action mode: the one that was asked for, or else its own."""
    modes = BENCHMARKS[env].modes.get(name, ())
    chosen = [mode for mode in asked if mode is not None]
    if len(set(chosen)) > 1:
        raise ValueError(f"action={chosen[0]!r} and action_mode={chosen[1]!r} differ. Give one.")
    if chosen and modes and chosen[0] not in modes:
        raise ValueError(
            f"The baseline {name!r} acts in the {' or '.join(map(repr, modes))} mode, and cannot "
            f"play action={chosen[0]!r}. Leave action out."
        )
    return {"action": [*chosen, *modes][0]} if chosen or modes else {}


def shared_task(needs: Mapping[str, Mapping[str, Any]], given: dict[str, Any]) -> dict[str, Any]:
    """The given settings, with the environment and the task that policies, by label, agree on."""

    def agreed(name: str, voters: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        votes = {own[name]: label for label, own in voters.items() if name in own}
        if len(votes) > 1 and name not in given:
            sides = " and ".join(f"{label} with {value}" for value, label in votes.items())
            raise ValueError(
                f"The policies differ in {name}: {sides}. All rows play one task, so choose it "
                f"with --{name.replace('_', '-')}."
            )
        return ({name: next(iter(votes))} if votes else {}) | given

    found = {"env": DEFAULT_ENV} | agreed("env", needs)
    at_home = {label: own for label, own in needs.items() if own.get("env") == found["env"]}
    for name, declared in declaration(found["env"]).declared().items():
        found |= agreed(name, at_home) if declared.role & Role.TASK else {}
    return found


def _brought(needs: Mapping[str, Any], env: str, roles: Role) -> dict[str, Any]:
    declared = declaration(env).declared()
    return {name: needs[name] for name in declared if name in needs and declared[name].role & roles}
