"""The PettingZoo environment: one agent for each user."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from dualconn_env import local
from dualconn_env.core import Core
from dualconn_env.env import DualConnEnv
from dualconn_env.episodes import RESET_OPTIONS
from dualconn_env.info import infos
from dualconn_env.inverse import Action
from dualconn_env.observation import Observation
from dualconn_env.reward import REWARD, TERMINATED, TRUNCATED
from dualconn_env.viewer import Viewer
from dualconn_solvers import Problem, Solution, checks

Infos = dict[str, dict[str, Any]]


class DualConnParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Agents `user_0`, `user_1`, ... each choose their own row of the single-agent action.

    An agent sees its own row of the single-agent observation, and then the AP's broadcast about
    the last slot. `state()` is the whole single-agent observation. With `reward="team"` every
    agent earns the single-agent reward; with `"own"`, that formula for its own traffic.
    """

    metadata = DualConnEnv.metadata | {"name": "dualconn_v0", "is_parallelizable": True}

    def __init__(self, reward: str = "team", **settings: Any) -> None:
        self._reward = checks.choice("reward", reward, ("team", "own"))
        self._core = core = Core(1, settings)
        self._viewer = Viewer(core)
        self.render_mode = core.settings.render_mode
        self.possible_agents = [f"user_{i}" for i in range(core.settings.n_users)]
        self.agents: list[str] = []
        self.state_space = core.observation_space
        self.observation_spaces = {agent: local.local_space() for agent in self.possible_agents}
        self.action_spaces = {
            agent: Box(-1, 1, (core.mode.width,), np.float32) for agent in self.possible_agents
        }

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    @property
    def problem(self) -> Problem:
        """The slot that the next actions will be played on, after admission."""
        return self._core.problem(batched=False)

    def action_for(self, solution: Solution) -> dict[str, Action]:
        """The agents' actions that realise a solution of `problem`."""
        action = self._core.action_for(solution, batched=False)
        return self._each(action.reshape(len(self.possible_agents), -1))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], Infos]:
        # PettingZoo's contract is that unknown options are ignored.
        known = {name: value for name, value in (options or {}).items() if name in RESET_OPTIONS}
        self._core.begin([0], [seed], known)
        self.agents = self.possible_agents.copy()
        self._viewer.show()
        return self._each(local.observe(self._core)[0]), {agent: {} for agent in self.agents}

    def step(
        self, actions: dict[str, Action]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        core, agents = self._core, self.possible_agents
        outcome = core.step(core.checked_actions(self._joint(actions), batched=False))
        self._viewer.show()
        if core.state.finished[0]:
            self.agents = []
        team = [outcome.totals.item(REWARD)] * len(agents)
        info = infos(outcome)[0]
        own_infos = [
            {key: value[i].item() if np.ndim(value) else value for key, value in info.items()}
            for i in range(len(agents))
        ]
        return (
            self._each(local.observe(core)[0]),
            self._each(team if self._reward == "team" else local.own_rewards(core)[0].tolist()),
            dict.fromkeys(agents, outcome.flags.item(TERMINATED)),
            dict.fromkeys(agents, outcome.flags.item(TRUNCATED)),
            self._each(own_infos),
        )

    def state(self) -> Observation:
        if not self._core.started:
            raise ResetNeeded("There is no state yet. Call reset() first.")
        return np.asarray(self._core.observe()[0])

    def render(self) -> Any:
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()

    def _each(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, rows, strict=True))

    def _joint(self, actions: dict[str, Action]) -> Any:
        if not self.agents:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        if wrong := sorted(map(str, set(actions) ^ set(self.agents))):
            raise ValueError(f"actions needs one entry for each agent; check {', '.join(wrong)}.")
        rows = [checks.array(f"actions[{agent!r}]", actions[agent]) for agent in self.agents]
        for agent, row in zip(self.agents, rows, strict=True):
            if row.shape != (self._core.mode.width,) or not np.isfinite(row).all():
                raise ValueError(
                    f"actions[{agent!r}] must be finite with shape ({self._core.mode.width},), "
                    f"not {row!r:.80}."
                )
        return np.concatenate(rows)
