"""The Gymnasium environments."""

from typing import Any, Unpack

import gymnasium

from dualconn_env.adapter import METADATA, Adapter
from dualconn_env.configuration.random_streams import checked_seed
from dualconn_env.core.observation import Observation
from dualconn_env.core.settings import DEFAULT_ENV, Arguments
from dualconn_env.envs.queue.core import QueueCore
from dualconn_env.envs.slot.core import StaleCore
from dualconn_env.envs.slot.inverse_actions import Action
from dualconn_env.registry import takes_settings


class DualConnEnv(Adapter, gymnasium.Env[Observation, Action]):
    """Uplink traffic offloading with dual connectivity, paid against each slot's optimum.

    ## Description
    Users split their traffic between an expensive base station (BS) and a cheap access point
    (AP), where they interfere. One step is one slot. Actions do not change later slots, so
    `gamma=0` is right.

    ## Action Space
    `Box(-1, 1)`, which reshapes to `(users, k)`. In the default mode each user has an offload
    fraction, a ceiling on its AP power and one on its BS power.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 8)`: both SNRs, the demand, the part of it that
    must be offloaded, both power limits, and the ratios of the bandwidths and of the prices.

    ## Rewards
    `optimal cost / cost - 2 * (mean unserved share) - (share of users who are short)`. Report
    `info["score"]`, which is the ratio if no one is short and otherwise 0.

    ## Starting State
    The scenario draws the whole episode. `options={"problem": p}` plays `p` in every slot
    instead, and `options={"episode": i}` picks an episode of a dataset or a trace.

    ## Episode End
    Truncated after `horizon` slots. Terminated only under `on_violation="terminate"`.

    ## Arguments
    - `scenario`: `"default"`, `"paper-4"`, `"paper-8"`, `"paper-12"`, `"paper-8-narrow"`, a
      dataset's path, or a `Scenario`.
    - `n_users` (8) and `horizon` (50): by default a scenario's or a dataset's own.
    - `action`: `"joint"`, `"open_loop"`, `"fraction"` or `"power"`.
    - `on_violation`: `"penalty"`, `"repair"` or `"terminate"`.
    - `reference`: `"exact"`, `"cen"`, `"dis"` or `"bound"`, with `solver_options` for it.
    - `unserved_weight` (2) and `short_weight` (1): the reward's two penalties.
    - `csi_delay` (0), `csi_error_db` (0) and `history` (1): see `DualConnStaleEnv`.
    - `threads`: for solving a batch; all cores by default.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.
    """

    metadata = METADATA

    @takes_settings(DEFAULT_ENV)
    def __init__(self, **settings: Unpack[Arguments]) -> None:
        self._open_as(DEFAULT_ENV, settings)

    def _open_as(self, env: str, settings: Arguments) -> None:
        if (asked := settings.get("env", env)) != env:
            raise ValueError(f"These settings are for env={asked!r}. Pass that id to gym.make.")
        self._open(1, {**settings, "env": env})
        self.observation_space = self._core.observation_space
        self.action_space = self._core.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._core.check_options(options)  # before seeding, so that a refusal changes nothing
        super().reset(seed=None if seed is None else checked_seed(seed))
        self._core.generators[0] = self.np_random
        self._core.begin([0], options=options)
        self._viewer.show()
        return self._core.observe()[0], {}

    def step(self, action: Action) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        core = self._core
        only = core.only
        core.step(core.checked_actions(action, False), only.outcome)
        self._viewer.show()
        return only.results()

    def render(self) -> Any:
        return self._viewer.render(0)

    def close(self) -> None:
        self._viewer.close()


class DualConnQueueEnv(DualConnEnv):
    """Offloading in which traffic may wait for a better channel, until its deadline.

    ## Description
    A slot's demand is that slot's arrivals. Each user's traffic may wait for its own number of
    slots, and the oldest goes first. What is left then is dropped, and billed at `price_late`.

    ## Action Space
    `Box(-1, 1)`. In the `"joint"` mode each user has the part of its backlog to offload, a ceiling
    on its AP power, and the part of what is not yet due to send to the BS early. In the `"prices"`
    mode it has one entry, the worth of sending its waiting traffic now, and a solver does the rest.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 12 + max_deadline)`: the features of `DualConnEnv`
    for the whole backlog, the backlog by slots left, the deadline, the time left and the late
    price.

    ## Rewards
    The saving over serving each slot at once, less a charge for the growth of the backlog, which
    sums to 0 over an episode. `evaluate` scores an episode against `hindsight().lower_bound`.

    ## Starting State
    Queues start empty. `options={"problem": p, "deadlines": [...]}` plays the batch `p`.

    ## Episode End
    Terminated after `horizon` slots, when everything that is left is due.

    ## Arguments
    - `max_deadline` (4): each user's deadline is drawn for the episode, from 0 to this.
    - `price_late` (30): $/Gbit, above the BS's price.
    - `action`: `"joint"` or `"prices"`.
    - `scenario`, `n_users`, `horizon`, `csi_delay`, `csi_error_db`, `history`, `threads` and
      `render_mode`: as for `DualConnEnv`.
    """

    @takes_settings(QueueCore.ID)
    def __init__(self, **settings: Unpack[Arguments]) -> None:
        self._open_as(QueueCore.ID, settings)


class DualConnStaleEnv(DualConnEnv):
    """`DualConnEnv` in which the agent sees old channel reports.

    Rates, power control, the reward and the score use the true channels, so no policy can reach a
    score of 1. `problem` is the true slot, and `reported` is what the agent knows.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 6 + 2 * history)`: the features of `DualConnEnv`
    for the newest report, and then the two SNRs of each older one.

    ## Arguments
    - `csi_delay` (1): the newest report's age, in slots.
    - `csi_error_db` (0): the standard deviation of its Gaussian error, in dB.
    - `history` (3): the reports in an observation.
    - The rest are as for `DualConnEnv`. Repair would use the true channels, so it is refused.
    """

    @takes_settings(StaleCore.ID)
    def __init__(self, **settings: Unpack[Arguments]) -> None:
        self._open_as(StaleCore.ID, settings)
