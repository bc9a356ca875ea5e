"""The lower bound that a set of prices proves."""

import numpy as np

from dualconn_solvers.priced.packing import workspace
from dualconn_solvers.problem import to_records
from dualconn_solvers.queue.prices import Effort, add_columns, certify, initial_dual, settle_prices
from dualconn_solvers.queue.traffic import episode_of
from queue_episodes import priced, random_episode


def test_certifying_bounds_every_slot_at_the_same_prices(monkeypatch):
    """With so few columns, making room for a new one would shift a mixture and move prices."""
    monkeypatch.setattr("dualconn_solvers.queue.prices._COLUMNS", 2)
    problem, deadlines = random_episode(np.random.default_rng(6), 8, 3), np.full(3, 2)
    slots, (network,) = to_records(problem)
    episode, work = episode_of(slots, network, deadlines, 30.0, None), workspace(3, 3)
    dual, effort = initial_dual(episode), Effort(1e-4, 100_000)
    settle_prices(episode, dual, work, 4)
    before = [array.copy() for array in (dual.prices, dual.columns, dual.sent)]
    bound = certify(episode, dual, work, effort)
    assert all(map(np.array_equal, before, (dual.prices, dual.columns, dual.sent)))

    due = np.vstack([np.zeros((2, 3)), problem.demand])
    expected = (dual.prices * due).sum() / 1e9
    for t, slot in enumerate(slots):
        order = t + np.argsort(-dual.prices[t : t + 3], axis=0)
        offers = (np.take_along_axis(x, order, 0).T.copy() for x in (due, dual.prices))
        expected -= priced(work, slot, network, *offers, 100_000, np.empty((4, 3)))[0]
    assert expected * 0.998 < bound * len(slots) <= expected

    add_columns(episode, dual, work, effort)
    assert not np.array_equal(before[2], dual.sent), "there were better columns to be found"
