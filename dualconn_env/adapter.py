"""What the Gymnasium, vector, PettingZoo and Stable-Baselines3 forms have in common.

Each of these *forms* is a thin adapter around a *core*, the object that plays a batch of episodes.
"""

import os
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from dualconn_env.configuration.scenario_tables import portable
from dualconn_env.configuration.settings import RENDER_MODES
from dualconn_env.core.base import Core
from dualconn_env.core.memory import episodes_in_memory
from dualconn_env.rendering.scene import Scene
from dualconn_env.rendering.viewer import FRAMES_PER_SECOND, Viewer
from dualconn_env.scenarios.base import Scenario
from dualconn_solvers.problem import NETWORK_FIELDS
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats, Integers

METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": FRAMES_PER_SECOND}
BY_ENV = ("problem", "reported", "deadlines")
"""The attributes that differ between the environments of a batch."""
_FIXED = (
    "{!r} is fixed when an environment is made. Make a new one with that argument or scenario, "
    "and give it to the learner, as with a Stable-Baselines3 model's set_env."
)


class _PortableSpec(EnvSpec):
    """A Gymnasium spec whose JSON describes the scenario, so that Minari can rebuild it."""

    def to_json(self) -> str:
        scenario = self.kwargs["scenario"]
        table = os.fspath(scenario) if isinstance(scenario, os.PathLike) else portable(scenario)
        return EnvSpec.to_json(replace(self, kwargs=self.kwargs | {"scenario": table}))


class Adapter:
    """The members that every form of the environments offers on `env.unwrapped`."""

    _BATCHED: ClassVar[bool] = False
    """Whether arguments and results have a leading axis, with a row for each environment."""

    @classmethod
    def around(cls, core: Core) -> Self:
        """Wrap a core that exists already, such as the view that a scored policy gets."""
        adapter = cls.__new__(cls)
        adapter._attach(core)
        return adapter

    def _attach(self, core: Core) -> None:
        self.render_mode = core.settings.render_mode
        self._core = core
        self._viewer = Viewer(self._scene, self.render_mode)

    def _scene(self, env: int) -> Scene:
        return self._core.scene(env)

    if not TYPE_CHECKING:  # With __getattr__, a type checker would accept any attribute.

        def __getattr__(self, name: str) -> object:
            """Read a setting, or an attribute of the scenario, as if it were the adapter's own."""
            # Other libraries take any object that has an attribute `env` for a wrapper.
            owner = self._owner(name) if name != "env" else None
            return getattr(owner, name) if owner else object.__getattribute__(self, name)

        def __setattr__(self, name: str, value: ArrayLike) -> None:
            """Refuse to change a setting, because the running environment would not follow it."""
            owner = self._owner(name)
            if owner and not np.array_equal(getattr(owner, name), value):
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
        """`problem` as the agent knows it, with the gains of the newest CSI report."""
        return self._core.problem(self._core.reported, self._BATCHED)

    @property
    def deadlines(self) -> Integers:
        """With queues, how many slots each user's traffic may wait, shaped `(users,)`."""
        deadlines: Integers | None = getattr(self._core, "deadlines", None)
        if deadlines is None:
            raise AttributeError(f"{self._core.settings.env} has no queues, and so no deadlines.")
        self._core.require_started()
        return np.array(deadlines if self._BATCHED else deadlines[0])

    def hindsight(self) -> Any:
        """The best schedule for the running or just-ended episode, knowing all of its slots.

        Only an environment whose reward needs no solver has one. On a shared channel it holds each
        slot's optimum. A vector env gives a list, with a schedule for each environment.
        """
        tasks = [task for env in range(self._core.n_envs) if (task := self._core.task(env))]
        if not tasks:
            raise AttributeError(
                "Here an action does not change later slots, so there is no schedule to find in "
                "hindsight. Solve `problem` for each slot instead."
            )
        with episodes_in_memory(self._core.settings, self._core.n_envs):
            return [task() for task in tasks] if self._BATCHED else tasks[0]()

    def try_actions(self, actions: ArrayLike) -> Floats:
        """The reward that `step` would give each of many actions, without stepping.

        `actions` is shaped `(count, entries)`, and the rewards are shaped `(count,)`. In a vector
        env both have a leading axis for the environments. The actions are played on the true
        channels, so use this to train a policy, and never to choose its actions.
        """
        core = self._core
        tried = checks.array("actions", actions)
        if not core.started or core.finished.any():
            raise ResetNeeded("Actions can be tried only while every episode is running.")
        envs = (core.n_envs,) if self._BATCHED else ()
        entries = core.action_space.shape
        count = tried.shape[-2:-1]
        if tried.shape != (*envs, *count, *entries) or not count or not tried.size:
            wanted = ", ".join(map(str, (*envs, "count", *entries)))
            raise ValueError(f"actions has shape {tried.shape}, but must have shape ({wanted}).")
        core.check_entries("actions", tried)
        outcome = core.try_actions(tried.reshape(core.n_envs, *count, *entries))
        return outcome.rewards.reshape(*envs, *count)

    def render(self) -> Any:
        """Draw the slot just played: an RGB array, a text or a window, as `render_mode` says."""
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()

    def _of_each(self, name: str) -> list[object]:
        """A list with the value that an attribute has in each environment of the batch."""
        value = getattr(self._owner(name) or self, name)
        envs = range(self._core.n_envs)
        if name in BY_ENV and isinstance(value, list):  # It has a Problem for each AP.
            return [[problem[env] for problem in value] for env in envs]
        return [value[env] if name in BY_ENV else value for env in envs]

    def _set_for_all(self, name: str, value: object) -> None:
        """Set an attribute that the user has invented, which the whole batch then shares.

        The name of a setting, or of anything that the scenario decides, is refused.
        """
        if self._owner(name) is not None or name in (*BY_ENV, *NETWORK_FIELDS):
            raise AttributeError(_FIXED.format(name))
        setattr(self, name, value)

    def _owner(self, name: str) -> object:
        """The settings or the scenario, whichever has an attribute of this name, or else None."""
        if name[0] == "_" or "_core" not in self.__dict__:
            return None
        settings = self._core.settings
        if name in settings.declared():
            return settings
        if hasattr(type(self), name):  # A trace has a `problem` too, but the adapter's is meant.
            return None
        return settings.scenario if hasattr(settings.scenario, name) else None

    def action_for(self, solution: object) -> Any:
        """The action that carries out a solver's answer in the slot about to be played.

        `solution` is a Solution of `problem`. Where actions change later slots, it is a schedule
        such as `hindsight` gives.
        """
        return self._core.action_for(solution, self._BATCHED)
