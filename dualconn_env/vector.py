"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.core.actions import Action
from dualconn_env.core.episodes import Options
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Info, Outcome
from dualconn_env.registry import every_setting, make_core, show_settings
from dualconn_solvers.support import checks
from dualconn_solvers.support.jit import Flags, Floats


class DualConnVectorEnv(Adapter, VectorEnv[Observation, Action, Any]):
    """Many environments that are stepped together by one compiled function.

    After `reset(seed=s)`, environment i plays what a single environment would with the seed `s +
    i`.

    Args:
        num_envs: The number of environments.
        autoreset_mode: Any of Gymnasium's three ways to restart a finished episode.
        **settings: `env`, which is an environment's id, and that environment's arguments.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _BATCHED = True

    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            checks.choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        core = make_core(num_envs, settings)
        self._attach(core)
        self.num_envs = core.n_envs
        self.single_observation_space = core.observation_space
        self.single_action_space = core.action_space
        self.observation_space = batch_space(core.observation_space, core.n_envs)
        self.action_space = batch_space(core.action_space, core.n_envs)

    show_settings(__init__, every_setting())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Options | None = None,
    ) -> tuple[Observation, Info]:
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"options['reset_mask'] must be {self.num_envs} booleans.")
        if not (self._core.started or mask.all()):
            raise ResetNeeded("Reset every environment once before using options['reset_mask'].")
        envs = np.flatnonzero(mask).tolist()
        seeds: list[int | None] | None = None
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise ValueError(f"seed has {len(seed)} entries for {self.num_envs} environments.")
            seeds = [seed[env] for env in envs]
        elif seed is not None:
            first = checked_seed(seed)
            seeds = [first + env for env in envs]
            super().reset(seed=first)
        if envs:
            self._core.begin(envs, seeds, options)
        self._viewer.show()
        return self._core.observe(), {}

    def step(self, actions: Action) -> tuple[Observation, Floats, Flags, Flags, Info]:
        core, mode = self._core, self.autoreset_mode
        checked = core.checked_actions(actions, batched=True)
        running = ~core.finished
        if mode is AutoresetMode.DISABLED and not running.all():
            raise ResetNeeded(
                f"Environments {np.flatnonzero(~running).tolist()} have finished. "
                "Reset them with options={'reset_mask': ...}."
            )
        outcome = core.step(checked)
        self._viewer.show()
        restart = ~running if mode is AutoresetMode.NEXT_STEP else core.finished.copy()
        if mode is AutoresetMode.SAME_STEP and restart.any():
            info = self._info_with_endings(outcome, restart)
        else:
            info = outcome.vector_info(core.KEYS, running)
        observations = outcome.observations
        terminated, truncated = outcome.ends
        if mode is not AutoresetMode.DISABLED and restart.any():
            core.begin(np.flatnonzero(restart).tolist())
            observations = core.observe()
        return observations, outcome.rewards, terminated, truncated, info

    def _info_with_endings(self, outcome: Outcome, ended: Flags) -> Info:
        """The `info` of a step in which some episodes end and restart at once.

        As Gymnasium asks, their last observations and infos go under `final_obs` and `final_info`.
        """
        final = np.full(self.num_envs, None, object)
        for env in np.flatnonzero(ended):
            final[env] = outcome.observations[env]
        return outcome.vector_info(self._core.KEYS, ~ended) | {
            "final_obs": final,
            "_final_obs": ended,
            "final_info": outcome.vector_info(self._core.KEYS, ended),
            "_final_info": ended.copy(),
        }

    def render(self) -> Any:
        frames = tuple(self._viewer.render(env) for env in range(self.num_envs))
        return None if frames[0] is None else frames

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """Read an attribute of each environment, or call `render` or `hindsight` on each.

        The result has an entry for each environment, as that of Gymnasium's `SyncVectorEnv` does.
        """
        if name in ("render", "hindsight"):
            return tuple(getattr(self, name)(*args, **kwargs) or [None] * self.num_envs)
        if name in ("observation_space", "action_space"):
            name = f"single_{name}"
        values = self._of_each(name)
        if callable(values[0]):
            raise AttributeError(f"Call {name} on this vector env, where it covers the batch.")
        return tuple(values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: ArrayLike) -> None:
        """Set an attribute of your own. The environments' settings cannot be changed.

        All environments share the attribute, so `values` is one value, or a list of equal ones.
        """
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or not all(np.array_equal(x, each[0]) for x in each):
            raise ValueError(f"values must be {self.num_envs} equal values, or one for all.")
        self._set_for_all(name, each[0])

    def close_extras(self, **kwargs: object) -> None:
        # Gymnasium 1.1 closes on deletion, even when __init__ refused its arguments.
        if hasattr(self, "_viewer"):
            self._viewer.close()

    close = VectorEnv.close
