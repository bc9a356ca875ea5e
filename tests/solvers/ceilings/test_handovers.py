"""The ceiling with handovers, in a world so small that every episode and policy can be listed.

Two users and two APs play three slots. Each slot is one of two kinds, and repeats the kind of the
slot before with a chance of 3/4. Each user may also become idle, or active again.
"""

import itertools
from functools import cache

import numpy as np
import pytest

from dualconn_solvers import Problem
from dualconn_solvers.ceilings import few_penalised, handovers, joint_luck, many_penalised, own_luck
from dualconn_solvers.ceilings.luck import SLOPES, USUAL_SLOPE, Draws, Hidden, Redrawn
from dualconn_solvers.multi_ap.paths import Episode
from dualconn_solvers.multi_ap.slot import HANDOVER, Slot, allocate_slot, workspace
from dualconn_solvers.problem import SLOT, to_records

GO_IDLE, COME_BACK, PRICE_LATE, HORIZON = 0.2, 0.5, 30.0, 3
NETWORK = to_records(Problem([1e-6] * 2, [1e-8] * 2, 1e6))[1][0]
ATTACHMENTS = list(itertools.product(range(2), repeat=2))
FIRST = (0, (1, 1))
"""A slot is its kind, and whether each user is active."""
SLOTS = list(itertools.product(range(2), ATTACHMENTS))
EPISODES = [(FIRST, *later) for later in itertools.product(SLOTS, repeat=HORIZON - 1)]


def chance(before, after):
    active = [1 - GO_IDLE if was else COME_BACK for was in before[1]]
    each = [p if now else 1 - p for p, now in zip(active, after[1], strict=True)]
    return (0.75 if before[0] == after[0] else 0.25) * np.prod(each)


CHANCES = np.array([np.prod([chance(*pair) for pair in itertools.pairwise(x)]) for x in EPISODES])


class World:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.gains = 10 ** rng.uniform(-8, -6, (HORIZON, 2, 2, 2))  # by slot, kind, user and AP
        self.users = np.zeros((HORIZON, 2, 2), SLOT)
        self.users["gain_bs"] = 10 ** rng.uniform(-7.5, -6.5, self.users.shape)
        self.users["demand"] = rng.uniform(4e6, 16e6, self.users.shape)
        self.cost = cache(self.cost)

    def episode(self, slots):
        kinds = np.arange(HORIZON), [kind for kind, _ in slots]
        users = self.users[kinds]
        users["demand"] *= [active for _, active in slots]
        return Episode(self.gains[kinds], users, NETWORK, np.zeros(2, np.int64), PRICE_LATE)

    def hidden(self, slots, foreseeing=False):
        def redraw(t):
            last = slots[t if foreseeing else t - 1][0]
            sets = [0, 1, 0, 1, 0], [last, last, last, 1 - last, slots[t][0]]
            return Redrawn(*(Draws(self.gains[t, x], self.users[t, x]) for x in sets))

        return Hidden(redraw, 5, GO_IDLE, COME_BACK)

    def cost(self, t, slot, attached, named):
        users = self.users[t, slot[0]].copy()
        users["demand"] *= slot[1]
        serving = np.where(np.equal(attached, named), named, HANDOVER)
        played = Slot(self.gains[t, slot[0]], users, NETWORK, PRICE_LATE)
        return allocate_slot(workspace(2), played, serving, np.empty((4, 2)))[0]

    def schedules(self, slots):
        """Each schedule's attachments and cost."""
        for names in itertools.product(ATTACHMENTS, repeat=HORIZON):
            moves = zip(slots, ((0, 0), *names), names, strict=False)
            yield names[:-1], sum(self.cost(t, *move) for t, move in enumerate(moves))

    def best_causal(self, least, past=(FIRST,), attached=(0, 0), spent=0.0):
        """The best expected score after these slots, where `least` has each episode's optimum."""
        options = []
        for named in ATTACHMENTS:
            total = spent + self.cost(len(past) - 1, past[-1], attached, named)
            if len(past) == HORIZON:
                options.append(least[past] / total)
            else:
                later = [self.best_causal(least, (*past, x), named, total) for x in SLOTS]
                options.append(np.dot([chance(past[-1], x) for x in SLOTS], later))
        return max(options)


