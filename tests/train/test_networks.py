"""Exported layers act in NumPy as they do in torch."""

import numpy as np
import pytest
import torch

from dualconn_train.networks import Mix, SharedTrunk, export
from dualconn_train.policies.policy import Policy


def test_a_sized_network_acts_in_numpy_as_in_torch():
    network = torch.nn.Sequential(SharedTrunk(8, 16, 1, sized=True), torch.nn.Linear(16, 1))
    torch.nn.init.normal_(network[0][1].by_size, std=0.3)
    policy, found = Policy("shared", "fraction", export(network)), []
    for users in (2, 9):
        seen = np.ones((1, 8 * users), np.float32)
        found.append(policy.predict(seen)[0][0, 0])
        assert found[-1] == pytest.approx(network(torch.from_numpy(seen))[0, 0].item(), abs=1e-6)
    assert found[0] != pytest.approx(found[1], abs=1e-3)


def test_a_network_over_links_acts_in_numpy_as_in_torch():
    network, states = Mix(6, axes=2), torch.randn(2, 4, 3, 6)
    np.testing.assert_allclose(
        export(network)[0](states.numpy()), network(states).detach(), atol=1e-5
    )
