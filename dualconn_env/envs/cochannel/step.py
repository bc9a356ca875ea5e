"""One step of a batch on a shared channel, as kernels.

The *outcome* holds the arrays that a step fills in, with a row for each action. A *trial* works out
what actions would earn, and leaves the episodes as they are.
"""

from typing import NamedTuple

from dualconn_env.core.csi import Csi
from dualconn_env.core.observation import Observation
from dualconn_env.core.outcome import REWARD, TRUNCATED, Outcome
from dualconn_env.core.state import State, advance
from dualconn_env.envs.cochannel import dynamics
from dualconn_env.envs.cochannel.dynamics import Prices
from dualconn_env.envs.cochannel.observation import observe_users
from dualconn_solvers.cochannel.reception import Reception
from dualconn_solvers.exact.shares import block_of
from dualconn_solvers.support.jit import Floats, Integers, Records, entry, kernel


class Channel(NamedTuple):
    """What a step needs beside the episodes themselves."""

    mode: int
    prices: Prices
    decoded_by: Integers
    """The AP that decoded each user in the last slot, shaped `(envs, users)`."""
    work: Reception


@kernel
def _pay(network: Records, prices: Prices, outcome: Outcome, row: int) -> None:
    """Add up the users' rewards, costs and late traffic in one row of the outcome."""
    reward = cost = money = late = 0.0
    for i, limits in enumerate(network):
        own = outcome.amounts[row, :, i]
        reward += dynamics.reward_of(own, limits, prices)
        cost += dynamics.cost_of(own, limits, prices)
        money += dynamics.money_of(own, limits, prices)
        late += own[dynamics.LATE]
    outcome.totals[REWARD, row] = reward / len(network)
    outcome.totals[dynamics.COST, row] = cost
    outcome.totals[dynamics.MONEY, row] = money
    outcome.totals[dynamics.TOTAL_LATE, row] = late


@entry
def play(
    state: State, channel: Channel, csi: Csi, actions: Floats, outcome: Outcome, trial: bool
) -> None:
    """Fill in a row of the outcome for each action. Unless it is a `trial`, go to the next slot.

    `actions` has a row for each environment, or in a trial an equal block of rows for each. `csi`
    holds the channel reports from which the next observations are made. A trial makes none.
    """
    users = state.networks.shape[1]
    for row, action in enumerate(actions):
        env = block_of(row, actions, state.networks)
        network, out = state.networks[env], outcome.amounts[row]
        if state.finished[env]:
            outcome.totals[:, row] = 0.0
            outcome.flags[:, row] = False
            outcome.marks[row] = 0
            out[:] = 0.0
        else:
            links = state.slots[env].reshape((len(channel.work.aps), users))
            dynamics.schedule(links, network, action, channel.mode, out)
            dynamics.carry(links, network, channel.mode != dynamics.POWER, channel.work, out)
            _pay(network, channel.prices, outcome, row)
            for i in range(users):
                outcome.marks[row, 0, i] = channel.work.users[i].ap
            if not trial:
                for i in range(users):
                    channel.decoded_by[env, i] = channel.work.users[i].ap
                outcome.flags[TRUNCATED, env] = advance(state, outcome, env)
        if not trial:
            observe_users(state, csi, env, channel.prices, outcome.observations[row])


@entry
def observe(state: State, csi: Csi, prices: Prices, out: Observation) -> None:
    """Write each environment's observation into its row of `out`."""
    for env in range(len(out)):
        observe_users(state, csi, env, prices, out[env])


@entry
def own_rewards(amounts: Floats, networks: Records, prices: Prices, out: Floats) -> None:
    """Write each user's reward for its own traffic into `out`, which is shaped `(envs, users)`.

    `amounts` is shaped `(envs, 5, users)`. Its second axis has the AP rate, the BS rate, the AP
    power, the BS power and the traffic that was not served.
    """
    for env in range(len(out)):
        for i, limits in enumerate(networks[env]):
            out[env, i] = dynamics.reward_of(amounts[env, :, i], limits, prices)
