"""What each baseline may see, and what the reports of the environments with queues say."""

import json

import gymnasium as gym
import numpy as np
import pytest

from dualconn_baselines import Wrapped, evaluate, summarise
from dualconn_baselines.common import schedules
from dualconn_baselines.registry import BENCHMARKS
from dualconn_baselines.scoring.evaluation import play
from dualconn_baselines.scoring.held_out import Selection
from dualconn_baselines.scoring.tasks import settings_for
from dualconn_env import Trace, WalkingUsers
from dualconn_env.configuration.random_streams import Purpose, stream
from dualconn_env.registry import make_core
from dualconn_train import load_policy
from plain import DATA

QUEUE, STALE = "DualConnQueue-v0", "DualConnStale-v0"
SHORT = {"env": QUEUE, "horizon": 12}


def actions_until_slot_5(name, factor, first_changed, **settings):
    """In an episode whose gains, and arrivals after slot 5, differ from `first_changed` on."""
    p = WalkingUsers(demand=(2e6, 6e6), rician_k=3).draw(np.random.default_rng(0), 10)
    slots = np.arange(10)[:, None]
    scale = np.where(slots >= first_changed, factor ** np.cos(np.arange(8) * 2.0), 1)
    demand = p.demand * np.where(slots > 5, factor, 1)
    trace = Trace(gain_ap=p.gain_ap * scale, gain_bs=p.gain_bs * scale, demand=demand)
    core = make_core(1, settings_for(Wrapped(name), settings | {"scenario": trace}))
    decide, actions = (
        BENCHMARKS[core.settings.env].baselines[name](core, np.random.default_rng(0)),
        [],
    )
    core.begin([0], [0])
    for _ in range(6):
        actions.append(decide())
        core.step(core.checked_actions(actions[-1], batched=False))
    return np.array(actions)


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("name", BENCHMARKS[QUEUE].baselines)
def test_only_hindsight_sees_later_slots(name, delay):
    one, other = (
        actions_until_slot_5(name, factor, 6 - delay, env=QUEUE, csi_delay=delay)
        for factor in (1, 1.8)
    )
    assert np.array_equal(one, other) == (name != "hindsight")


@pytest.mark.parametrize("action", ["joint", "open_loop", "fraction", "power"])
@pytest.mark.parametrize("name", BENCHMARKS[STALE].baselines)
def test_only_optimal_sees_the_present_gains(name, action):
    one, other = (actions_until_slot_5(name, x, 5, env=STALE, action=action) for x in (1, 1.8))
    assert np.array_equal(one, other) == (name != "optimal")


def test_allowing_for_old_reports_pays():
    names = ("optimal", "sampled", "margin", "greedy")
    scores = [evaluate(name, 8, split="validation", env=STALE).score for name in names]
    assert scores[0] == pytest.approx(1) and (np.diff(scores) < -0.02).all()


@pytest.mark.parametrize("name", ["margin", "sampled"])
def test_with_true_channels_they_near_the_optimum(name):
    assert evaluate(name, 1, split="validation").score > 0.97


def test_planning_pays():
    names = ("hindsight", "mpc", "index", "drift_plus_penalty", "at_once", "random")
    reports = [evaluate(name, 4, split="validation", env=QUEUE, horizon=30) for name in names]
    scores = [report.score for report in reports]
    assert scores[0] > 0.96 > max(scores[1:4]) and min(scores[1:4]) > scores[4] + 0.1 > scores[5]
    assert reports[4].saving == pytest.approx(0, abs=0.01) and reports[4].mean_delay < 0.01


@pytest.mark.parametrize("name", ["mpc", "index", "drift_plus_penalty"])
def test_no_rule_leaves_a_free_ap_idle(name):
    assert evaluate(name, 1, split="validation", n_users=1, **SHORT).mean_delay < 0.1


