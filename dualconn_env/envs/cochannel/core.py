"""A batch of DualConnCoChannel-v0."""

from functools import partial

import numpy as np

from dualconn_env.core.actions import Action
from dualconn_env.core.agents import noise_rise
from dualconn_env.core.base import Core, Tally, Task
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import Outcome
from dualconn_env.envs.cochannel import dynamics, inverse_actions, step
from dualconn_env.envs.cochannel.observation import own_width
from dualconn_env.envs.cochannel.rendering import Heard
from dualconn_env.envs.cochannel.settings import CoChannelSettings
from dualconn_env.radio import POWER_AP, POWER_BS
from dualconn_solvers import Problem, solve_cochannel
from dualconn_solvers.cochannel.reception import reception
from dualconn_solvers.cochannel.slots import CoChannelSolution, check_size
from dualconn_solvers.problem import GBIT
from dualconn_solvers.support.jit import Floats, Records


class CoChannelCore(Core):
    """Offloading through APs that share one channel, with a price on energy.

    ## Description
    Each user's signal interferes at every AP, and is decoded by the AP where its SINR is best.
    Demand that is not served in its slot is billed at `price_late`, and all transmit power at
    `price_energy`. Actions do not change later slots, so `gamma=0` is right.

    ## Action Space
    `Box(-1, 1)`, which reshapes to `(users, k)`. In the default mode each user has an offload
    fraction, a ceiling on its AP power and one on its BS power. No action names an AP.

    ## Observation Space
    `Box(-10, 10)`, which reshapes to `(users, 11 + aps)`: the features of `DualConn-v0` for the
    user's strongest AP, the number of APs, the late price, the energy price, and the user's SNR at
    each AP.

    ## Rewards
    The price of the slot's whole demand at `price_ap`, less the slot's cost, divided by
    `users * price_bs * bandwidth_bs`. So it is 0 at best.
    `evaluate` scores each slot as its certified lower bound over its cost.

    ## Starting State
    The scenario draws the whole episode. `options={"problems": [...]}` plays given slots instead,
    with a Problem for each AP.

    ## Episode End
    Truncated after `horizon` slots.
    """

    SETTINGS = CoChannelSettings
    KEYS = dynamics.KEYS
    KNOWN = ("mode", "prices", "action_for_report")
    settings: CoChannelSettings

    def __init__(self, settings: CoChannelSettings, n_envs: int, count_name: str) -> None:
        super().__init__(settings, n_envs, count_name)
        check_size(settings.n_users, self.aps)
        self.mode = list(settings.MODES).index(settings.action)
        self.prices = dynamics.Prices(settings.price_late, settings.price_energy)
        work = reception(settings.n_users, self.aps)
        self._channel = step.Channel(self.mode, self.prices, self.serving, work)

    def _count_features(self) -> int:
        return own_width(self.settings.history) + self.aps * self.settings.history

    def task(self, env: int) -> Task:
        """A function without arguments that solves each slot of the episode of environment `env`.

        It uses one thread.
        """
        late, energy = self.prices
        return partial(solve_cochannel, self.episode(env), late, price_energy=energy, threads=1)

    def _observe(self, out: Observation) -> None:
        step.observe(self._state, self._csi, self.prices, out)

    def _play(self, actions: Floats, outcome: Outcome, trial: bool) -> None:
        self._call(step.play, self._state, self._channel, self._csi, actions, outcome, trial)

    def action_for(self, solution: object, batched: bool) -> Action:
        """The action for a solution of `problem`, or for this slot of what `hindsight` gives."""
        names = self.KEYS.amounts
        shape = self.serving.shape if batched else self.serving.shape[1:]
        if isinstance(solution, CoChannelSolution) and solution.rate_ap.shape == shape:
            amounts = np.stack([np.atleast_2d(getattr(solution, name)) for name in names], axis=1)
        else:
            amounts = self._scheduled(solution, CoChannelSolution, names)
        demand = self.slots["demand"][:, : self.settings.n_users]
        action = inverse_actions.action_for(amounts, demand, self.networks, self.mode)
        return action if batched else action[0]

    action_for_report = action_for
    """An action depends on no gain, so it reveals nothing when the CSI is outdated."""

    def own_rewards(self) -> Floats:
        assert self.last is not None
        rewards = np.empty(self.serving.shape)
        step.own_rewards(self.last.amounts, self.networks, self.prices, rewards)
        return rewards

    def _broadcast(self, last: Outcome) -> Floats:
        """What each user's AP tells it about the slot just played, whose outcome is `last`.

        The first value is the *noise rise*, which measures the AP's total received power against
        its noise. On a shared channel that power comes from all users, and not only from those that
        the AP decodes.
        """
        heard = super()._broadcast(last)
        links = self.episode_slots(np.arange(self.n_envs), self.played - 1)
        totals = _over_noise(links, self.networks, last.amounts[:, POWER_AP]).sum(axis=-1)
        heard[..., 0] = noise_rise(np.take_along_axis(totals, self.serving, axis=1))
        return heard

    def tally(self) -> Tally:
        """The arrays for an evaluation's report, with `"price_late"` added to the usual ones.

        That is what 1 bit/s of late traffic costs in $/s.
        """
        return super().tally() | {"price_late": np.full(self.n_envs, self.prices.late / GBIT)}

    def _detail(self, env: int, problem: Problem, amounts: Floats) -> Heard:
        slot = max(int(self.played[env]) - 1, 0)
        return Heard(
            received=_over_noise(
                self.episode_slots(env, slot), self.networks[env], amounts[POWER_AP]
            ),
            late=amounts[dynamics.LATE],
            cost=float(self._state.log[env, slot, dynamics.COST]),
            power=float(amounts[[POWER_AP, POWER_BS]].sum()),
        )


def _over_noise(links: Records, networks: Records, power_ap: Floats) -> Floats:
    """The power that each AP receives from each user, divided by the AP's noise power.

    `links` holds the gains, shaped `(..., aps * users)`, and `power_ap` the users' transmit powers
    in W, shaped `(..., users)`. The result is shaped `(..., aps, users)`.
    """
    gains = links["gain_ap"].reshape(*power_ap.shape[:-1], -1, power_ap.shape[-1])
    per_gain = power_ap / (networks["bandwidth_ap"] * networks["noise_density"])
    return np.asarray(gains * per_gain[..., None, :])
