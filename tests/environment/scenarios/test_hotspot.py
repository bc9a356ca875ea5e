import pickle
from dataclasses import fields, replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.spatial.distance import pdist

from drawing import draw, rebuilt
from dualconn_baselines import evaluate
from dualconn_env import Hotspot3GPP, load_settings, parallel_env
from dualconn_env.scenarios.named import resolve_scenario
from dualconn_train import make_dataset

CHANGES = {
    "n_users": 3,
    "n_aps": 2,
    "load": 20e6,
    "demand": (1e6, 2e6),
    "ap_model": "InH",
    "office": "mixed",
    "indoor_share": 0,
    "high_loss_share": 1,
    "radius": 30,
    "bs_distance": 400,
    "speed_kmh": 30,
    "slot_duration": 1,
    "carrier_ap": 5e9,
    "carrier_bs": 1e9,
    "bandwidth_ap": 4e7,
    "bandwidth_bs": 1e7,
    "height_ap": 6,
    "height_bs": 35,
    "user_height": 2,
    "noise_figure_ap_db": 9,
    "noise_figure_bs_db": 9,
    "antenna_gain_ap_db": 0,
    "antenna_gain_bs_db": 0,
    "max_power_dbm": -3,
    "max_power_ap_dbm": 20,
    "max_power_bs_dbm": 20,
    "price_ap": 1,
    "price_bs": 20,
    "idle_probability": 0.5,
    "return_probability": 0.9,
    "line_of_sight": True,
    "shadowing": False,
    "fading": False,
}


@pytest.mark.parametrize("name", [field.name for field in fields(Hotspot3GPP)])
def test_every_argument_has_an_effect_and_is_stored(name):
    before = Hotspot3GPP(idle_probability=0.1, ap_model="InH" if name == "office" else "UMi")
    after = replace(before, **{name: CHANGES[name]})
    assert draw(after) != draw(before)
    assert draw(rebuilt(after)) == draw(pickle.loads(pickle.dumps(after))) == draw(after)


def test_the_fields_units_become_a_problems():
    problem = draw(Hotspot3GPP(max_power_ap_dbm=20))
    limits = problem.max_power_ap[0], problem.max_power_bs[0], problem.max_power[0]
    assert limits == pytest.approx((0.1, 0.19953, 0.19953), rel=1e-4)
    assert problem.noise_density / (1.380649e-23 * 290) == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(("users", "load"), [(1, 6e6), (4, 24e6), (8, 48e6), (100, 48e6)])
