import numpy as np
import pytest

from dualconn_env import Trace, WalkingUsers
from dualconn_env.configuration.scenario_tables import (
    fingerprinted,
    has_digest,
    outline,
    scenario_from,
)


class Bus:
    n_users = 8

    def __init__(self, speed=1, stops=(1, 2), route=None, unkept=0):
        self.speed, self.stops, self.route = speed, stops, route

    def draw(self, rng, slots):
        return WalkingUsers(max_speed=self.speed).draw(rng, slots)


def test_a_users_scenario_is_recorded_with_its_small_changed_arguments():
    assert outline(Bus()) == {"kind": "custom", "type": "Bus"}
    changed = Bus(np.float64(9), np.array([3, 4]), route=np.zeros(1000), unkept=5)
    assert outline(changed)["arguments"] == {"speed": 9, "stops": [3, 4]}
    assert outline(Trace(gain_ap=[[1e-5]], gain_bs=[[1e-8]])) == {"kind": "custom", "type": "Trace"}


def test_a_users_scenario_is_recognised_but_not_rebuilt(tmp_path):
    table = fingerprinted(Bus(2))
    assert has_digest(Bus(2), table["digest"]) and not has_digest(Bus(3), table["digest"])
    with pytest.raises(ValueError, match="the Python object Bus"):
        scenario_from(table, tmp_path)
