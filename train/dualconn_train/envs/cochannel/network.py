"""The `plans` network as a compiled function. For one slot, NumPy's calls would be slower.

The network proposes several *plans* for a slot. A plan has two numbers for each user, its
*entries*, which stand for the user's AP rate and its ceiling on AP power.

A first layer gives each link between a user and an AP a *state*, which is a vector whose length is
the network's *width*. Each `Mix` layer then updates it from the means and maxima of the states over
the APs and over the users. Each user's links are then averaged, weighted by their gains, and the
last layer turns that into the user's entries in all the plans.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dualconn_solvers.support.jit import kernel, routine
from dualconn_train.envs.cochannel.plans import ENTRIES, INPUTS, STRENGTH
from dualconn_train.policies.policy import Layer, Weights


class Network(NamedTuple):
    """The network's weights: those of the first layer, the `Mix` layers and the last layer.

    A `Mix` layer applies `own` to a link's own state, and `pooled` to the means and maxima. The
    arrays of all the `Mix` layers are stacked along a first axis.
    """

    first: Weights
    first_bias: Weights
    own: Weights
    own_bias: Weights
    pooled: Weights
    """The weights on the joined mean and maximum, shaped `(layers, 2, 2 * width, width)`. On the
    second axis, 0 is for pooling over one user's links, and 1 for pooling over one AP's links."""
    last: Weights
    last_bias: Weights


class States(NamedTuple):
    """The arrays in which `run` keeps the links' states and its intermediate results.

    Attributes:
        links: Each link's state, shaped `(users, aps, width)`.
        of_users: For each user, what the pooling over its links adds in the current layer.
        of_aps: The same for each AP.
        summary: The mean of some states, followed by their maximum.
        change: The update of one link's state, and later the average of one user's links.
        entries: One user's entries in all the plans.
    """

    links: Weights
    of_users: Weights
    of_aps: Weights
    summary: Weights
    change: Weights
    entries: Weights


def packed(layers: Sequence[Layer]) -> Network:
    """Arrange a policy's layers as the arrays that `run` takes.

    Compiled code does not check its indices, so arrays of a wrong size raise a ValueError here.
    """
    first, *mixes, last = layers
    width, depth = len(first.bias), len(mixes)

    def shaped(values: object, *shape: int) -> Weights:
        return np.array(values, np.float32).reshape(shape)

    return Network(
        shaped(first.weight, INPUTS, width),
        shaped(first.bias, width),
        shaped([mix.weight for mix in mixes], depth, width, width),
        shaped([mix.bias for mix in mixes], depth, width),
        shaped([mix.pooled for mix in mixes], depth, 2, 2 * width, width),
        shaped(last.weight, width, len(last.bias)),
        shaped(last.bias, len(last.bias) // ENTRIES * ENTRIES),
    )


def states_for(network: Network, users: int, aps: int) -> States:
    """Make the scratch arrays for slots with so many users and APs."""
    width, outputs = network.last.shape
    shapes = (users, aps, width), (users, width), (aps, width), 2 * width, width, outputs
    return States(*(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def _add_product(inputs: Weights, matrix: Weights, out: Weights) -> None:
    """Add `inputs @ matrix` to `out`. Taking four rows at once writes `out` less often."""
    whole = len(inputs) // 4 * 4
    for row in range(0, whole, 4):
        a, b, c, d = inputs[row], inputs[row + 1], inputs[row + 2], inputs[row + 3]
        for k in range(len(out)):
            near = a * matrix[row, k] + b * matrix[row + 1, k]
            out[k] += near + (c * matrix[row + 2, k] + d * matrix[row + 3, k])
    for row in range(whole, len(inputs)):
        for k in range(len(out)):
            out[k] += inputs[row] * matrix[row, k]


@kernel
def _fill(out: Weights, values: Weights) -> None:
    for k in range(len(out)):
        out[k] = values[k]


@kernel
def _summarise(state: Weights, count: int, is_first: bool, summary: Weights) -> None:
    """Add one state to a running mean and maximum of `count` states.

    `summary` holds the mean in its first half and the maximum in its second. They start afresh if
    this state `is_first`.
    """
    width, share = len(state), np.float32(1 / count)
    mean, most = summary[:width], summary[width:]
    for k in range(width):
        mean[k] = share * state[k] + (np.float32(0) if is_first else mean[k])
        most[k] = state[k] if is_first or state[k] > most[k] else most[k]


@routine
def _mix(network: Network, layer: int, states: States) -> None:
    users, aps, width = states.links.shape
    for i in range(users):
        for ap in range(aps):
            _summarise(states.links[i, ap], aps, ap == 0, states.summary)
        _fill(states.of_users[i], network.own_bias[layer])
        _add_product(states.summary, network.pooled[layer, 0], states.of_users[i])
    for ap in range(aps):
        for i in range(users):
            _summarise(states.links[i, ap], users, i == 0, states.summary)
        states.of_aps[ap, :] = 0
        _add_product(states.summary, network.pooled[layer, 1], states.of_aps[ap])
    for i in range(users):
        for ap in range(aps):
            state, change = states.links[i, ap], states.change
            for k in range(width):
                change[k] = states.of_users[i, k] + states.of_aps[ap, k]
            _add_product(state, network.own[layer], change)
            for k in range(width):
                state[k] += max(change[k], np.float32(0))


@routine
def run(network: Network, inputs: Weights, states: States, plans: Weights) -> None:
    """Run the network on one slot, and write the plans that it proposes into `plans`.

    `inputs` is shaped `(users, aps, INPUTS)`, and `plans` is shaped `(plans, users, ENTRIES)`.
    `states` is scratch space.
    """
    users, aps, width = states.links.shape
    for i in range(users):
        for ap in range(aps):
            state = states.links[i, ap]
            _fill(state, network.first_bias)
            _add_product(inputs[i, ap], network.first, state)
            for k in range(width):
                state[k] = max(state[k], np.float32(0))
    for layer in range(len(network.own)):
        _mix(network, layer, states)
    for i in range(users):
        total = np.float32(0)
        for ap in range(aps):
            total += inputs[i, ap, STRENGTH]
        states.change[:] = 0
        for ap in range(aps):
            weight = inputs[i, ap, STRENGTH] / total
            for k in range(width):
                states.change[k] += weight * states.links[i, ap, k]
        _fill(states.entries, network.last_bias)
        _add_product(states.change, network.last, states.entries)
        for k, entry in enumerate(states.entries):
            plans[k // ENTRIES, i, k % ENTRIES] = entry
