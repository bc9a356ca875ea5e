import numpy as np
import pytest
from scipy.special import j0

from dualconn_env import DualConnEnv, FixedNetwork, WalkingUsers, load_settings
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe, settings_from
from dualconn_solvers import Problem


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


def test_a_file_sets_everything(tmp_path):
    file = tmp_path / "a.toml"
    file.write_text(
        'horizon = 7\naction = "power"\nn_users = 3\n[scenario]\nrician_k = 2\n'
        "demand = [1e6, 2e6]\nmax_power = [0.3, 0.2, 0.1]\n",
        encoding="utf-8-sig",
    )
    scenario = WalkingUsers(n_users=3, rician_k=2, demand=(1e6, 2e6), max_power=[0.3, 0.2, 0.1])
    by_hand = {"horizon": 7, "action": "power", "scenario": scenario}
    assert describe(checked_settings(load_settings(file))) == describe(checked_settings(by_hand))


@pytest.mark.parametrize(
    "scenario",
    [
        "paper-8-narrow",
        WalkingUsers(shadowing_db=3),
        FixedNetwork(gain_ap=[1e-5], gain_bs=[1e-8], demand=1e6),
    ],
)
def test_a_description_rebuilds_the_scenario(scenario, tmp_path):
    again = settings_from(describe(checked_settings({"scenario": scenario})), tmp_path)
    np.testing.assert_equal(
        DualConnEnv(**again).reset(seed=0), DualConnEnv(scenario=scenario).reset(seed=0)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("horizn = 5", "Did you mean 'horizon'"),
        ("[scenario]\nrican_k = 1", "Did you mean 'rician_k'"),
        ("[scenaro]\nradius = 1", "Did you mean 'scenario'"),
        ("radius = 5", r"belongs under \[scenario\]"),
        ("[scenario]\nhorizon = 5", "belongs above"),
        ("[scenario]\nkind = 'fixd'", "Did you mean 'fixed'"),
        ("[scenario]\nkind = 'trace'", "needs path"),
        ("[scenario]\npath = 'x.csv'", "needs a kind"),
        ("[scenario]\nradius = 'far'", "radius"),
        ("# nothing", "is empty"),
        ("horizon = ", "not valid TOML"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ValueError, match=f"bad.toml.*{message}"):
        load_settings(tmp_path / "bad.toml")