def test_the_load_at_other_sizes(users, load):
    for scenario, mean in (
        (resolve_scenario("3gpp", users), load),
        (Hotspot3GPP(n_users=users, load=9e6), 9e6),
    ):
        demand = draw(scenario, 2000 // users).demand * users / mean
        assert (demand.min(), demand.mean(), demand.max()) == pytest.approx((0.4, 1, 1.6), abs=0.03)


def test_each_episode_has_a_new_layout_within_the_stated_bounds():
    rng, scenario = np.random.default_rng(0), Hotspot3GPP(n_aps=3, slot_duration=6)
    layouts = [scenario.draw_episode(rng, 4).layout for _ in range(300)]
    aps, users = (np.array(part) for part in zip(*layouts, strict=True))
    assert min(pdist(each).min() for each in aps) > 19.8
    assert 110 < np.linalg.norm(users[:, 0, :, None] - aps[:, None], axis=3).max() <= 119
    from_bs = np.linalg.norm(users, axis=3)
    assert 35 <= from_bs.min() < 55 and 300 < from_bs.max() <= 320
    assert np.linalg.norm(np.diff(users, axis=1), axis=3).max() == pytest.approx(5)
    assert len(np.unique(aps)) == aps.size


def test_more_aps_change_neither_the_users_nor_the_bs_links():
    one, many = draw(Hotspot3GPP()), draw(Hotspot3GPP(n_aps=64))
    assert len({problem.gain_ap.tobytes() for problem in many}) == 64
    assert all(replace(problem, gain_ap=one.gain_ap) == one for problem in many)


@pytest.mark.parametrize(
    ("env", "name"),
    [
        ("DualConn-v0", "3gpp"),
        ("DualConnQueue-v0", "3gpp"),
        ("DualConnStale-v0", "3gpp"),
        ("DualConnMultiAP-v0", "3gpp-cells"),
    ],
)
def test_every_form_plays_the_same_episode(env, name, tmp_path):
    (file := tmp_path / "s.toml").write_text(f"n_users = 3\n[scenario]\nkind = '{name}'")
    single = gym.make(env, scenario=name, n_users=3, render_mode="ansi")
    first = single.reset(seed=5)[0]
    assert "user" in single.render()
    from_file = gym.make(env, **load_settings(file))
    from_spec = gym.make(EnvSpec.from_json(from_file.spec.to_json()))
    for other in (from_file, from_spec):
        np.testing.assert_array_equal(other.reset(seed=5)[0], first)
    vector = gym.make_vec(env, 2, scenario=name, n_users=3)
    np.testing.assert_array_equal(vector.reset(seed=5)[0][0], first)
    assert len(parallel_env(env=env, scenario=name, n_users=3).reset(seed=5)[0]) == 3


def test_a_dataset_holds_its_episodes(tmp_path):
    data = make_dataset(tmp_path / "d.npz", 2, scenario="3gpp", horizon=5)
    assert evaluate("optimal", 2, scenario=data).score == pytest.approx(1, abs=1e-4)


def test_an_environment_checks_and_names_its_arguments():
    with pytest.raises(TypeError, match=r"pass scenario=Hotspot3GPP\(speed_kmh="):
        gym.make("DualConn-v0", scenario="3gpp", speed_kmh=30)
    with pytest.raises(ValueError, match="Dis needs bandwidth_ap"):
        gym.make("DualConn-v0", scenario=Hotspot3GPP(bandwidth_ap=1e6), reference="dis")


def test_the_named_tasks_are_hard():
    for ceiling in (-0.6, 0, 1):
        action = np.tile([1.0, ceiling, 1.0], 8)
        report = evaluate(lambda _, action=action: action, 30, scenario="3gpp", horizon=10)
        assert report.score < 0.9 and report.blocked_share < 0.1
    assert evaluate("stay", 20, env="DualConnMultiAP-v0", scenario="3gpp-cells").score < 0.93


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"n_aps": 0}, "n_aps"),
        ({"n_aps": 65}, "n_aps"),
        ({"n_user": 3}, "Did you mean 'n_users'"),
        ({"load": 48}, "load.*such as 48e6"),
        ({"load": -1}, "load"),
        ({"load": 4e7, "demand": 1e6}, "Give only one"),
        ({"demand": (2e6, 1e6)}, "demand"),
        ({"ap_model": "UMa"}, "ap_model"),
        ({"office": "mixed"}, "needs ap_model='InH'"),
        ({"indoor_share": 80}, "indoor_share must be from 0 to 1"),
        ({"ap_model": "InH", "indoor_share": 0.5}, "every user is in the office"),
        ({"ap_model": "InH", "radius": 89}, "InH holds up to 150 m"),
        ({"ap_model": "InH", "user_height": 3}, "user_height"),
        ({"radius": 100}, "UMa holds from 10 to 5000 m"),
        ({"radius": 0}, "radius"),
        ({"bs_distance": 4950}, "bs_distance"),
        ({"slot_duration": 100}, "in seconds"),
        ({"speed_kmh": np.nan}, "speed_kmh"),
        ({"carrier_ap": 3.5}, "carrier_ap.*0.5 to 100 GHz"),
        ({"carrier_bs": 2e11}, "carrier_bs"),
        ({"height_ap": 1}, "height_ap"),
        ({"height_bs": 250}, "height_bs"),
        ({"user_height": 14}, "user_height must be from 1.5 to 13"),
        ({"noise_figure_bs_db": -1}, "noise_figure_bs_db"),
        ({"max_power_dbm": 200}, "max_power_dbm"),
        ({"bandwidth_ap": 0}, "bandwidth_ap"),
        ({"price_ap": 11}, "price_ap"),
        ({"fading": "no"}, "fading must be True or False"),
    ],
    ids=str,
)
def test_bad_arguments(bad, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Hotspot3GPP(**bad)
