"""The baselines for handovers. Event A3 is checked against TS 38.331's formulas."""

import numpy as np
import pytest

from dualconn_baselines import MULTI_AP_SUITES, Wrapped, baseline, evaluate
from dualconn_baselines.envs.multi_ap.baselines import hysteresis
from dualconn_baselines.scoring.evaluation import play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_env import Trace
from dualconn_env.registry import make_core

ENV = "DualConnMultiAP-v0"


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


@pytest.mark.parametrize(("parameters", "moves"), [({}, False), ({"enough_db": 1000}, True)])
def test_load_aware_does_not_leave_a_strong_ap_for_a_stronger_one(parameters, moves):
    gains = [[[1e-4, 1e-5]]] + [[[1e-4, 1e-2]]] * 5  # SNRs of 32 dB, and then of 52 dB
    trace = Trace(gain_ap=gains, gain_bs=[[1e-7]] * 6, demand=4e6)
    report = evaluate(baseline("load_aware", **parameters), env=ENV, scenario=trace)
    assert (report.handover_rate > 0) == moves


def test_the_constant_offloads_its_fraction_and_never_hands_over():
    trace = Trace(gain_ap=[[[1e-6, 1e-7]], [[1e-7, 1e-6]]], gain_bs=[[1e-7]] * 2, demand=4e6)
    report = evaluate(baseline("constant", fraction=0.25), env="DualConnMultiAP-v0", scenario=trace)
    rates = [report.by_user[link].item() for link in ("rate_ap", "rate_bs")]
    assert report.handover_rate == 0 and rates == pytest.approx([1e6, 3e6])


@pytest.mark.parametrize("name", ["mpc", "load_aware", "hysteresis", "strongest", "hindsight"])
@pytest.mark.parametrize("delay", [0, 2])
def test_only_hindsight_sees_later_slots(name, delay):
    def named(factor):
        problems = MULTI_AP_SUITES["multi-ap"]["scenario"].draw(np.random.default_rng(1), 14)
        gains, actions = np.stack([p.gain_ap for p in problems], axis=2), []
        gains[8 - delay :] = gains[8 - delay :, :, ::factor]
        demand = problems[0].demand * np.where(np.arange(14) < 8, 1, 1.5 + factor / 2)[:, None]
        trace = Trace(gain_ap=gains, gain_bs=problems[0].gain_bs, demand=demand)
        settings = {"env": ENV, "scenario": trace, "csi_delay": delay}
        settings, first = (
            settings_for(Wrapped(name), settings),
            Selection(1, 0, "test", "test", [range(14)]),
        )
        play(Wrapped(name), first, settings, lambda core, _: actions.append(core.serving.copy()))
        return actions

    one, other = named(1), named(-1)
    assert np.array_equal(one[: 8 - delay], other[: 8 - delay]) == (name != "hindsight")
    assert not np.array_equal(one, other)


def test_planning_pays():
    names = ("hindsight", "mpc", "strongest", "random")
    scores = [evaluate(name, 8, split="validation", env=ENV).score for name in names]
    assert scores[0] > 0.999 and (np.diff(scores) < -0.01).all()
