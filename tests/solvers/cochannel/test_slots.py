"""`solve_cochannel` against recorded optima, SCIP, `solve` and the plain equations."""

import json
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from dualconn_env import Hotspot3GPP
from dualconn_solvers import Problem, solve, solve_cochannel
from scip_cochannel import solve_with_scip
from shared_channel import assert_feasible, cost_of_powers, extreme_slot

RECORDED = (Path(__file__).parents[2] / "data" / "cochannel.jsonl").read_text().splitlines()


def hotspot_slots(count, n_users=8, n_aps=3, load=96e6):
    """A batch Problem for each AP. The slots are so far apart that their channels differ."""
    scenario = Hotspot3GPP(n_users=n_users, n_aps=n_aps, load=load, slot_duration=10.0)
    return scenario.draw_episode(np.random.default_rng(0), count).problems()


def slot_of(problems, index):
    return [problem[index] for problem in problems]


@pytest.mark.parametrize("line", range(len(RECORDED)))
def test_recorded_slots_are_solved_to_their_best_known_cost(line):
    case = json.loads(RECORDED[line])
    prices = case.pop("price_late"), case.pop("price_energy")
    best_cost, powers, gains = case.pop("best_cost"), case.pop("power_ap"), case.pop("gain_ap")
    recorded_bound, _ = case.pop("lower_bound"), case.pop("kind")
    problems = [Problem(to_ap, **case) for to_ap in np.transpose(gains)]
    assert cost_of_powers(problems, np.array(powers), *prices) == pytest.approx(best_cost)
    found = solve_cochannel(problems, *prices)
    assert_feasible(problems, found, *prices)
    assert found.certified and found.cost <= found.lower_bound * (1.001 + 1e-12)
    assert found.lower_bound <= best_cost
    assert recorded_bound * (1 - 1e-12) <= found.cost <= best_cost * 1.001


def nearby_powers(rng, problem, powers):
    """AP powers to try: the given ones, changed by factors from 1 + 1e-12 to e^10, and extremes."""
    limit = np.minimum(problem.max_power_ap, problem.max_power)
    shape = (300, problem.n_users)
    sizes = 10 ** rng.uniform(-12, 1, (300, 1))
    changed = powers * np.exp(sizes * rng.normal(size=shape) * (rng.random(shape) < 0.6))
    anew = limit * rng.choice([0, 1, 1], shape) * 10 ** -rng.choice([0, 0, 0.3, 1, 3, 8], shape)
    return np.minimum(
        np.vstack([changed, anew, np.where(rng.random(shape) < 0.3, anew, powers)]), limit
    )


def check_extreme_slot(seed):
    """Search one slot twice, with other limits and in another order. No bound may pass any cost."""
    rng = np.random.default_rng(seed)
    problems = extreme_slot(rng, rng.integers(1, 7), rng.choice([1, 2, 2, 3, 3, 4, 7]))
    prices = (
        rng.choice([10.001, 30, 30, 1e3, 1e6, 1e12]),
        rng.choice([0, 0, 0, 1e-9, 0.1, 10, 1e9]),
    )
    close = solve_cochannel(problems, *prices, rng.choice([1e-6, 1e-3]), max_nodes=500)
    gap, max_nodes = rng.choice([1e-6, 0.01, 0.1]), rng.choice([1, 3, 20, 500])
    rough = solve_cochannel(problems[::-1], *prices, gap, max_nodes=max_nodes)
    assert_feasible(problems, close, *prices)
    assert_feasible(problems[::-1], rough, *prices)
    powers = nearby_powers(rng, problems[0], close.power_ap)
    cheapest = min(close.cost, rough.cost, cost_of_powers(problems, powers, *prices).min())
    for found in (close, rough):
        assert 0 <= found.lower_bound <= cheapest * (1 + 1e-14), "a bound is above a feasible cost"
    return close


def test_no_bound_is_above_a_feasible_cost_from_weak_links_to_150_db():
    assert np.mean([check_extreme_slot(seed).certified for seed in range(300)]) > 0.9


