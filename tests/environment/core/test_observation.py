"""The observation is enough to rebuild the problem."""

import pytest

from dualconn_env import (
    DualConnEnv,
)
from dualconn_solvers import Problem, solve
from environment.cases import hard_problems


def test_the_observation_holds_all_that_the_optimum_depends_on():
    for p in hard_problems()[::2]:
        seen = DualConnEnv(n_users=p.n_users).reset(options={"problem": p})[0].astype(float)
        ap, bs, load, _, most_ap, most_bs, bands, prices = seen.reshape(p.n_users, -1).T
        narrow = 1e6 / 10 ** bands[0]
        rebuilt = Problem(
            10 ** (ap + 2.5) * 1e6 * 1e-20,
            10**bs * narrow * 1e-20,
            (2 ** (load + 1.5) - 1) * 1e6 / p.n_users,
            max_power_ap=most_ap,
            max_power_bs=most_bs,
            max_power=1,
            bandwidth_ap=1e6,
            bandwidth_bs=narrow,
            noise_density=1e-20,
            price_ap=prices[0],
            price_bs=1,
        )
        scale = p.price_bs * p.bandwidth_ap / 1e6
        assert solve(rebuilt).cost * scale == pytest.approx(solve(p).cost, rel=1e-4)
