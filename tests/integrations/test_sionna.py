"""Our TR 38.901 against Sionna's, which was written apart from it.

Sionna is given the positions that `Hotspot3GPP` drew. Each row of its batch holds one user, so its
links are independent of each other, as ours are.
"""

import numpy as np
import pytest
import torch
from scipy import stats
from sionna.phy import config
from sionna.phy.channel import tr38901

from dualconn_env import Hotspot3GPP, path_loss_db

HEIGHTS = {"UMa": 25.0, "UMi": 10.0, "InH": 3.0}
USERS = 10_000


@pytest.fixture(autouse=True)
def seeded():
    config.seed = 0


def sionna(model, places, frequency, los="random", kind=None, indoors=False, user_height=1.5):
    """Sionna's scenario, for users at `places` (batch, users, 2) from a station at the origin."""
    antenna = tr38901.Antenna("single", "V", "omni", frequency, precision="double")
    made = getattr(tr38901, f"{model}Scenario")
    kind = kind or ("open" if model == "InH" else "low")
    scenario = made(
        frequency, kind, antenna, antenna, "uplink", precision="double", spec_version="16.1"
    )
    users = torch.tensor(np.dstack([places, np.full(places.shape[:2], user_height)]))
    station = torch.tensor([0, 0, HEIGHTS[model]], dtype=torch.float64).repeat(len(users), 1, 1)
    inside = torch.full(users.shape[:2], indoors or model == "InH")
    scenario.set_topology(users, station, 0 * users, 0 * station, 0 * users, inside, los)
    return scenario


def large_scale(scenario):
    generator = tr38901.LSPGenerator(scenario)
    generator.topology_updated_callback()
    return generator


def ours(model, slots=1, **arguments):
    """The gains in dB without fading, and the places from the station, with the users first."""
    where = {"ap_model": "InH"} if model == "InH" else {"indoor_share": 0}
    plain = {"fading": False, "shadowing": False, "carrier_ap": 7e9, "carrier_bs": 7e9}
    scenario = Hotspot3GPP(n_users=USERS, **where | plain | arguments)
    links, _, layout = scenario.draw_episode(np.random.default_rng(0), slots)
    link, station = ("gain_bs", 0) if model == "UMa" else ("gain_ap", layout.aps[0])
    return 10 * np.log10(links[link][:, 0].T), (layout.users - station).swapaxes(0, 1)


@pytest.mark.parametrize("frequency", [0.5e9, 2e9, 3.5e9, 28e9, 100e9])
@pytest.mark.parametrize("clear", [True, False])
@pytest.mark.parametrize("model", HEIGHTS)
def test_path_loss(model, clear, frequency):
    ground = np.geomspace(0.1, 149, 200) if model == "InH" else np.geomspace(10, 5000, 200)
    for height in (1.0, 1.5) if model == "InH" else (1.5, 7.5, 12.9):
        places = np.c_[ground, 0 * ground][:, None]
        theirs = sionna(model, places, frequency, clear, user_height=height).basic_pathloss
        found = path_loss_db(model, ground, frequency, clear, user_height=height)
        assert found == pytest.approx(theirs.numpy().ravel(), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "office"), [("UMa", None), ("UMi", None), ("InH", "open"), ("InH", "mixed")]
)
def test_the_share_of_links_with_line_of_sight(model, office):
    kind = {"office": office} if office else {}
    gains, places = ours(model, **kind)
    clear = (gains == ours(model, line_of_sight=True, **kind)[0]).ravel()
    theirs = sionna(model, places, 7e9, kind=office).los_probability.numpy().ravel()
    for band in np.array_split(np.argsort(theirs), 4):
        assert clear[band].mean() == pytest.approx(theirs[band].mean(), abs=0.03)


@pytest.mark.parametrize(
    ("model", "clear", "indoors"),
    [(model, clear, False) for model in HEIGHTS for clear in (True, False)]
    + [("UMa", False, True), ("UMi", False, True)],
)
def test_shadowing_at_two_places_of_a_walk(model, clear, indoors):
    walk = {"line_of_sight": clear, "speed_kmh": 3.6, "slot_duration": 8}
    walk |= {"indoor_share": 1} if indoors else {}
    gains, places = ours(model, 2, shadowing=True, **walk)
    moved = (places[:, 0] != places[:, 1]).any(axis=1)  # the others turned at the disc's edge
    shadow = (gains - ours(model, 2, **walk)[0])[moved]
    drawn = large_scale(sionna(model, places[moved], 7e9, clear, indoors=indoors))()
    theirs = 10 * np.log10(drawn.sf.numpy()[:, 0])
    assert stats.ks_2samp(shadow[:, 1], theirs[:, 1]).statistic < 0.03
    assert shadow.std() == pytest.approx(theirs.std(), rel=0.03)
    assert np.corrcoef(shadow.T)[0, 1] == pytest.approx(np.corrcoef(theirs.T)[0, 1], abs=0.04)


@pytest.mark.parametrize("building", ["low", "high"])
def test_the_whole_loss_of_indoor_users(building):
    """The carrier is 7 GHz, because below 6 GHz Sionna uses the older model of Table 7.4.3-3."""
    gains, places = ours("UMa", indoor_share=1, high_loss_share=float(building == "high"))
    scenario = sionna("UMa", places, 7e9, kind=building, indoors=True)
    theirs = large_scale(scenario).sample_pathloss().numpy().ravel()
    losses = Hotspot3GPP.antenna_gain_bs_db - Hotspot3GPP.noise_figure_bs_db - gains.ravel()
    assert stats.ks_2samp(losses, theirs).statistic < 0.025
