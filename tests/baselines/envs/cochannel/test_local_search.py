import numpy as np
from scipy.optimize import approx_fprime

from dualconn_baselines.envs.cochannel.local_search import _Model
from dualconn_env.envs.cochannel.planning import Slot
from dualconn_env.registry import make_core


def test_the_derivatives_are_those_of_the_cost_and_the_constraints():
    core = make_core(1, {"env": "DualConnCoChannel-v0", "n_users": 4, "price_energy": 0.1})
    core.begin([0], [0])
    model = _Model(Slot(core.slots[0].reshape(3, -1), core.networks[0], core.prices))
    x = np.random.default_rng(0).uniform(np.repeat([-6, 0, 0], 4), np.repeat([-2, 0.4, 0.4], 4))
    np.testing.assert_allclose(model._slack_slopes(x), approx_fprime(x, model._slack), atol=1e-5)
    slopes = approx_fprime(x, lambda point: model._cost(point)[0])
    np.testing.assert_allclose(model._cost(x)[1], slopes, atol=1e-5)
