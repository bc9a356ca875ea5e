"""The fading is seen as users see it: as the ratio of the gains with and without it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import j0

from dualconn_env import Hotspot3GPP
from dualconn_env.scenarios.clarke import DRAWS, empty_waves, next_amplitude, start_waves

LAGS = np.arange(1, 21)


def fading(slots, **arguments):
    """The fading powers to each AP and then to the BS, shaped `(stations, slots, users)`."""
    scenario = Hotspot3GPP(**arguments)
    faded, steady = (
        each.draw_episode(np.random.default_rng(0), slots).links
        for each in (scenario, replace(scenario, fading=False))
    )
    to_aps = np.moveaxis(faded["gain_ap"] / steady["gain_ap"], 1, 0)
    return np.array([*to_aps, faded["gain_bs"][:, 0] / steady["gain_bs"][:, 0]])


def amplitudes(links, slots, doppler, k_factor=0.0):
    """Shaped `(slots, links)`. The kernels run as Python here, because gains have no phase."""
    rng, waves, found = np.random.default_rng(0), empty_waves(), []
    for _ in range(links):
        start_waves.py_func(rng.random(DRAWS), doppler, waves)
        found.append([next_amplitude.py_func(waves, k_factor) for _ in range(slots)])
    return np.transpose(found)


@pytest.mark.parametrize("doppler", [0.3, 1.5])
def test_the_amplitudes_correlation_is_j0_at_every_lag(doppler):
    h = amplitudes(8, 1500, doppler)
    found = [np.mean(h[lag:] * h[:-lag].conj()) for lag in LAGS]
    assert found == pytest.approx(j0(doppler * LAGS), abs=0.03)


@pytest.mark.parametrize(("slots", "users"), [(60, 3000), (20_000, 8)])
@pytest.mark.parametrize("speed", [1, 3, 30])
def test_the_powers_correlation_is_j0_squared_on_each_carrier(speed, slots, users):
    powers = fading(slots, n_users=users, speed_kmh=speed, line_of_sight=False)
    for power, carrier in zip(powers, (3.5e9, 2e9), strict=True):
        found = [np.corrcoef(power[lag:].ravel(), power[:-lag].ravel())[0, 1] for lag in LAGS]
        expected = j0(2 * np.pi * speed / 3.6 * carrier / 3e8 * 0.005 * LAGS) ** 2
        assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("where", [{"line_of_sight": False}, {"indoor_share": 1}])
def test_links_are_independent_and_rayleigh_without_a_direct_wave(where):
    powers = fading(2, n_users=10_000, n_aps=2, **where)[:, 1]
    assert stats.kstest(powers.ravel(), "expon").statistic < 0.01
    assert (powers < 0.01).mean() == pytest.approx(0.01, rel=0.2)
    beside = np.roll(powers[0], 1)
    np.testing.assert_allclose(np.corrcoef([*powers, beside]), np.eye(4), atol=0.04)


def test_one_users_links_stay_independent_along_a_long_walk():
    powers = fading(20_000, n_users=1, n_aps=3, speed_kmh=30, line_of_sight=False)[..., 0]
    np.testing.assert_allclose(np.corrcoef(powers), np.eye(4), atol=0.06)
    np.testing.assert_allclose(powers.mean(axis=1), 1, atol=0.06)


@pytest.mark.parametrize(
    ("arguments", "station", "k_db"),
    [
        ({"indoor_share": 0}, 0, (9, 5)),
        ({"indoor_share": 0}, 1, (9, 3.5)),
        ({"ap_model": "InH"}, 0, (7, 4)),
    ],
)
def test_line_of_sight_is_rician_with_the_standards_k_factor(arguments, station, k_db):
    power = fading(1, n_users=10_000, line_of_sight=True, **arguments)[station, 0]
    rng = np.random.default_rng(1)
    k = 10 ** (rng.normal(*k_db, 100_000) / 10)
    expected = rng.noncentral_chisquare(2, 2 * k) / (2 * (k + 1))
    assert stats.ks_2samp(power, expected).statistic < 0.015


def test_users_who_stand_still_keep_their_channels():
    powers = fading(5, speed_kmh=0)
    assert (powers == powers[:, :1]).all() and powers.std() > 0.3
