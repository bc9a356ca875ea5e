"""The solvers against SCIP, and at scale."""

import itertools
import time
from functools import partial

import gymnasium as gym
import numpy as np

from dualconn_baselines import evaluate
from dualconn_baselines.presenting.tables import duration
from dualconn_env import WalkingUsers
from dualconn_solvers import Problem, solve
from dualconn_solvers.methods import Solver
from dualconn_solvers.problem import to_records
from timing import default_slots, figure, in_turn, peak_bytes, seconds

SCIP_SECONDS = 30
AP_POSITIONS = {"near": (350, 0), "far": (520, 0)}


def scip(problem):
    """SCIP's cost and time. One that it cannot finish counts only the time limit."""
    from scip_model import solve_with_scip

    began = time.perf_counter()
    try:
        cost = solve_with_scip(problem, gap=1e-6, seconds=SCIP_SECONDS)
    except TimeoutError:
        cost = None
    return cost, time.perf_counter() - began


def each_time(problems):
    """One call of `solve` for each slot, Python's part included; the quicker of two tries."""
    calls = [partial(solve, problems[i]) for i in range(len(problems.demand))]
    return np.min([[seconds(call) for call in calls] for _ in range(2)], axis=0)


def exact():
    """Exact solve against SCIP, one thread"""
    yield "Users", "Certified", "Mean", "One call: mean", "One call: longest", "SCIP mean", "Ratio"
    sizes = ((8, 20_000, 100), (16, 10_000, 40), (32, 5000, 25), (64, 2000, 15))
    for users, count, for_scip in sizes:
        problems = default_slots(count, users)
        found, theirs, ours = solve(problems), [], []
        for i in range(for_scip):
            cost, taken = scip(problems[i])
            assert cost is None or abs(cost / found.cost[i] - 1) < 1e-4, "SCIP disagrees"
            theirs.append(taken)
            if i % (for_scip // 5) == 0:
                ours.append(seconds(partial(solve, problems, threads=1)) / count)
        alone = each_time(problems)
        times = np.mean(ours), alone.mean(), alone.max(), np.mean(theirs)
        yield (
            str(users),
            f"{found.certified.sum():,} of {count:,}",
            *map(duration, times),
            figure(np.mean(theirs) / np.mean(ours)),
        )


def hindsight():
    """`solve_episode` on default episodes, against `solve` on their slots; one thread"""
    yield "Slots", "Episodes", "Time", "Over solve", "Memory (MB)", "Bound / cost: mean", "Lowest"
    for horizon, count in ((50, 100), (500, 6)):
        env, times, ratios = gym.make("DualConnQueue-v0", horizon=horizon).unwrapped, [], []
        for seed in range(-1, count):  # the first only warms up
            env.reset(seed=seed + 1)
            task, found = env._core.task(0), []
            whole = seconds(lambda t=task, f=found: f.append(t()))
            times.append(
                (whole, in_turn(partial(seconds, partial(solve, task.args[0], threads=1)))[0])
            )
            ratios.append(found[0].lower_bound / found[0].cost)
        (whole, slots), ratios = np.mean(times[1:], axis=0), ratios[1:]
        memory = peak_bytes(task) / 1e6
        sizes = map(str, (horizon, count))
        costs = duration(whole), figure(whole / slots), figure(memory)
        yield *sizes, *costs, f"{np.mean(ratios):.4f}", f"{min(ratios):.4f}"


def growth():
    """Time of `solve_episode` at ten times the users or the slots, over that at 8 users and 50"""

    def timer(horizon=50, **scenario):
        env = gym.make("DualConnQueue-v0", horizon=horizon, scenario=WalkingUsers(**scenario))
        seeds = itertools.count()

        def measure():
            env.reset(seed=next(seeds))
            return seconds(env.unwrapped.hindsight)

        return measure

    yield "AP", "8 users, 50 slots", "80 users", "500 slots"
    for name, position in AP_POSITIONS.items():
        at = partial(timer, ap_position=position)
        base, users, slots = in_turn(at(), at(n_users=80), at(horizon=500), rounds=5)
        yield name, duration(base), figure(users / base), figure(slots / base)


def rules():
    """The baselines for outdated CSI: an episode's time at ten times the users or the slots"""
    yield "Baseline", "Slots", "Time at 8 users", "80 users", "Ten times the slots"
    for name, short in (("margin", 500), ("sampled", 100)):
        play = partial(evaluate, name, 1, env="DualConnStale-v0", threads=1)
        play(horizon=3)
        sizes = (8, short), (80, short), (8, 10 * short)
        base, users, slots = (play(n_users=n, horizon=t).seconds.sum() for n, t in sizes)
        yield name, str(short), duration(base), figure(users / base), figure(slots / base)


def bracket():
    """The bound over the cost of `solve_episode`, as the mean of five episodes"""
    horizons = 3, 50
    yield "Users", "AP", *(f"{horizon} slots" for horizon in horizons)
    for users, (name, position) in itertools.product((8, 64, 200), AP_POSITIONS.items()):
        scenario = WalkingUsers(n_users=users, ap_position=position)
        play = partial(evaluate, "hindsight", 5, env="DualConnQueue-v0", scenario=scenario)
        yield str(users), name, *(f"{play(horizon=horizon).score:.4f}" for horizon in horizons)


def paper():
    """Cen and Dis against SCIP, over the paper's cases"""
    from plain import PAPER_CASES

    problems = [Problem(**case["problem"]) for case in PAPER_CASES]
    theirs = np.array([scip(problem)[1] for problem in problems])
    yield "Method", "Cases", "Mean", "SCIP mean", "Ratio"
    for method in ("cen", "dis"):
        used = [
            i for i, p in enumerate(problems) if method == "cen" or p.bandwidth_ap >= p.bandwidth_bs
        ]
        ours = in_turn(
            *(partial(seconds, partial(solve, problems[i], method)) for i in used)
        ).mean()
        yield (
            method.title(),
            str(len(used)),
            duration(ours),
            duration(theirs[used].mean()),
            figure(theirs[used].mean() / ours),
        )


def scale():
    """Time for a slot on one thread, and peak memory of one solve"""
    sizes = {
        "exact": (2, 4, 8, 16, 32, 64, 128, 256, 512, 1024),
        "bound": (8, 32, 128, 1024),
        "cen": (8, 12, 32),
        "dis": (8, 12, 32),
    }
    yield "Method", "Users", "Mean", "For each user", "Memory (kB)", "Certified"
    for method, counts in sizes.items():
        for users in counts:
            slots, network = to_records(
                default_slots(100 if method == "cen" or users > 128 else 1000, users)
            )
            solver = Solver(method, 1)
            mean = in_turn(partial(seconds, partial(solver.run, slots, network)), rounds=2)[
                0
            ] / len(slots)
            memory = peak_bytes(partial(solver.run, slots[:1], network))
            certified = (
                f"{solver.run(slots, network)[0]['certified'].mean():.1%}"
                if method == "exact"
                else ""
            )
            yield (
                method,
                f"{users:,}",
                duration(mean),
                duration(mean / users),
                f"{memory / 1e3:,.0f}",
                certified,
            )


def tightness():
    """The quick bound as a share of the optimum, over 5,000 slots"""
    yield "Users", "Mean", "Lowest"
    for users in (8, 64):
        problems = default_slots(5000, users)
        bound = Solver("bound").run(*to_records(problems))[0]["lower_bound"]
        share = bound / solve(problems).cost
        yield str(users), f"{share.mean():.3f}", f"{share.min():.3f}"


def decisions():
    """Time for one decision, from slot to action, on one thread"""
    from dualconn_train import load_policy

    policies = {"optimal": "optimal", "pretrained": load_policy("pretrained"), "greedy": "greedy"}
    yield "Users", *policies, "optimal / pretrained"
    for users in (4, 8, 16, 24, 32, 48, 64, 128):
        play = partial(evaluate, episodes=40, horizon=10, n_users=users, threads=1)
        times = in_turn(
            *(lambda p=p, play=play: play(p).decision_time for p in policies.values()), rounds=3
        )
        yield str(users), *map(duration, times), f"{times[0] / times[1]:.2f}"
