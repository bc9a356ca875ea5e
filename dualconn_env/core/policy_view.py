"""The boundary of what a policy may know while it is scored.

A baseline, and any wrapper around a policy, gets a *view* in place of the environment's *core*, the
object that holds and plays the episodes. The view passes on only the members that are listed as
known. Asking for any other is an error.
"""

from collections.abc import Callable, Collection
from dataclasses import fields, replace
from operator import attrgetter
from typing import Any, NoReturn, TypeVar

from numpy.typing import ArrayLike

from dualconn_env.core.base import Core
from dualconn_env.core.episodes import Options
from dualconn_env.core.outcome import Info, Results
from dualconn_env.scenarios.named import is_resizable
from dualconn_solvers.problem import NETWORK_FIELDS

_Core = TypeVar("_Core", bound=Core)
Play = Callable[[ArrayLike], Results]
"""Plays one action in the core that is viewed."""

_KNOWN = (
    *("KEYS", "n_envs", "aps", "features", "width", "choices", "networks"),
    *("observation_space", "action_space", "agent_spaces", "checked_actions", "check_entries"),
    *("started", "require_started", "played", "finished", "slots_left", "first_info"),
    *("observe", "observe_agents", "reported", "report_age", "problem"),
)
_KNOWN_WITH_FRESH_CSI = ("slots", "scene", "action_for")
_REASONS = {
    "slots": "`problem` holds the true channels, and the CSI is outdated. Use `reported`.",
    "scene": "a frame shows the true channels, and the CSI is outdated. Use `dualconn play`.",
    "try_actions": "`try_actions` plays on the true channels. Use it only in training.",
    "task": "`hindsight()` knows the later slots. For its score, evaluate 'hindsight'.",
}


class HiddenError(ValueError):
    """A policy or its wrapper asked for something that the agent may not know."""

    def __str__(self) -> str:
        return f"A policy that is being scored may use only what the agent knows: {self.args[0]}"


def view_of(core: _Core, play: Play) -> _Core:
    """A stand-in for a core of one environment, which has only what the agent may know.

    A step of the stand-in calls `play`. Asking it for a hidden member raises HiddenError.
    """
    fresh = not core.settings.stale
    known = {*_KNOWN, *core.KNOWN, *(_KNOWN_WITH_FRESH_CSI if fresh else ())}
    revealing = _revealing_keys(core)

    def step_single(action: ArrayLike) -> Results:
        observation, reward, terminated, truncated, info = play(action)
        return observation, reward, terminated, truncated, _GuardedInfo.of(info, revealing)

    def check_options(options: Options | None) -> None:
        if options:
            raise HiddenError("the evaluation chooses the episodes, so reset takes no options.")

    def begin(envs: object, seeds: object = None, options: Options | None = None) -> None:
        """Only the evaluation begins episodes. A reset just lets the wrappers start afresh."""
        check_options(options)

    own = {
        "settings": replace(core.settings, scenario=_scenario_view(core.settings.scenario)),
        "generators": [None],
        "step_single": step_single,
        "check_options": check_options,
        "begin": begin,
    }
    if not fresh and "action_for_report" in known:
        own["action_for"] = attrgetter("action_for_report")(core)
    view: _Core = _view(core, known, own, "the environment's `{}` is not part of that.")
    return view


def _scenario_view(scenario: object) -> object:
    """Make a stand-in for a scenario, from which a policy cannot learn anything of later slots.

    It shows the numbers of users and APs, the power limits, bandwidths, noise and prices, and the
    arguments of a built-in channel model. It cannot draw episodes or give recorded slots.
    """
    model = [field.name for field in fields(scenario)] if is_resizable(scenario) else []
    known = {"n_users", "n_aps", *NETWORK_FIELDS, *model}
    return _view(scenario, known, {}, "the scenario's `{}` may reveal later slots.")


def _view(source: object, known: Collection[str], own: dict[str, object], reason: str) -> Any:
    """An object that has the members in `own`, and reads those named in `known` from `source`.

    Asking for any other member of `source` raises HiddenError. Its message is `reason`, with the
    member's name filled in.
    """

    class View:
        def __getattr__(self, name: str) -> object:
            if name in known:
                return getattr(source, name)
            if name.startswith("__") or name not in dir(source):
                raise AttributeError(f"{type(source).__name__} has no attribute {name!r}")
            raise HiddenError(_REASONS.get(name) or reason.format(name))

        def __reduce__(self) -> NoReturn:
            raise HiddenError(
                "a copy of the environment could play ahead. Wrap the one that is given, and "
                "leave out whatever makes several, such as concat_vec_envs_v1."
            )

    view = View()
    vars(view).update(own)
    return view


def _revealing_keys(core: Core) -> frozenset[str]:
    """The keys of `info` from which the true gains of the last slot could be worked out.

    With a delay of at most one slot and no error, the next report gives those gains anyway.
    """
    if core.settings.csi_delay <= 1 and not core.settings.csi_error_db:
        return frozenset()
    return frozenset({*core.KEYS.amounts, *core.KEYS.marks} - {*core.KEYS.observed})


class _GuardedInfo(Info):
    """An `info` without its hidden keys. Asking for one raises an error that explains why."""

    hidden: frozenset[str] = frozenset()

    @classmethod
    def of(cls, info: Info, hidden: frozenset[str]) -> Info:
        if not hidden:
            return info
        guarded = cls({key: value for key, value in info.items() if key not in hidden})
        guarded.hidden = hidden
        return guarded

    def __missing__(self, key: str) -> NoReturn:
        self._refuse_hidden(key)
        raise KeyError(key)

    def __contains__(self, key: object) -> bool:
        self._refuse_hidden(key)
        return super().__contains__(key)

    def get(self, key: str, default: object = None) -> object:
        return self[key] if key in self else default  # noqa: SIM401 (this is `get`)

    def _refuse_hidden(self, key: object) -> None:
        if key in self.hidden:
            raise HiddenError(
                f"info[{key!r}] reveals true gains that are newer or more exact than the CSI "
                "report. Build features from the observation or from `reported`. If the wrapper "
                "changes only the reward, score the model without it, as "
                "dualconn_baselines.Wrapped(model, lambda env: env)."
            )