def test_a_report_is_the_environments_own_accounts():
    def policy(seen):
        return np.tile([-0.5, 1, -1], 8)

    env, scores, infos, arrived = gym.make(QUEUE, horizon=12), [], [], 0
    for episode in range(3):
        env.unwrapped.np_random = stream(Purpose.TEST, 0, episode)
        env.reset()
        for _ in range(12):
            arrived += env.unwrapped.problem.demand.sum()
            infos.append(env.step(policy(None))[4])
        costs = [info["cost"] for info in infos[-12:]]
        scores.append(env.unwrapped.hindsight().lower_bound / np.mean(costs))
    total = {key: np.sum([info[key] for info in infos]) for key in infos[0]}
    summary = summarise(evaluate(policy, 3, **SHORT))
    assert summary.score == pytest.approx(np.mean(scores))
    assert summary.figures["saving"] == pytest.approx(1 - total["cost"] / total["at_once_cost"])
    assert 0 < summary.figures["late_share"] == pytest.approx(total["late"] / arrived)
    assert 0 < summary.figures["mean_delay"] == pytest.approx(total["backlog"] / arrived)


def test_traffic_that_always_waits_two_slots_has_that_delay():
    trace = Trace(gain_ap=[[1e-5]] * 4, gain_bs=[[1e-6]] * 4, demand=[[1e6], [1e6], [0], [0]])

    def after_slot(core, *_):
        assert core.deadlines.tolist() == [[2]]

    settings = {"env": QUEUE, "scenario": trace, "max_deadline": 2}
    seed = next(s for s in range(99) if stream(Purpose.TEST, s, 0).spawn(1)[0].random() > 2 / 3)
    report = play(
        Wrapped(lambda _: -np.ones(3)), Selection(1, seed, "test", "test"), settings, after_slot
    )
    assert (report.mean_delay, report.score) == pytest.approx((2, 0.2), rel=1e-5)


def test_a_benchmark_is_the_same_on_a_cluster(cli, cluster, tmp_path):
    words = ("benchmark", "hindsight", "index", "--env", QUEUE, "--horizon", 9, "--episodes", 3)
    printed = cli(*words, "--scheduler", cluster[0], "--out", "o")
    assert "Solving 3 episodes" in printed.err and "Saving" in printed.out and QUEUE in printed.out
    schedules._MEMORY.clear()
    for row in json.loads((tmp_path / "o/results.json").read_text())["results"]:
        report = evaluate(row["policy"], 3, env=QUEUE, horizon=9)
        assert (row["score"], row["late_share"]) == (report.score, report.late_share)


@pytest.mark.parametrize(
    ("env", "name", "least", "rival"),
    [(QUEUE, "queue", 0.92, "index"), (STALE, "stale", 0.66, "margin")],
)
def test_the_shipped_policies(env, name, least, rival):
    policies = (load_policy(f"pretrained-{name}"), rival, load_policy(f"untrained-{name}"))
    ours, *others = (evaluate(p, 6, split="validation", env=env).score for p in policies)
    assert ours > max(least, *others)


def test_a_policy_brings_its_history():
    report = evaluate(load_policy("pretrained"), 1, env=STALE)
    assert report.conditions.history == 1 and "trained in DualConn-v0" in report.conditions.notes
    assert evaluate(load_policy("pretrained-stale"), 1).conditions.env == STALE


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("evaluate", "index"), "baseline of DualConnQueue-v0"),
        (("benchmark", "greedy", "--env", QUEUE), "baseline of DualConn-v0"),
        (("benchmark", "zero", "pretrained-queue"), "DualConnQueue-v0 has hindsight"),
        (("evaluate", "pretrained", "--env", QUEUE), "plays DualConn-v0"),
        (
            ("evaluate", DATA.parent / "release/e2780a4/queue", "--max-deadline", 2),
            "max_deadline=8",
        ),
        (("evaluate", "pretrained", "--env", STALE, "--history", 3), "history=1"),
        (("evaluate", "random+repair", "--env", STALE), "true channels"),
        (("evaluate", "index", "--env", QUEUE, "--reference", "dis"), "'reference'"),
        (("train", "--env", QUEUE, "--algo", "imitation"), "has no recipe for joint actions"),
        (("play", "zero", "--env", "DualConnQeue-v0"), "Did you mean 'DualConnQueue-v0'"),
    ],
)
def test_a_mismatch_is_named(cli, tmp_path, words, message):
    assert message in cli(*words, code=1).err
    assert not list(tmp_path.rglob("*.*"))


def test_the_usual_benchmark_leaves_out_shipped_policies_that_do_not_fit(cli):
    words = ("--env", QUEUE, "--history", 2, "--horizon", 3, "--episodes", 1, "--workers", 1)
    printed = cli("benchmark", *words)
    assert "Leaving out pretrained-queue" in printed.err and " mpc " in printed.out
