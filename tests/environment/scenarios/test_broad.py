import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import BroadNetworks, load_settings
from dualconn_solvers import admit


@pytest.mark.parametrize("users", [1, 8, 40])
def test_episodes_are_valid_varied_and_mostly_served(users):
    rng = np.random.default_rng(0)
    drawn = [dataclasses.replace(BroadNetworks(n_users=users).draw(rng, 5)) for _ in range(300)]
    for link, (low, high) in {"ap": (-10, 50), "bs": (-10, 40)}.items():
        snrs = [
            np.median(getattr(p, f"gain_{link}") * p.max_power)
            / (getattr(p, f"bandwidth_{link}") * p.noise_density)
            for p in drawn
        ]
        assert 10 * np.log10(min(snrs)) < low and 10 * np.log10(max(snrs)) > high
    assert 0 < np.mean([p.bandwidth_ap < p.bandwidth_bs for p in drawn]) < 0.3
    assert 0 < np.mean([(p.demand == 0).any() for p in drawn]) < 0.4
    assert len({p.price_ap for p in drawn}) == len({p.max_power[0] for p in drawn}) == 300
    assert np.mean([admit(p).mean() for p in drawn]) > 0.85


def test_by_name_and_from_a_file(tmp_path):
    (tmp_path / "s.toml").write_text('n_users = 3\n[scenario]\nkind = "broad"')
    named = gym.make("DualConn-v0", scenario="broad", n_users=3)
    stored = gym.make("DualConn-v0", **load_settings(tmp_path / "s.toml"))
    np.testing.assert_equal(named.reset(seed=0), stored.reset(seed=0))
