import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from dualconn_env import BroadNetworks, load_settings
from dualconn_env.scenarios.broader import BroaderNetworks
from dualconn_env.scenarios.broadest import BroadestNetworks
from dualconn_env.scenarios.named import resolve_scenario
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


@pytest.mark.parametrize("users", [1, 8, 40])
def test_the_broader_scenario_has_channels_and_traffic_of_every_kind(users):
    rng = np.random.default_rng(0)
    drawn = [dataclasses.replace(BroaderNetworks(n_users=users).draw(rng, 50)) for _ in range(400)]
    levels = 10 * np.log10([p.gain_ap for p in drawn])
    steps = np.diff(levels, axis=1).std(axis=(1, 2))
    demands = np.array([p.demand / p.demand.mean() for p in drawn if p.demand.any()])
    kinds = {
        "frozen": steps == 0,
        "slow": (steps > 0) & (steps < 1),
        "memoryless": steps > 7.5,  # Rayleigh's is 7.9 dB
        "whole dB": np.isclose(levels, levels.round()).all(axis=(1, 2)),
        "thermal noise": [p.noise_density < 1e-19 for p in drawn],
        "steady traffic": demands.std(axis=(1, 2)) < 0.05,
        "bursts": demands.max(axis=(1, 2)) > 4,
    }
    assert not [name for name, found in kinds.items() if not 0.01 <= np.mean(found) < 0.5]
    assert np.mean([admit(p).mean() for p in drawn]) > 0.8


@pytest.mark.parametrize("name", ["broad", "broader", "broadest"])
def test_by_name_and_from_a_file(tmp_path, name):
    (tmp_path / "s.toml").write_text(f'n_users = 3\n[scenario]\nkind = "{name}"')
    named = gym.make("DualConn-v0", scenario=name, n_users=3)
    stored = gym.make("DualConn-v0", **load_settings(tmp_path / "s.toml"))
    np.testing.assert_equal(named.reset(seed=0), stored.reset(seed=0))


@pytest.mark.parametrize("users", [1, 8])
def test_the_broadest_scenario_has_3gpp_channels_and_weak_links_that_can_be_served(users):
    rng = np.random.default_rng(0)
    drawn = [BroadestNetworks(n_users=users).draw(rng, 5) for _ in range(400)]
    thermal = np.isclose([p.noise_density for p in drawn], 10**-20.4, rtol=1e-9, atol=0)
    snrs = [np.median(p.max_power_ap * p.gain_ap / p.noise_density / p.bandwidth_ap) for p in drawn]
    assert 0.15 < thermal.mean() < 0.3
    assert np.mean(np.less(snrs, 10)) > 0.15 and np.mean(np.greater(snrs, 1e4)) > 0.1
    assert {p.price_bs for p in drawn} == {10}
    assert np.mean([admit(p).mean() for p in drawn]) > 0.8


def test_max_load_bounds_the_broader_scenarios_demand():
    def loads(most):
        scenario, rng = BroaderNetworks(max_load=most), np.random.default_rng(0)
        drawn = (scenario.draw(rng, 20) for _ in range(200))
        return np.array([p.demand.sum(axis=1).mean() / p.bandwidth_ap for p in drawn])

    ratios = loads(12) / loads(6)
    assert ratios.min() == 1 and 1.9 < ratios.max() < 2
    with pytest.raises(ValueError, match="max_load"):
        BroaderNetworks(max_load=0)


def test_the_broad_multi_ap_scenario_reaches_well_beyond_the_default():
    def traits(name):
        for seed in range(300):
            problems = resolve_scenario(name).draw(np.random.default_rng(seed), 50)
            gains, first = np.array([p.gain_ap for p in problems]), problems[0]
            snr = np.median(gains.max(axis=0)) / first.noise_density
            yield snr, np.median(first.gain_bs) / first.noise_density, first.demand.mean()

    usual, broad = np.median([*traits("multi-ap")], axis=0), np.array([*traits("multi-ap-broad")])
    low, median, high = np.percentile(broad / usual, [3, 50, 97], axis=0)
    assert (low < 0.4).all() and (high > 2.5).all() and (abs(np.log10(median)) < 0.5).all()
