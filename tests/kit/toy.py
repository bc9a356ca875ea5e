"""An environment that no source file knows of. It has discrete actions, and any number of APs.

Each user picks one of the APs, or the BS. Its strongest link costs 1, and any other `toll` more.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import pytest

from dualconn_env.configuration.declarations import Role, setting
from dualconn_env.configuration.settings import Settings
from dualconn_env.core.base import Core
from dualconn_env.core.outcome import Keys
from dualconn_env.registry import ENVIRONMENTS
from dualconn_solvers.exact.shares import ALLOCATION

TOY = "DualConnToy-v0"


@dataclass(frozen=True, kw_only=True)
class ToySettings(Settings):
    MODES: ClassVar = {"link": 1}
    CARRIES_OVER, ADMITS, SEVERAL_APS = False, False, True
    scored_against = "strongest link"

    env: str = TOY
    action: str = "link"
    toll: float = setting(1.0, Role.TASK, "The cost of a weaker link.")
    padding: int = setting(0, Role.SPACES, "Zeros after a user's features.", (0, 9))
    bonus: float = setting(0.0, Role.REWARD, "It is added to the reward.")


class Picked(NamedTuple):
    failed: np.ndarray

    def lines(self, scene):
        return [scene.radios(i) for i in range(len(self.failed))]

    def draw(self, scene, traffic, so_far):
        traffic.plot(scene.serving)


class ToyCore(Core):
    SETTINGS, KNOWN = ToySettings, ("gains",)
    KEYS = Keys(
        ("reward", "cost", "optimal_cost", "score", "violation"),
        ("terminated", "truncated"),
        ALLOCATION,
        (),
    )

    def _count_features(self):
        return self.aps + 1 + self.settings.padding

    def _count_entries(self):
        return 1, self.aps + 1

    def gains(self, slots):
        """Shaped (envs, users, aps + 1). The BS is made a thousand times as strong, to compete."""
        links = slots.reshape(self.n_envs, self.aps, -1)
        return np.concatenate([links["gain_ap"], 1e3 * links["gain_bs"][:, :1]], 1).swapaxes(1, 2)

    def _observe(self, out):
        seen, gains = out.reshape(self.n_envs, -1, self.features), self.gains(self.reported)
        seen[:], seen[..., : self.choices] = 0, gains / gains.sum(axis=2, keepdims=True)

    def _play(self, actions, outcome, trial):
        best = self.gains(self.slots).argmax(axis=2).repeat(len(actions) // self.n_envs, axis=0)
        cost = 1 + self.settings.toll * (actions != best).mean(axis=1)
        outcome.totals[:] = 1 / cost + self.settings.bonus, cost, cost / cost, 1 / cost, 0 * cost
        outcome.amounts[:] = 0
        if trial:
            return
        state, envs = self._state, np.flatnonzero(~self.finished)
        outcome.totals[:, self.finished] = 0
        state.log[envs, state.played[envs]] = outcome.totals.T[envs]
        state.played[envs] += 1
        state.slots[envs] = state.table[envs, np.minimum(state.played, state.lengths - 1)[envs]]
        state.finished[envs] = outcome.flags[1, envs] = (state.played == state.lengths)[envs]
        self._observe(outcome.observations)

    def action_for(self, solution, batched):
        raise TypeError("The toy has no solver.")

    def own_rewards(self):
        return self.last.rewards[:, None].repeat(self.settings.n_users, axis=1)

    def _detail(self, env, problem, amounts):
        return Picked(np.zeros(problem.n_users, bool))


def strongest(core, rng):
    return lambda: core.gains(core.reported)[0].argmax(axis=1)


PPO = {"steps": 20_000, "n_envs": 32, "n_steps": 8, "batch_size": 256, "n_epochs": 4}
PPO |= {"learning_rate": 2e-2, "width": 16, "depth": 1}
CORES = ENVIRONMENTS | {TOY: ToyCore}
MODES = [(env, mode) for env, core in CORES.items() for mode in core.SETTINGS.MODES]
every_mode = pytest.mark.parametrize(("env", "action"), MODES)
