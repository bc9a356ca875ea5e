"""A policy of plain arrays acts as the model that it came from."""

import numpy as np
import pytest
import torch

from dualconn_env import WalkingUsers
from dualconn_env.registry import checked_settings
from dualconn_train.learners.reinforcement import Reinforcement
from dualconn_train.recipes import recipe
from train.cases import LEARNERS


@pytest.mark.parametrize(
    ("algorithm", "network"), [x for x in LEARNERS if x[0] not in ("group", "imitation")]
)
def test_plain_arrays_act_as_torch_does(algorithm, network):
    chosen = recipe(algorithm, network, {}, checked_settings({}))
    learner = Reinforcement(chosen, {"scenario": WalkingUsers()}, 0, None)
    model = learner.model
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter += 0.03 * torch.randn_like(parameter)
    seen = model.get_env().reset()
    np.testing.assert_allclose(
        learner.policy().predict(seen)[0], model.predict(seen, deterministic=True)[0], atol=1e-5
    )
