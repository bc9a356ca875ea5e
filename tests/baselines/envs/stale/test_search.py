"""The expected score under uncertain gains, and the search for the action that is best by it."""

import itertools

import numpy as np
import pytest

from dualconn_baselines.envs.stale import search
from dualconn_baselines.envs.stale.expectation import QUANTILES, draws_of
from dualconn_env.registry import make_core
from forecast_scores import mean_score


def faded(users, seed):
    """A default slot and its network, with the quantiles of Rayleigh fading around its gains."""
    core = make_core(1, {"env": "DualConnStale-v0", "n_users": users})
    core.begin([0], [seed])
    slot, fading = core.reported[0].copy(), -np.log1p(-np.arange(1, QUANTILES + 1) / 257)
    return slot, core.networks[0], fading[:, None, None] * [slot["gain_ap"], slot["gain_bs"]]


def value_and_slopes(draws, choice):
    slopes, entries = np.empty_like(choice), np.empty(choice.shape, search._ENTRY)
    return search._climb(draws, choice.copy(), search._NONE, slopes, entries), slopes


@pytest.mark.parametrize(("users", "seed"), [(2, 0), (4, 1), (8, 2)])
def test_the_slopes_are_those_of_the_expected_score(users, seed):
    choice = np.random.default_rng(seed).uniform([[0.7], [0.2]], 0.95, (2, users))
    draws = draws_of(*faded(users, seed), search._latin_square(256, users), choice[None])
    value, slopes = value_and_slopes(draws, choice)
    measured = np.empty_like(choice)
    for row, i in np.ndindex(choice.shape):
        step = np.zeros_like(choice)
        step[row, i] = 1e-4 * (choice[row, i] if row else 1)  # a ceiling's slope is in its log
        above, below = (value_and_slopes(draws, choice + x)[0] for x in (step, -step))
        measured[row, i] = (above - below) / 2e-4
    assert value > 1
    np.testing.assert_allclose(slopes, measured, rtol=0.05, atol=0.005 * value)


@pytest.mark.parametrize("seed", range(4))
def test_with_two_users_who_are_often_blocked_no_action_of_a_grid_is_better(seed):
    given = faded(2, seed)
    grid = itertools.product([0.0, 0.5, 1.0], [0.0, 0.5, 1.0], [-0.5, 1.0], [-0.5, 1.0])
    best = max(mean_score(*given, [a, c, 1, b, d, 1], 600) for a, b, c, d in grid)
    assert mean_score(*given, search.best_expected(*given), 600) > best - 0.01


def test_without_ceilings_only_the_fractions_are_searched():
    action = search.best_expected(*faded(8, 0), ceilings=False)
    assert (action[:, 1:] == 1).all() and (action[:, 0] < 1).any()


def test_idle_users_and_dead_links_get_an_action_inside_the_box():
    slot, network, gains = faded(4, 0)
    slot["demand"][0], gains[:, 0, 1], gains[:, 1, 2] = 0, 0, 0
    assert (abs(search.best_expected(slot, network, gains)) <= 1).all()
    slot["demand"] = 0
    assert (abs(search.best_expected(slot, network, gains)) <= 1).all()
