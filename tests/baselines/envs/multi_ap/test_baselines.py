"""Event A3 and the layer-3 filter, against TS 38.331's formulas written plainly."""

import numpy as np
import pytest

from dualconn_baselines import baseline, evaluate
from dualconn_baselines.envs.multi_ap.baselines import hysteresis
from dualconn_env import Trace
from dualconn_env.registry import make_core


def named_aps(levels, **parameters):
    """What `hysteresis` names for one user, whose gains in dB are shaped `(slots, aps)`."""
    gains = 10 ** (np.array(levels, float)[:, None] / 10)
    trace = Trace(gain_ap=gains, gain_bs=np.full(gains.shape[:2], 1e-8), demand=1e6)
    settings = {"env": "DualConnMultiAP-v0", "action": "association", "horizon": len(gains)}
    core = make_core(1, settings | {"scenario": trace})
    core.begin([0], [0])
    decide = hysteresis(core, None, **parameters)
    return [core.step_single(decide())[4]["ap"].item() for _ in gains]


@pytest.mark.parametrize("time_to_trigger", [0, 1, 3])
def test_a_neighbour_must_stay_ahead_for_the_time_to_trigger(time_to_trigger):
    levels = [[-40, -50]] * 2 + [[-40, -30]] * 6
    named = named_aps(levels, margin_db=3, time_to_trigger=time_to_trigger, filter_coefficient=0)
    assert named.index(1) == 2 + time_to_trigger


@pytest.mark.parametrize(("time_to_trigger", "coefficient"), [(0, 4), (2, 4), (1, 9)])
def test_the_rule_on_a_random_walk(time_to_trigger, coefficient):
    levels = np.random.default_rng(coefficient).normal(0, 2, (150, 3)).cumsum(axis=0) / 3 - 30
    weight, filtered, attached = 2 ** (-coefficient / 4), levels[0], levels[0].argmax()
    since, expected = {}, []
    for slot, measured in enumerate(levels):
        filtered = (1 - weight) * filtered + weight * measured
        ahead = [ap for ap in range(3) if filtered[ap] > filtered[attached] + 1]
        since = {ap: since.get(ap, slot) for ap in ahead}
        if due := [ap for ap in ahead if slot - since[ap] >= time_to_trigger]:
            attached, since = max(due, key=filtered.__getitem__), {}
        expected.append(attached)
    parameters = {"time_to_trigger": time_to_trigger, "filter_coefficient": coefficient}
    assert len(set(expected)) > 1 and named_aps(levels, margin_db=1, **parameters) == expected


def test_the_constant_offloads_its_fraction_and_never_hands_over():
    trace = Trace(gain_ap=[[[1e-6, 1e-7]], [[1e-7, 1e-6]]], gain_bs=[[1e-7]] * 2, demand=4e6)
    report = evaluate(baseline("constant", fraction=0.25), env="DualConnMultiAP-v0", scenario=trace)
    rates = [report.by_user[link].item() for link in ("rate_ap", "rate_bs")]
    assert report.handover_rate == 0 and rates == pytest.approx([1e6, 3e6])
