"""Which task a policy is scored on: the caller's, or else the one that it learned.

A *task* is the settings that decide the problem, such as the CSI delay or the late price. A trained
or tuned policy *brings* the settings that it stored, which apply unless the caller gives others.
`given` holds the caller's arguments for the environment.
"""

from collections.abc import Mapping
from typing import Any

from dualconn_baselines.registry import BENCHMARKS, baselines_of
from dualconn_baselines.scoring.baseline import Baseline
from dualconn_baselines.scoring.wrapped import Wrapped
from dualconn_env.configuration.declarations import BROUGHT, Role
from dualconn_env.configuration.settings import DEFAULT_ENV, Arguments
from dualconn_env.registry import declaration, share_actions, unresolved_settings

_Needs = Mapping[str, Any]


def settings_for(policy: Wrapped, given: Arguments) -> Arguments:
    """Add to the caller's settings those that the policy was trained or tuned with.

    A setting that the policy cannot play is refused. Different observations and actions can have
    the same shape, so such a mismatch would otherwise look like a bad policy.
    """
    needs = policy.needs
    env: str = ({"env": DEFAULT_ENV} | needs | given)["env"]
    if policy.baseline:
        return _for_baseline(policy.baseline, env, given, policy.action_mode)
    if not share_actions(own := needs.get("env", env), env):
        raise ValueError(f"The policy plays {own}, and not {env}. Pass that as env, or as --env.")
    for name, value in _brought(needs, env, Role.SPACES).items():
        if (found := given.get(name, value)) != value:
            if name == "action":
                raise ValueError(
                    f"The policy acts in the {value!r} mode, but action={found!r}. Leave action "
                    "out. If another policy needs that mode, give it as "
                    f"dualconn_baselines.Wrapped(other, action_mode={found!r})."
                )
            raise ValueError(
                f"The policy needs {name}={value}, but {name}={found!r}. Change that setting."
            )
    # A caller who names another environment asks for that one's task.
    return _brought(needs, env, BROUGHT if env == own else Role.SPACES) | given | {"env": env}


def _for_baseline(baseline: Baseline, env: str, given: Arguments, mode: str | None) -> Arguments:
    """Give a baseline's settings. A tuned one brings its task, unless the caller says otherwise."""
    name, needs = baseline.name, baseline.needs
    given = ({"env": env} if needs else {}) | given
    unresolved_settings(given)
    if name.startswith(("pretrained", "untrained")):
        raise ValueError(f"policy: pass dualconn_train.load_policy({name!r}), not the name.")
    homes = [home for home, each in BENCHMARKS.items() if name in each.baselines]
    if homes and name not in (known := baselines_of(env)):
        raise ValueError(
            f"{name!r} is a baseline of {' and '.join(homes)}: pass that as env, or as --env. "
            f"{env} has {', '.join(known)}."
        )
    brought = _brought(needs, env, Role.TASK | Role.ASSISTANCE) if needs.get("env") == env else {}
    asked = (given.get("action"), mode)
    if needs.get("env") == env and asked == (None, None):
        asked = (needs["action"], None)
    settings = brought | given | _baseline_mode(name, env, *asked)
    baseline.check(env, settings.get("action", declaration(env).declared()["action"].default))
    return settings


def _baseline_mode(name: str, env: str, *asked: str | None) -> dict[str, str]:
    """Give a baseline's `action` setting: the mode that was asked for, or else its default."""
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


def shared_task(needs: Mapping[str, _Needs], given: Arguments) -> Arguments:
    """Add to the caller's settings the environment and the task of a table's policies.

    `needs` has the settings that each policy brings, by its label. If the policies disagree on a
    setting that the caller has not given, an error asks for it.
    """

    def agreed(name: str, voters: Mapping[str, _Needs]) -> Arguments:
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


def _brought(needs: Arguments, env: str, roles: Role) -> Arguments:
    """Pick from `needs`, a policy's stored settings, those with any of these roles in `env`.

    A setting's role says what it changes, such as the spaces or the task.
    """
    declared = declaration(env).declared()
    return {name: needs[name] for name in declared if name in needs and declared[name].role & roles}