@pytest.mark.parametrize("price_energy", [0, 0.1])
def test_no_point_of_a_grid_of_two_users_powers_is_below_the_bound(price_energy):
    batch = hotspot_slots(10, n_users=2, load=120e6)
    levels = np.append(0, np.geomspace(1e-6, 1, 120) * batch[0].max_power[0])
    grid = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2)
    found = solve_cochannel(batch, 30, price_energy, gap=1e-6)
    least = [cost_of_powers(slot_of(batch, t), grid, 30, price_energy).min() for t in range(10)]
    assert found.certified.all() and (found.lower_bound <= least).all()


@pytest.mark.parametrize(("n_users", "n_aps", "price_energy"), [(3, 3, 0), (3, 2, 0.1), (2, 2, 1)])
def test_small_slots_agree_with_scip(n_users, n_aps, price_energy):
    problems = slot_of(hotspot_slots(1, n_users, n_aps, load=240e6), 0)
    found = solve_cochannel(problems, 30, price_energy, gap=1e-6)
    theirs = solve_with_scip(problems, 30, price_energy, gap=1e-4)
    assert found.lower_bound <= cost_of_powers(problems, theirs.power_ap, 30, price_energy)
    assert found.cost == pytest.approx(theirs.lower_bound, rel=2e-4)
    assert found.nodes > 1, "the slot is too easy to test the search"


def test_with_one_ap_and_a_high_late_price_it_equals_solve():
    (batch,) = hotspot_slots(200, n_aps=1, load=48e6)
    exact, found = solve(batch), solve_cochannel([batch], price_late=1e4, gap=1e-6)
    served = exact.feasible
    assert served.sum() > 100 and found.certified.all()
    np.testing.assert_allclose(found.cost[served], exact.cost[served], rtol=2e-6)
    assert (found.lower_bound[served] <= exact.cost[served]).all()
    assert (found.late[~served].sum(axis=1) > 0).all()


@pytest.mark.parametrize(
    ("count", "n_users", "n_aps", "load", "price_energy"),
    [(100, 8, 3, 96e6, 0), (100, 8, 3, 96e6, 0.1), (10, 24, 3, 96e6, 0), (10, 12, 7, 144e6, 0)],
)
def test_hotspots_are_certified(count, n_users, n_aps, load, price_energy):
    batch = hotspot_slots(count, n_users, n_aps, load)
    found = solve_cochannel(batch, 30, price_energy, max_nodes=5000)
    assert found.certified.all() and (found.gap <= 1e-3).all()


def test_a_slots_result_depends_neither_on_the_threads_nor_on_the_other_slots():
    batch = hotspot_slots(60)
    alone = [solve_cochannel(slot_of(batch, t), 30, 0.1) for t in range(60)]
    for threads in (1, 2, 5):
        found = solve_cochannel(batch, 30, 0.1, threads=threads)
        for name in (field.name for field in fields(found)):
            np.testing.assert_array_equal(getattr(found, name), [getattr(x, name) for x in alone])


@pytest.mark.parametrize("max_nodes", [1, 2, 10, 40])
def test_the_bound_is_true_and_the_gap_is_stated_when_the_node_limit_ends_a_search(max_nodes):
    batch = hotspot_slots(30, load=144e6)
    best, found = solve_cochannel(batch, gap=1e-5), solve_cochannel(batch, max_nodes=max_nodes)
    stopped = ~found.certified
    assert stopped.sum() > 10 and (found.nodes[stopped] == max_nodes).all()
    assert (found.lower_bound <= best.cost).all()
    np.testing.assert_allclose(found.gap, 1 - found.lower_bound / found.cost, atol=1e-15)
    np.testing.assert_array_equal(stopped, found.gap > 1e-3)


