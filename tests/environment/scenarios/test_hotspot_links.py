"""Each part of a link's gain is isolated by switching the others off under one seed."""

import numpy as np
import pytest

from dualconn_env import Hotspot3GPP, path_loss_db

BARE = {"fading": False, "shadowing": False, "indoor_share": 0, "n_users": 10_000}
OFFICE = {"ap_model": "InH", "indoor_share": 1, "radius": 60}


def links(slots=1, **arguments):
    """The gains in dB and the distances, each shaped `(2, slots, users)`: the AP, then the BS."""
    table, _, layout = Hotspot3GPP(**BARE | arguments).draw_episode(np.random.default_rng(0), slots)
    gains = 10 * np.log10([table["gain_ap"][:, 0], table["gain_bs"][:, 0]])
    return gains, np.linalg.norm([layout.users - layout.aps[0], layout.users], axis=3)


def has_line_of_sight(slots=1, **arguments):
    """The two losses are equal on the shortest links, where line of sight is certain anyway."""
    gains, distances = links(slots, **arguments)
    return gains == links(slots, line_of_sight=True, **arguments)[0], distances


@pytest.mark.parametrize("clear", [True, False])
def test_a_gain_is_the_antenna_less_the_noise_figure_and_the_path_loss(clear):
    receivers = {"antenna_gain_ap_db": 1, "noise_figure_ap_db": 9, "noise_figure_bs_db": 2}
    heights = {"height_ap": 6, "height_bs": 30, "user_height": 2}
    carriers = {"carrier_ap": 28e9, "carrier_bs": 0.7e9}
    gains, far = links(3, n_users=300, line_of_sight=clear, **receivers, **heights, **carriers)
    to_ap = path_loss_db("UMi", far[0].clip(10), 28e9, clear, station_height=6, user_height=2)
    to_bs = path_loss_db("UMa", far[1], 0.7e9, clear, station_height=30, user_height=2)
    np.testing.assert_allclose(gains, [1 - 9 - to_ap, 17 - 2 - to_bs], atol=1e-9)
    gains, far = links(n_users=300, line_of_sight=clear, **OFFICE)
    np.testing.assert_allclose(gains[0], 5 - 7 - path_loss_db("InH", far[0], 3.5e9, clear))


def street(decay):
    return lambda d: np.minimum(18 / d, 1) * (1 - np.exp(-d / decay)) + np.exp(-d / decay)


@pytest.mark.parametrize(
    ("arguments", "station", "probability"),
    [
        ({}, 0, street(36)),
        ({}, 1, street(63)),
        (OFFICE, 0, lambda d: np.exp(np.where(d > 49, (49 - d) / 211.7 - 0.616, (5 - d) / 70.8))),
        (OFFICE | {"office": "mixed"}, 0, lambda d: 0.32 * np.exp((6.5 - d) / 32.6)),
    ],
)
def test_line_of_sight_has_its_probability_at_the_start_and_after_a_walk(
    arguments, station, probability
):
    clear, far = (x[station] for x in has_line_of_sight(10, slot_duration=5, **arguments))
    for slot in (0, -1):
        for band in np.array_split(np.argsort(far[slot])[300:], 3):
            expected = probability(far[slot, band]).mean()
            assert clear[slot, band].mean() == pytest.approx(expected, abs=0.03)


def test_line_of_sight_lasts_for_many_metres():
    assert not np.diff(has_line_of_sight(50, n_users=500)[0], axis=1).any()  # a walk of 0.2 m
    changes = np.diff(has_line_of_sight(50, n_users=500, slot_duration=1)[0], axis=1)
    assert 0.005 < changes.mean() < 0.05


@pytest.mark.parametrize(
    ("arguments", "station", "deviation", "distance"),
    [
        ({"line_of_sight": True}, 0, 4, 10),
        ({"line_of_sight": False}, 0, 7.82, 13),
        ({"line_of_sight": True}, 1, 4, 37),
        ({"line_of_sight": False}, 1, 6, 50),
        ({"indoor_share": 1}, 0, 7, 7),
        (OFFICE, 1, 7, 7),
        (OFFICE | {"line_of_sight": True}, 0, 3, 10),
        (OFFICE | {"line_of_sight": False}, 0, 8.03, 6),
    ],
)
def test_shadowing_is_correlated_along_a_walk(arguments, station, deviation, distance):
    walk = arguments | {"speed_kmh": 3.6, "slot_duration": 3, "n_users": 5000}
    both = links(5, shadowing=True, **walk)[0] - links(5, **walk)[0]
    shadow = both[station]
    assert shadow.std(axis=1) == pytest.approx([deviation] * 5, rel=0.04)
    assert abs(shadow.mean()) < 0.3 and abs(np.corrcoef(both[:, -1])[0, 1]) < 0.05
    assert np.corrcoef(shadow)[0] == pytest.approx(np.exp(-3 * np.arange(5) / distance), abs=0.04)


@pytest.mark.parametrize(
    ("high_loss_share", "walls", "deviation"), [(0, (12.70, 11.83), 4.4), (1, (26.85, 22.43), 6.5)]
)
def test_indoor_users_lose_a_wall_and_their_depth(high_loss_share, walls, deviation):
    same = {"line_of_sight": False, "high_loss_share": high_loss_share}
    loss = (links(**same)[0] - links(indoor_share=0.8, **same)[0])[:, 0]
    assert (indoors := loss[0] != 0).mean() == pytest.approx(0.8, abs=0.015)
    # The smaller of two depths from 0 to 25 m has a mean of 25/3 and a variance of 25²/18.
    assert loss[:, indoors].mean(axis=1) == pytest.approx(np.add(walls, 0.5 * 25 / 3), abs=0.2)
    assert loss[0, indoors].std() == pytest.approx(np.hypot(deviation, 12.5 / 18**0.5), rel=0.03)
    assert np.ptp((loss[0] - loss[1])[indoors]) < 1e-9  # both links cross the same wall
