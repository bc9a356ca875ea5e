"""The environments against their peers."""

import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym

from dualconn_baselines import MULTI_AP_SUITES
from dualconn_baselines.presenting.tables import duration
from dualconn_env.registry import checked_settings
from dualconn_solvers import solve
from dualconn_train import make_dataset
from timing import default_slots, figure, in_turn, seconds

ENVS = 1024


def single(name, steps, **settings):
    """Measures seconds for a step, resets included. Actions are drawn beforehand."""
    env = gym.make(name, **settings)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run():
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()

    return lambda: seconds(run) / steps


def vector(name, **settings):
    """Measures seconds for one environment's step, over whole episodes.

    Our steps that only reset take time, but are not counted.
    """
    env = gym.make_vec(name, ENVS, "vector_entry_point", **settings)
    env.reset(seed=0)
    actions, calls = [env.action_space.sample() for _ in range(51)], 204
    counted = 200 if name.startswith("DualConn") else calls

    def run():
        for call in range(calls):
            env.step(actions[call % 51])

    return lambda: seconds(run) / counted / ENVS


def environments():
    """Steps against peers, and two threads against one"""
    import mobile_env  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        data = make_dataset(Path(folder) / "d.npz", 4000)
    ours, pendulum = single("DualConn-v0", 10_000), single("Pendulum-v1", 20_000)
    batch = default_slots(50_000)
    one, two = (partial(solve, batch, threads=threads) for threads in (1, 2))
    large = "mobile-large-central-v0"
    several = single("DualConnMultiAP-v0", 2000, **MULTI_AP_SUITES["multi-ap-large"])
    yield "Measurement", "Against", "Time", "Ratio"
    presolved, cart_pole = vector("DualConn-v0", scenario=data), vector("CartPole-v1")
    for what, against, mine, theirs in (
        ("gym.make", "mobile-small-central-v0", ours, single("mobile-small-central-v0", 300)),
        ("gym.make, 30 users and 13 APs", large, several, single(large, 40)),
        ("gym.make", "Pendulum-v1", ours, pendulum),
        ("gym.make, threads=1", "Pendulum-v1", single("DualConn-v0", 10_000, threads=1), pendulum),
        ("make_vec, exact", "Pendulum-v1", vector("DualConn-v0"), pendulum),
        ("make_vec, bound", "Pendulum-v1", vector("DualConn-v0", reference="bound"), pendulum),
        ("make_vec, dataset", "vector CartPole-v1", presolved, cart_pole),
        (
            "Batch solve, two threads",
            "one thread",
            lambda: seconds(two) / 50_000,
            lambda: seconds(one) / 50_000,
        ),
    ):
        time, their_time = in_turn(mine, theirs)
        yield what, against, duration(time), figure(their_time / time)


def siblings():
    """The other environments' steps against DualConn-v0's"""
    yield "Environment", "Form", "Time", "Ratio"
    for name, settings in (
        ("DualConnQueue-v0", {"action": "joint"}),
        ("DualConnQueue-v0", {"action": "prices"}),
        ("DualConnStale-v0", {}),
        ("DualConnMultiAP-v0", {"action": "joint"}),
        ("DualConnMultiAP-v0", {"action": "association"}),
        ("DualConnCoChannel-v0", {"action": "joint"}),
    ):
        for form, make in (("gym.make", partial(single, steps=5000)), ("make_vec", vector)):
            if form == "gym.make" or settings.get("action", "joint") == "joint":
                time, usual = in_turn(make(name, **settings), make("DualConn-v0"), rounds=5)
                label = ", ".join([name, *settings.values()])
                yield label, form, duration(time), figure(time / usual)


def training():
    """The environment's share of PPO's time, on a dataset"""
    import torch
    from stable_baselines3 import PPO

    from dualconn_train import make_vec_env
    from dualconn_train.learners.reinforcement import Reinforcement
    from dualconn_train.recipes import recipe

    with tempfile.TemporaryDirectory() as folder:
        data = make_dataset(Path(folder) / "d.npz", 4000)
    torch.set_num_threads(1)
    yield "PPO", "Envs", "Total time", "Share (%)"
    for name, model in (
        ("Stock, with gamma=0", PPO("MlpPolicy", make_vec_env(16, scenario=data), gamma=0)),
        (
            "The MLP recipe",
            Reinforcement(
                recipe("ppo", "mlp", {}, checked_settings({})), {"scenario": data}, 0, None
            ).model,
        ),
    ):
        env, inside = model.get_env(), []
        env.reset()
        env.step(env.action_space.sample()[None].repeat(env.num_envs, 0))
        env.step = partial(_timed, env.step, inside)
        total = seconds(partial(model.learn, 65_000 if env.num_envs == 16 else 300_000))
        yield (
            name,
            str(env.num_envs),
            duration(total),
            figure(100 * sum(inside) / total),
        )


def _timed(step, log, actions):
    result = []
    log.append(seconds(lambda: result.append(step(actions))))
    return result[0]