def test_idle_users_and_aps_that_hear_nobody_change_nothing():
    problems = slot_of(hotspot_slots(1), 0)
    idle = np.arange(8) >= 5
    padded = [replace(problem, demand=np.where(idle, 0, problem.demand)) for problem in problems]
    padded.insert(1, replace(padded[0], gain_ap=np.zeros(8)))
    per_user = ("gain_ap", "gain_bs", "demand", "max_power_ap", "max_power_bs", "max_power")
    active = [replace(p, **{name: getattr(p, name)[:5] for name in per_user}) for p in problems]
    found = solve_cochannel(padded, gap=1e-6)
    assert found.cost == pytest.approx(solve_cochannel(active, gap=1e-6).cost, rel=2e-6)
    assert not found.power_ap[idle].any() and 1 not in found.ap


def test_with_no_links_all_is_late_and_with_no_demand_all_is_free():
    found = solve_cochannel([Problem(np.zeros((2, 3)), np.zeros((2, 3)), [[1e6] * 3, [0] * 3])] * 2)
    assert found.cost == pytest.approx([30 * 3e6 / 1e9, 0]) and found.certified.all()
    assert found.gap[1] == 0


def test_the_largest_slot_gets_a_feasible_allocation():
    problems = slot_of(hotspot_slots(1, 128, 7, 400e6), 0)
    found = solve_cochannel(problems, 30, 0.1, max_nodes=30)
    assert_feasible(problems, found, 30, 0.1)
    assert found.nodes == 30 and 0 < found.lower_bound < found.cost


def test_ctrl_c_ends_a_long_search_and_its_threads(run_python):
    """Each slot would take hours. CPU time does not count a busy machine."""
    done = run_python("""
import signal, threading, time
import numpy as np
from dualconn_solvers import Problem, solve_cochannel
rng = np.random.default_rng(0)
to_bs = np.full((8, 100), 1e-8)
hard = [Problem(1e-5 * rng.exponential(size=(8, 100)), to_bs, 3e6) for _ in range(7)]
easy = np.arange(8)[:, None] < 2  # threads start only after the first rows
batch = [Problem(problem.gain_ap, to_bs, np.where(easy, 0, problem.demand)) for problem in hard]
solve_cochannel(batch, max_nodes=1)
signal.signal(signal.SIGINT, signal.default_int_handler)
for problems in ([problem[0] for problem in hard], batch):
    sent = []
    def interrupt():
        sent.append(time.process_time())
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    (timer := threading.Timer(0.3, interrupt)).start()
    try:
        solve_cochannel(problems, gap=1e-6, max_nodes=10**9, threads=2)
    except KeyboardInterrupt:
        timer.join()
        print(time.process_time() - sent[0] < 2, threading.active_count())
""")
    assert done.stdout.split() == ["True", "1"] * 2


ONE = Problem(np.full((3, 2), 1e-6), np.full((3, 2), 1e-7), 5e6)


@pytest.mark.parametrize(
    ("problems", "options", "message"),
    [
        (ONE, {}, "a list with a Problem for each AP"),
        ([ONE, {}], {}, "a list with a Problem for each AP"),
        ([], {}, "number of APs .* from 1 to 7, not 0"),
        ([ONE] * 8, {}, "number of APs .* from 1 to 7, not 8"),
        ([Problem([0] * 129, [0] * 129, 0)], {}, "number of users .* 128, not 129"),
        ([ONE, replace(ONE, demand=4e6)], {}, r"problems\[1\] .* differ in demand"),
        ([ONE, ONE[0]], {}, r"problems\[1\]"),
        ([replace(ONE, noise_density=1e-50)], {}, r"problems\[0\].gain_ap .* above 300 dB"),
        ([ONE], {"price_late": 10}, "price_late .* must be above price_bs"),
        ([ONE], {"price_late": np.inf}, "price_late"),
        ([ONE], {"price_energy": -1}, "price_energy"),
        ([ONE], {"price_energy": np.nan}, "price_energy"),
        ([ONE], {"gap": 0}, "gap"),
        ([ONE], {"max_nodes": 0}, "max_nodes"),
        ([ONE], {"max_nodes": 2.5}, "max_nodes"),
        ([ONE], {"threads": 0}, "threads"),
    ],
)
def test_bad_input_is_refused_by_name(problems, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve_cochannel(problems, **options)
