"""The PettingZoo environment: one agent for each user."""

import re
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.core.actions import Action
from dualconn_env.core.base import Core
from dualconn_env.core.episodes import Options
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Info, of_user
from dualconn_env.core.spaces import AgentActionSpace
from dualconn_env.registry import make_core
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Floats

Infos = dict[str, Info]
_Row = TypeVar("_Row")


class DualConnParallelEnv(Adapter, ParallelEnv):  # type: ignore[misc]
    """Agents `user_0`, `user_1`, ... each choose their own row of the single-agent action.

    An agent sees its own row of the single-agent observation, and then its AP's broadcast about the
    last slot. `state()` is the whole single-agent observation.

    Args:
        reward: With `"team"`, every agent earns the single-agent reward. With `"own"`, each earns
            the same formula applied to its own traffic.
        **settings: `env`, which is an environment's id, and that environment's arguments.
    """

    metadata = METADATA | {"name": "dualconn_v0", "is_parallelizable": True}
    _reward = "team"

    def __init__(self, reward: str = "team", **settings: Any) -> None:
        self._reward = checks.choice("reward", reward, ("team", "own"))
        self._attach(make_core(1, settings))

    def _attach(self, core: Core) -> None:
        super()._attach(core)
        # PettingZoo spells "DualConnQueue-v0" as "dualconn_queue_v0".
        name = re.sub(r"(?<=Conn)(?=[A-Z])|-", "_", core.settings.env).lower()
        self.metadata = self.metadata | {"name": name}
        self.possible_agents = [f"user_{i}" for i in range(core.settings.n_users)]
        self.agents: list[str] = []
        self.np_random = np.random.default_rng()
        """A generator for wrappers, such as SuperSuit's. Drawing from it changes no episode."""
        self.state_space = core.observation_space
        spaces = {agent: core.agent_spaces() for agent in self.possible_agents}
        self.observation_spaces = {agent: seen for agent, (seen, _) in spaces.items()}
        self.action_spaces = {agent: chosen for agent, (_, chosen) in spaces.items()}

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> AgentActionSpace:
        return self.action_spaces[agent]

    def action_for(self, solution: object) -> dict[str, Action]:
        """Each agent's part of the action that carries out a solver's answer."""
        shape = self.action_spaces["user_0"].shape or ()
        return self._by_agent(super().action_for(solution).reshape(-1, *shape))

    def reset(
        self, seed: int | None = None, options: Options | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        # PettingZoo's own checker passes an option that is called "options", and means nothing.
        known = {key: value for key, value in (options or {}).items() if key != "options"}
        self._core.begin([0], [seed], known)
        if seed is not None:
            self.np_random = stream(Purpose.WRAPPERS, seed, 0)
        self.agents = self.possible_agents.copy()
        self._viewer.show()
        return self._by_agent(self._core.observe_agents()[0]), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Action]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        core, agents = self._core, self.possible_agents
        _, reward, terminated, truncated, info = core.step_single(self._joint_action(actions))
        self._viewer.show()
        if core.finished[0]:
            self.agents = []
        team = [reward] * len(agents)
        own_infos = [of_user(info, i, core.settings.numpy_info) for i in range(len(agents))]
        return (
            self._by_agent(core.observe_agents()[0]),
            self._by_agent(team if self._reward == "team" else core.own_rewards()[0].tolist()),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._by_agent(own_infos),
        )

    def state(self) -> Observation:
        self._core.require_started()
        return np.asarray(self._core.observe()[0])

    def _by_agent(self, rows: Iterable[_Row]) -> dict[str, _Row]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _joint_action(self, actions: dict[str, Action]) -> Floats:
        """Check the agents' actions, and join them into the single-agent action."""
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if wrong := sorted(map(str, set(actions) ^ set(self.agents))):
            raise ValueError(f"actions needs one entry for each agent; check {', '.join(wrong)}.")
        rows = [checks.array(f"actions[{agent!r}]", actions[agent]) for agent in self.agents]
        for agent, row in zip(self.agents, rows, strict=True):
            shape = self.action_spaces[agent].shape
            if row.shape != shape:
                raise ValueError(f"actions[{agent!r}] must have shape {shape}, not {row.shape}.")
            self._core.check_entries(f"actions[{agent!r}]", row.ravel())
        return np.hstack(rows)