@pytest.fixture(params=["together", "one user at a time"])
def method(request, monkeypatch):
    if request.param != "together":
        monkeypatch.setattr(joint_luck, "fits", lambda *_: False)
        monkeypatch.setattr("dualconn_solvers.multi_ap.dual._STEPS", 20)


@pytest.mark.parametrize("seed", [1, 2])
def test_it_lies_between_the_best_causal_policy_and_one(seed, method):
    world = World(seed)
    least = {slots: min(cost for _, cost in world.schedules(slots)) for slots in EPISODES}
    twin = world.episode([FIRST] * HORIZON)
    scores = [
        handovers.penalised_score(world.episode(x), world.hidden(x), twin, least[x] / HORIZON)
        for x in EPISODES
    ]
    best = world.best_causal(least)
    assert best - 1e-9 <= CHANCES @ scores < 1


def jointly(episode, hidden):
    return list(joint_luck.luck_backwards(episode, hidden, 0.1, 0.5))


def separately(episode, hidden):
    usual = np.zeros((HORIZON, 2), np.int64)
    return own_luck.luck(episode, hidden, usual, usual == 0, 0.05)[:0:-1] / 0.1


def mean_luck_after_each_past(luck, world, **options):
    """The largest expected luck of any attachments, in any slot, whatever came before it."""
    lucks = np.array([luck(world.episode(x), world.hidden(x, **options)) for x in EPISODES])
    assert np.abs(lucks).max() > 0.05
    weighted = (CHANCES[:, None, None, None] * lucks).reshape(len(SLOTS), len(SLOTS), 2, -1)
    last, second = weighted[:, :, 0].sum(axis=1), weighted[:, :, 1].sum(axis=(0, 1))
    return max(np.abs(last).max(), np.abs(second).max())


@pytest.mark.parametrize("luck", [jointly, separately])
def test_luck_has_a_mean_of_zero_unless_the_draws_foresee_the_slot(luck):
    assert mean_luck_after_each_past(luck, World(2)) < 1e-6
    assert mean_luck_after_each_past(luck, World(2), foreseeing=True) > 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_least_penalised_cost_is_that_of_the_best_of_all_schedules(seed):
    world, rng = World(seed), np.random.default_rng(seed)
    slots = EPISODES[rng.integers(len(EPISODES))]
    own = rng.normal(0, 0.03, (HORIZON, 2, 2)) * (np.arange(HORIZON) > 0)[:, None, None]
    joint = [np.add.outer(*each) for each in own[1:]]
    totals = [
        SLOPES * cost + sum(penalty[named] for penalty, named in zip(joint, names, strict=True))
        for names, cost in world.schedules(slots)
    ]
    best = np.min(totals, axis=0)
    exact = few_penalised.least_penalised(world.episode(slots), joint[::-1])
    dual = many_penalised.least_penalised(world.episode(slots), own)
    assert (np.maximum(exact, dual) <= best + 1e-9).all()
    assert exact[USUAL_SLOPE] > best[USUAL_SLOPE] - 0.01 < dual[USUAL_SLOPE] + 0.02


def test_the_slopes_bound_the_best_penalised_score():
    rng = np.random.default_rng(0)
    for _ in range(200):
        costs, penalties = 1 + rng.exponential(0.5, 20), rng.normal(0, 0.1, 20)
        bound = handovers.most_score((-SLOPES[:, None] * costs - penalties).max(axis=1))
        assert 0 <= bound - (1 / costs - penalties).max() + 1e-12 < 0.05


def test_the_expected_activity_is_the_mean_over_the_futures():
    hidden, active = (
        Hidden(None, 0, GO_IDLE, COME_BACK),
        np.array([[now for _, now in slots] for slots in EPISODES], bool),
    )
    foreseen = np.array([handovers._activity_foreseen(each, hidden) for each in active])
    np.testing.assert_allclose(CHANCES @ foreseen, CHANCES @ active.sum(axis=(1, 2)))
    np.testing.assert_allclose(foreseen[:, -1], active.sum(axis=(1, 2)))
