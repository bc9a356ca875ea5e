from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import DualConnEnv, FixedNetwork, Trace, WalkingUsers
from dualconn_solvers import Problem

GAINS = {"gain_ap": [1e-5], "gain_bs": [1e-8]}


@pytest.mark.parametrize("limit", ["max_power", "max_power_ap", "max_power_bs"])
def test_a_limit_in_dbm_is_refused(limit):
    class Own:
        n_users = 8

        def draw(self, rng, slots):
            return replace(WalkingUsers().draw(rng, slots), **{limit: 23})

    for make in (
        lambda: WalkingUsers(**{limit: 23}),
        lambda: FixedNetwork(**GAINS, demand=1e6, **{limit: 23}),
        lambda: Trace(**{link: [gains] for link, gains in GAINS.items()}, **{limit: [23]}),
        lambda: gym.make("DualConn-v0", scenario=Own()).reset(),
    ):
        with pytest.raises(ValueError, match=f"{limit} is 23 W.* not dBm"):
            make()
    assert getattr(WalkingUsers(**{limit: 10}), limit) == 10


def test_a_subclass_keeps_its_own_draw():
    class Idle(WalkingUsers):
        def draw(self, rng, slots):
            return replace(super().draw(rng, slots), demand=np.zeros(8))

    env = gym.make("DualConn-v0", scenario=Idle()).unwrapped
    env.reset(seed=0)
    assert not env.problem.demand.any()


class Own:
    n_users = 2

    def __init__(self, extra=0):
        self.extra = extra

    def draw(self, rng, slots):
        gains = rng.uniform(1e-6, 1e-5, (slots + self.extra, 2))
        return Problem(gains, gains / 300, 3e6, price_ap=rng.uniform(1, 5))


def test_a_users_own_scenario():
    env = DualConnEnv(scenario=Own())
    env.reset(seed=4)
    assert env.problem == Own().draw(np.random.default_rng(4), 50)[0]
    with pytest.raises(ValueError, match=r"scenario\.draw.*\(50, 2\)"):
        DualConnEnv(scenario=Own(extra=1)).reset()
