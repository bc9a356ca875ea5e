import numpy as np
import pytest

from dualconn_env import path_loss_db

HEIGHTS = {"UMa": 25, "UMi": 10, "InH": 3}


def by_the_table(model, ground, frequency, clear, station, user, environment=1):
    """Table 7.4.1-1 as it is printed, with a branch at the breakpoint."""
    d, f = np.log10(np.hypot(ground, station - user)), np.log10(frequency / 1e9)
    bend = 4 * (station - environment) * (user - environment) * frequency / 3e8
    to_bend = np.log10(bend**2 + (station - user) ** 2)
    near, far, blocked = {
        "UMa": (28 + 22 * d, 28 + 40 * d - 9 * to_bend, 13.54 + 39.08 * d - 0.6 * (user - 1.5)),
        "UMi": (
            32.4 + 21 * d,
            32.4 + 40 * d - 9.5 * to_bend,
            22.4 + 35.3 * d + 1.3 * f - 0.3 * (user - 1.5),
        ),
        "InH": (32.4 + 17.3 * d, 32.4 + 17.3 * d, 17.3 + 38.3 * d + 4.9 * f),
    }[model]
    direct = np.where(ground <= bend, near, far)
    return 20 * f + (direct if clear else np.maximum(direct, blocked))


def test_a_known_value_is_a_plain_number():
    loss = path_loss_db("UMa", distance=100, frequency=5e9, line_of_sight=False)
    assert type(loss) is float and loss == pytest.approx(106.14, abs=0.005)


@pytest.mark.parametrize("clear", [True, False])
@pytest.mark.parametrize("model", HEIGHTS)
def test_the_whole_range_follows_the_table(model, clear):
    ground = np.linspace(0, 149, 40) if model == "InH" else np.geomspace(10, 5000, 40)
    for frequency in (0.5e9, 2e9, 28e9, 100e9):
        expected = by_the_table(model, ground, frequency, clear, HEIGHTS[model], 1.5)
        assert path_loss_db(model, ground, frequency, clear) == pytest.approx(expected, abs=0.01)
        station, user = (4, 1) if model == "InH" else (15, 22.5)
        found = path_loss_db(
            model, ground, frequency, clear, station_height=station, user_height=user
        )
        expected = by_the_table(model, ground, frequency, clear, station, user)
        assert found == pytest.approx(expected, abs=0.01)


def test_a_high_environment_brings_the_breakpoint_nearer():
    found = path_loss_db("UMa", 2000, 2e9, True, user_height=22.5, environment_height=21)
    assert found == pytest.approx(by_the_table("UMa", 2000, 2e9, True, 25, 22.5, 21), abs=0.01)


def test_line_of_sight_broadcasts_with_distance():
    losses = path_loss_db("UMi", [[50], [80]], 2e9, [True, False])
    assert losses.tolist() == [
        [path_loss_db("UMi", d, 2e9, x) for x in (True, False)] for d in (50, 80)
    ]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"model": "uma"}, "Did you mean 'UMa'"),
        ({"distance": 9.9}, "distance.*from 10 to 5000 m"),
        ({"distance": [100, 5001]}, "5001 m along the ground"),
        ({"distance": -3}, "distance"),
        ({"distance": np.nan}, "distance"),
        ({"model": "InH", "distance": 151}, "from 1 to 150 m"),
        ({"model": "InH", "distance": 0, "user_height": 2.5}, "0.5 m in a straight line"),
        ({"frequency": 3.5}, "frequency.*such as 3.5e9"),
        ({"frequency": 101e9}, "0.5 to 100 GHz"),
        ({"user_height": 1}, "user_height must be from 1.5 to 22.5"),
        ({"user_height": 23}, "user_height"),
        ({"station_height": 0}, "station_height"),
        ({"environment_height": 12}, "environment_height"),
        ({"model": "UMi", "environment_height": 12}, "Only UMa"),
        ({"line_of_sight": "no"}, "True or False"),
        ({"distance": [20, 30, 40], "line_of_sight": [True, False]}, "shape"),
    ],
)
def test_bad_arguments(bad, message):
    good = {"model": "UMa", "distance": 100, "frequency": 2e9, "line_of_sight": True}
    with pytest.raises((TypeError, ValueError), match=message):
        path_loss_db(**good | bad)
