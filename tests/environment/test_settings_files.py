import numpy as np
import pytest

from dualconn_env import DualConnEnv, FixedNetwork, WalkingUsers, load_settings
from dualconn_env.registry import checked_settings
from dualconn_env.settings_files import describe, settings_from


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
