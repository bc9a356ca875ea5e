"""What the Gymnasium, vector, PettingZoo and Stable-Baselines3 forms have in common."""

import os
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from dualconn_env.configuration.scenario_tables import portable
from dualconn_env.configuration.settings import RENDER_MODES
from dualconn_env.core.base import Core
from dualconn_env.rendering.scene import Scene
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_env.scenarios.base import Scenario
from dualconn_solvers.problem import NETWORK_FIELDS
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}
BY_ENV = ("problem", "reported", "deadlines")
"""The attributes that differ between the environments of a batch."""
_FIXED = (
    "{!r} is fixed when an environment is made. Make a new one with that argument or scenario, "
    "and give it to the learner, as with a Stable-Baselines3 model's set_env."
)


class _PortableSpec(EnvSpec):
    """Its JSON, from which Minari makes the environment again, holds the scenario as a table."""

    def to_json(self) -> str:
        scenario = self.kwargs["scenario"]
        table = os.fspath(scenario) if isinstance(scenario, os.PathLike) else portable(scenario)
        return EnvSpec.to_json(replace(self, kwargs=self.kwargs | {"scenario": table}))


class Adapter:
    """What every form of the environments offers, as `env.unwrapped`."""

    _BATCHED: ClassVar[bool] = False
    """Whether what follows has a leading axis, with a row for each environment."""

    @classmethod
    def around(cls, core: Core) -> Self:
        """This form of a core that exists already, such as the view that a scored policy gets."""
        adapter = cls.__new__(cls)
        adapter._attach(core)
        return adapter

    def _attach(self, core: Core) -> None:
        self.render_mode = core.settings.render_mode
        self._core, self._viewer = core, Viewer(self._scene, self.render_mode)

    def _scene(self, env: int) -> Scene:
        return self._core.scene(env)

    if not TYPE_CHECKING:  # or type checkers would accept any attribute

        def __getattr__(self, name: str) -> Any:
            """Settings can be read, so Gymnasium's `set_wrapper_attr` brings them here too."""
            owner = self._owner(name) if name != "env" else None  # which would pass for a wrapper
            return getattr(owner, name) if owner else object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: Any) -> None:
            if (owner := self._owner(name)) and not np.array_equal(getattr(owner, name), value):
                raise AttributeError(_FIXED.format(name))
            super().__setattr__(name, value)

    @property
    def spec(self) -> EnvSpec | None:
        return self.__dict__.get("_spec")

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None and isinstance(spec.kwargs.get("scenario"), Scenario | os.PathLike):
            spec = _PortableSpec(**{x.name: getattr(spec, x.name) for x in fields(spec) if x.init})
        self.__dict__["_spec"] = spec

    @property
    def problem(self) -> Any:
        """The slot that the next action will be played on, after any admission control.

        It is a Problem, or where there can be several APs, a list with one for each.
        """
        return self._core.problem(self._core.slots, self._BATCHED)

    @property
    def reported(self) -> Any:
        """`problem` with the gains that the agent is told."""
        return self._core.problem(self._core.reported, self._BATCHED)

    @property
    def deadlines(self) -> Any:
        """With queues, the slots that each user's traffic may wait."""
        if (deadlines := getattr(self._core, "deadlines", None)) is None:
            raise AttributeError(f"{self._core.settings.env} has no queues, and so no deadlines.")
        self._core.require_started()
        return (deadlines if self._BATCHED else deadlines[0]).copy()

    def hindsight(self) -> Any:
        """Where actions carry over, the best schedule for the running or just-ended episode."""
        tasks = [task for env in range(self._core.n_envs) if (task := self._core.task(env))]
        if not tasks:
            raise AttributeError("These slots stand alone, and need no hindsight: solve `problem`.")
        return [task() for task in tasks] if self._BATCHED else tasks[0]()

    def try_actions(self, actions: Any) -> Floats:
        """The reward that `step` would give each of many actions, without stepping.

        Actions are shaped `(count, entries)`, after any axis of environments. This plays on the
        true channels, so use it to train, and never to decide.
        """
        core, tried = self._core, checks.array("actions", actions)
        if not core.started or core.finished.any():
            raise ResetNeeded("Actions can be tried only while every episode is running.")
        lead, entries = (core.n_envs,) * self._BATCHED, core.action_space.shape
        count = tried.shape[-2:-1]
        if tried.shape != (*lead, *count, *entries) or not count or not tried.size:
            wanted = ", ".join(map(str, (*lead, "count", *entries)))
            raise ValueError(f"actions has shape {tried.shape}, but must have shape ({wanted}).")
        core.check_entries("actions", tried)
        outcome = core.try_actions(tried.reshape(core.n_envs, *count, *entries))
        return outcome.rewards.reshape(*lead, *count)

    def render(self) -> Any:
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()

    def _of_each(self, name: str) -> list[Any]:
        """An attribute as each environment of a batch would have it."""
        value, envs = getattr(self._owner(name) or self, name), range(self._core.n_envs)
        if name in BY_ENV and isinstance(value, list):  # by AP
            return [[problem[env] for problem in value] for env in envs]
        return [value[env] if name in BY_ENV else value for env in envs]

    def _set_for_all(self, name: str, value: Any) -> None:
        if self._owner(name) is not None or name in (*BY_ENV, *NETWORK_FIELDS):
            raise AttributeError(_FIXED.format(name))
        setattr(self, name, value)

    def _owner(self, name: str) -> Any:
        """The settings or the scenario, if this name is one of theirs."""
        if name[0] == "_" or "_core" not in self.__dict__:
            return None
        settings = self._core.settings
        if name in settings.declared():
            return settings
        ours = hasattr(type(self), name)  # a trace has a `problem` too
        return settings.scenario if not ours and hasattr(settings.scenario, name) else None

    def action_for(self, solution: Any) -> Any:
        """The action that realises a solution of `problem`, or this slot of a schedule."""
        return self._core.action_for(solution, self._BATCHED)
