"""What the channels of TR 38.901 cost, and how that grows."""

import numpy as np

from dualconn_baselines.presenting.tables import duration
from dualconn_env import Hotspot3GPP
from stepping import single, vector
from timing import figure, in_turn, seconds


def episode(users, slots, episodes):
    """Measures seconds for a whole episode in DualConn-v0, with its reset."""
    step = single("DualConn-v0", episodes * slots, scenario="3gpp", n_users=users, horizon=slots)
    return lambda: step() * slots


def drawing(users, slots, episodes):
    """Measures seconds for drawing an episode, without solving or playing it."""
    scenario, rng = Hotspot3GPP(n_users=users), np.random.default_rng(0)

    def run():
        for _ in range(episodes):
            scenario.draw_episode(rng, slots)

    return lambda: seconds(run) / episodes


def channels():
    """The 3GPP scenario: its steps against the default scenario's, and its growth"""
    yield "Measurement", "Time", "Times as long"
    usual, drawn = episode(8, 50, 60), drawing(8, 50, 200)
    for what, mine, other in (
        (
            "A step with resets, over the default scenario's",
            single("DualConn-v0", 5000, scenario="3gpp"),
            single("DualConn-v0", 5000),
        ),
        ("The same in make_vec", vector("DualConn-v0", scenario="3gpp"), vector("DualConn-v0")),
        ("An episode of 80 users, over one of 8", episode(80, 50, 20), usual),
        ("An episode of 500 slots, over one of 50", episode(8, 500, 6), usual),
        ("Only drawing 80 users, over 8", drawing(80, 50, 20), drawn),
        ("Only drawing 800 users, over 80", drawing(800, 50, 2), drawing(80, 50, 20)),
        ("Only drawing 500 slots, over 50", drawing(8, 500, 20), drawn),
        ("Only drawing 5,000 slots, over 500", drawing(8, 5000, 2), drawing(8, 500, 20)),
    ):
        time, other_time = in_turn(mine, other, rounds=5)
        yield what, duration(time), figure(time / other_time)
