"""The PettingZoo environment: one agent for each user."""

import re
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import of_user
from dualconn_env.registry import make_core
from dualconn_solvers.support import checks

Infos = dict[str, dict[str, Any]]


class DualConnParallelEnv(Adapter, ParallelEnv):  # type: ignore[misc]
    """Agents `user_0`, `user_1`, ... each choose their own row of the single-agent action.

    An agent sees its own row of the single-agent observation, and then the AP's broadcast about
    the last slot. `state()` is the whole single-agent observation. With `reward="team"` every
    agent earns the single-agent reward; with `"own"`, that formula for its own traffic.
    """

    metadata = METADATA | {"name": "dualconn_v0", "is_parallelizable": True}
    _reward = "team"

    def __init__(self, reward: str = "team", **settings: Any) -> None:
        self._reward = checks.choice("reward", reward, ("team", "own"))
        self._attach(make_core(1, settings))

    def _attach(self, core: Core) -> None:
        super()._attach(core)
        name = re.sub(r"(?<=Conn)(?=[A-Z])|-", "_", core.settings.env).lower()
        self.metadata = self.metadata | {"name": name}
        self.possible_agents = [f"user_{i}" for i in range(core.settings.n_users)]
        self.agents: list[str] = []
        self.np_random = np.random.default_rng()
        """For wrappers such as SuperSuit's. It is not the episodes' own, so no slot changes."""
        self.state_space = core.observation_space
        spaces = {agent: core.agent_spaces() for agent in self.possible_agents}
        self.observation_spaces = {agent: seen for agent, (seen, _) in spaces.items()}
        self.action_spaces = {agent: chosen for agent, (_, chosen) in spaces.items()}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def action_for(self, solution: Any) -> dict[str, Action]:
        """The agents' actions that realise a solution of `problem`."""
        shape = self.action_spaces["user_0"].shape or ()
        return self._each(super().action_for(solution).reshape(-1, *shape))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        # PettingZoo's own checker passes an option that is called "options", and means nothing.
        known = {key: value for key, value in (options or {}).items() if key != "options"}
        self._core.begin([0], [seed], known)
        if seed is not None:
            self.np_random = stream(Purpose.WRAPPERS, seed, 0)
        self.agents = self.possible_agents.copy()
        self._viewer.show()
        return self._each(self._core.observe_agents()[0]), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Action]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        core, agents = self._core, self.possible_agents
        _, reward, terminated, truncated, info = core.step_single(self._joint(actions))
        self._viewer.show()
        if core.finished[0]:
            self.agents = []
        team = [reward] * len(agents)
        own_infos = [of_user(info, i, core.settings.numpy_info) for i in range(len(agents))]
        return (
            self._each(core.observe_agents()[0]),
            self._each(team if self._reward == "team" else core.own_rewards()[0].tolist()),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._each(own_infos),
        )

    def state(self) -> Observation:
        self._core.require_started()
        return np.asarray(self._core.observe()[0])

    def _each(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _joint(self, actions: dict[str, Action]) -> Any:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if wrong := sorted(map(str, set(actions) ^ set(self.agents))):
            raise ValueError(f"actions needs one entry for each agent; check {', '.join(wrong)}.")
        rows = [checks.array(f"actions[{agent!r}]", actions[agent]) for agent in self.agents]
        for agent, row in zip(self.agents, rows, strict=True):
            if row.shape != (shape := self.action_spaces[agent].shape):
                raise ValueError(f"actions[{agent!r}] must have shape {shape}, not {row.shape}.")
            self._core.check_entries(f"actions[{agent!r}]", row.ravel())
        return np.hstack(rows)
