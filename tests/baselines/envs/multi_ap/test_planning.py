"""What the baselines for handovers know and gain, and what their report counts."""

import numpy as np
import pytest

from dualconn_baselines import MULTI_AP_SUITES, Wrapped, evaluate, summarise
from dualconn_baselines.scoring.evaluation import play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_env import Trace

ENV, MODES = "DualConnMultiAP-v0", ("joint", "association")


def test_the_report_counts_handovers_and_ping_pongs():
    names = iter([1, 0, 0, 0, 0, 0, 0, 1, 2, 1])  # the second and the last undo a recent one
    trace = Trace(gain_ap=[[[3e-5, 2e-5, 1e-5]]] * 10, gain_bs=[[1e-7]] * 10, demand=1e6)
    report = evaluate(lambda _: [next(names)], env=ENV, action="association", scenario=trace)
    assert (report.handover_rate, report.ping_pong_rate, report.late_share) == (0.5, 0.4, 0)
    assert (
        report.score == pytest.approx(2 / 6) and summarise(report).figures["handover_rate"] == 0.5
    )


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
