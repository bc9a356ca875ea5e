import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import j0

from drawing import assert_only_gain_ap_differs, draw, rebuilt
from dualconn_env import WalkingUsers

APS = [(350, 0), (300, 40), (310, -30)]


def sample(slots=50, **arguments):
    """Each link's gain with the path loss taken out, the demands, and the positions."""
    scenario = WalkingUsers(n_users=4000, **arguments)
    table, _, layout = scenario.draw_episode(np.random.default_rng(0), slots)
    table, at = table[:, 0], layout.users
    to_ap, to_bs = np.linalg.norm(at - [350, 0], axis=2), np.linalg.norm(at, axis=2)
    return table["gain_ap"] * to_ap**3, table["gain_bs"] * to_bs**3, table["demand"], at


def test_the_default_scenario():
    to_ap, to_bs, demand, at = sample(400)
    for fading in (to_ap, to_bs):  # exponential, with mean 1
        assert (fading.mean(), (fading < 0.1).mean()) == pytest.approx((1, 0.0952), rel=0.03)
    assert abs(np.corrcoef(to_ap[0], to_bs[0])[0, 1]) < 0.05
    assert (demand.min(), demand.mean(), demand.max()) == pytest.approx((4e3, 1e4, 16e3), rel=0.01)
    radius = np.linalg.norm(at - [320, 0], axis=2)
    assert radius.max() <= 20
    assert [(radius[i] < 20 / 2**0.5).mean() for i in (0, -1)] == pytest.approx(
        [0.5, 0.5], abs=0.03
    )
    speed = np.linalg.norm(np.diff(at, axis=0), axis=2).max(axis=0) / 0.02
    assert (speed.max(), speed.mean()) == pytest.approx((2.5, 1.25), rel=0.03)
    # The powers of a complex Gaussian series correlate as the square of its amplitudes.
    expected = (j0(2 * np.pi * speed * 2e9 / 3e8 * 0.02) ** 2).mean()
    assert np.corrcoef(to_ap[:-1].ravel(), to_ap[1:].ravel())[0, 1] == pytest.approx(
        expected, abs=0.02
    )


def test_rician_fading():
    fading = sample(rician_k=5)[0]
    assert (fading.mean(), fading.var()) == pytest.approx((1, 11 / 36), rel=0.04)


def test_shadowing():
    plain, _, _, at = sample(200)
    shadow = 10 * np.log10(sample(200, shadowing_db=6, shadowing_distance=5)[0] / plain)
    stride = np.linalg.norm(np.diff(at, axis=0), axis=2).max(axis=0)
    assert shadow.std() == pytest.approx(6, rel=0.04)
    expected = np.exp(-199 * stride / 5).mean()
    assert np.corrcoef(shadow[0], shadow[-1])[0, 1] == pytest.approx(expected, abs=0.05)


def test_idle_users():
    idle = sample(idle_probability=0.1, return_probability=0.3)[2] == 0
    assert idle[0].mean() == pytest.approx(0.25, abs=0.03)
    assert idle[1:][~idle[:-1]].mean() == pytest.approx(0.1, abs=0.01)
    assert idle[1:][idle[:-1]].mean() == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(
    "bad",
    [
        {"radius": -1},
        {"demand": (5e6, 2e6)},
        {"centre": (1, 2, 3)},
        {"price_ap": 11},
        {"n_users": 2.0},
    ],
    ids=str,
)
def test_bad_arguments(bad):
    with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
        WalkingUsers(**bad)


def test_more_aps_change_nothing_else():
    options = {"shadowing_db": 4, "idle_probability": 0.2, "rician_k": 1}
    several, one = (WalkingUsers(ap_position=x, **options) for x in (APS, APS[:1]))
    assert_only_gain_ap_differs(problems := draw(several), several.n_aps)
    assert problems[0] == draw(one) == draw(WalkingUsers(**options))
    for copy in (rebuilt(several), pickle.loads(pickle.dumps(several)), replace(several)):
        assert draw(copy) == problems and hash(copy.ap_position) == hash(tuple(APS))


def test_each_link_has_its_path_loss_and_its_own_fading_and_shadowing():
    scenario = WalkingUsers(n_users=4000, ap_position=APS, shadowing_db=6)
    links, _, layout = scenario.draw_episode(np.random.default_rng(1), 2)
    table = links.reshape(2, -1)
    problems = draw(scenario, 2)
    np.testing.assert_array_equal(table["gain_ap"], np.hstack([p.gain_ap for p in problems]))
    gains = [*(p.gain_ap[1] for p in problems), problems[0].gain_bs[1]]
    distances = [np.hypot(*(layout.users[1] - place).T) for place in (*layout.aps, (0, 0))]
    levels = 10 * np.log10(np.multiply(gains, np.power(distances, 3)))
    # In dB, Rayleigh fading has a mean of -2.51 and a standard deviation of 5.57.
    np.testing.assert_allclose(levels.mean(axis=1), -2.51, atol=0.4)
    np.testing.assert_allclose(levels.std(axis=1), np.hypot(5.57, 6), atol=0.4)
    np.testing.assert_allclose(np.corrcoef(levels), np.eye(4), atol=0.06)


@pytest.mark.parametrize(
    "places", [[], [(1, 2), (3,)], [(1, 2, 3)], [(0, 0), (1, np.nan)], [(0, 0)] * 65, [[APS[0]]], 5]
)
def test_bad_positions(places):
    with pytest.raises(ValueError, match="ap_position"):
        WalkingUsers(ap_position=places)
