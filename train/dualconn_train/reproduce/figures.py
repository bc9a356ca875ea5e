"""Draws the paper's Figures 4 to 9.

Cen and Dis are the paper's centralised and distributed algorithms. Both search a grid of values of
the *noise share*, which is the noise's part of the power that the AP receives.
"""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from dualconn_env import WalkingUsers
from dualconn_env.rendering.panels import AP, BS
from dualconn_env.scenarios.fixed import PAPER_NETWORKS
from dualconn_solvers import Problem, admit, foschini_miljanic, links, solve
from dualconn_solvers.paper import polyblock
from dualconn_solvers.paper.cen import feasible_ratio
from dualconn_solvers.problem import to_records
from dualconn_solvers.support.jit import Floats
from dualconn_train.reproduce.tables import cost_and_seconds

_DEMAND = "each user's demand (Mbit/s)"
_PLACEMENTS = 100


def _grid(
    rows: int, columns: int, size: tuple[float, float], title: str
) -> tuple[Figure, list[Axes]]:
    """Make a figure whose size is in inches, and list its plots row by row."""
    figure = Figure(size, 100, layout="constrained")
    figure.suptitle(title)
    figure.subplots(rows, columns)
    return figure, figure.axes


def _sweep(name: str) -> tuple[Floats, Problem]:
    """Return a range of demands in Mbit/s, and a batch with one slot for each demand.

    `name` is one of the paper's networks, such as "paper-8". The demands go from 1 Mbit/s to that
    network's highest in steps of 1. In each slot, all users have the same demand.
    """
    network = PAPER_NETWORKS[name]
    demands = np.arange(1.0, network.demand[1] / 1e6 + 1)
    to_ap, to_bs = (np.tile(gain, (len(demands), 1)) for gain in (network.gain_ap, network.gain_bs))
    return demands, Problem(to_ap, to_bs, np.outer(demands * 1e6, np.ones(network.n_users)))


def topologies() -> Figure:
    """Draw Figure 4, which shows where the users of two random networks stand."""
    figure, axes = _grid(1, 2, (10, 4.8), "Figure 4. Random topologies (the BS is at the origin)")
    for plot, users in zip(axes, (8, 12), strict=True):
        scenario = WalkingUsers(n_users=users)
        layout = scenario.draw_episode(np.random.default_rng(users), 1).layout
        assert layout is not None
        plot.add_patch(Circle(scenario.centre, scenario.radius, fill=False, ls=":"))
        plot.plot(*layout.users[0].T, "o", color="black", label="users")
        plot.plot(*layout.aps[0], "^", color=AP, ms=12, label="AP")
        plot.set(title=f"{users} users", xlabel="x (m)", ylabel="y (m)", aspect="equal")
        plot.legend(loc="upper right")
    return figure


def times() -> Figure:
    """Draw Figure 5, which shows the running times of Cen and Dis against each user's demand.

    A third plot shows the fraction of the grid's 200 noise shares that pass Cen's check of
    feasibility.
    """
    figure, axes = _grid(1, 3, (12, 3.8), "Figure 5. Time, and the feasible share of the grid")
    for name, style in (("paper-8", "o-"), ("paper-12", "s--")):
        demands, problems = _sweep(name)
        label = f"{problems.n_users} users"
        scratch = polyblock.workspace(problems.n_users)
        for plot, method in zip(axes, ("cen", "dis"), strict=False):
            seconds = [cost_and_seconds(problems[i], method)[1] for i in range(len(demands))]
            plot.plot(demands, np.multiply(seconds, 1e6), style, label=label)
            plot.set(title=method.title(), ylabel="time (µs)")
        slots, networks = to_records(problems)
        ratios = [feasible_ratio(slot, networks[0], 0.005, *scratch) for slot in slots]
        axes[2].plot(demands, ratios, style, label=label)
    axes[2].set(title="Feasible ratio", ylabel="share of the 200 grid points")
    for plot in axes:
        plot.set(xlabel=_DEMAND, ylim=(0, None))
        plot.legend()
    return figure


def offloading() -> Figure:
    """Draw Figure 6, which shows the optimum's total traffic, power and cost against demand."""
    figure, axes = _grid(2, 2, (10, 7), "Figure 6. The optimal offloading on the 4-user network")
    demands, problems = _sweep("paper-4")
    best = solve(problems)
    traffic, power, ratio, cost = axes
    for rate, watts, style, colour, label in (
        (best.rate_ap, best.power_ap, "o-", AP, "to the AP"),
        (best.rate_bs, best.power_bs, "s--", BS, "to the BS"),
    ):
        traffic.plot(demands, rate.sum(1) / 1e6, style, color=colour, label=label)
        power.plot(demands, watts.sum(1), style, color=colour, label=label)
    ratio.plot(demands, best.rate_ap.sum(1) / problems.demand.sum(1), "o-", color="black")
    cost.plot(demands, best.cost, "o-", color="black")
    labels = ("total traffic (Mbit/s)", "total power (W)", "offloading ratio", "cost ($/s)")
    for plot, label in zip(axes, labels, strict=True):
        plot.set(xlabel=_DEMAND, ylabel=label)
    traffic.legend()
    return figure


def users() -> Figure:
    """Draw Figure 7, which shows each user's optimal rates and powers against demand."""
    figure, axes = _grid(2, 3, (12, 7), "Figure 7. Each user at the optimum of the 4-user network")
    demands, problems = _sweep("paper-4")
    best = solve(problems)
    panels = (
        ("rate to the AP (Mbit/s)", best.rate_ap / 1e6, None),
        ("rate to the BS (Mbit/s)", best.rate_bs / 1e6, None),
        ("power to the AP (W)", best.power_ap, problems.max_power_ap[0]),
        ("power to the BS (W)", best.power_bs, problems.max_power_bs[0]),
        ("total power (W)", best.power_ap + best.power_bs, problems.max_power[0]),
    )
    legend = axes.pop(2)
    for plot, (label, values, limit) in zip(axes, panels, strict=True):
        for user, marker in enumerate("os^x"):
            plot.plot(demands, values[:, user], marker=marker, ms=4, label=f"MU {user + 1}")
        if limit is not None:
            plot.axhline(limit, color="black", ls="--", lw=1, label="limit")
        plot.set(xlabel=_DEMAND, ylabel=label)
    legend.axis("off")
    legend.legend(*axes[-1].get_legend_handles_labels(), loc="center")
    return figure


def scheme_cost(problem: Problem, fraction: float) -> float:
    """Return a slot's cost in $/s if every user offloads this fraction, or NaN if infeasible."""
    rate_ap = fraction * problem.demand
    power_ap = foschini_miljanic(problem, rate_ap).powers[-1]
    power_bs = np.minimum(problem.max_power_bs, problem.max_power - power_ap)
    carried = (links.capacity_ap(problem, power_ap) >= rate_ap * (1 - 1e-6)).all()
    if not (carried and links.satisfied(problem, power_ap, power_bs).all()):
        return np.nan
    return float(links.cost(problem, rate_ap, problem.demand - rate_ap))


def schemes() -> Figure:
    """Draw Figure 8, which compares the cost of Dis with offloading nothing and offloading half."""
    figure, axes = _grid(1, 2, (10, 4.2), "Figure 8. Three schemes, each as far as it is feasible")
    for plot, name in zip(axes, ("paper-4", "paper-8"), strict=True):
        demands, problems = _sweep(name)
        for fraction, style, label in ((0, "s--", "no offloading"), (0.5, "^-.", "half offloaded")):
            costs = [scheme_cost(problems[i], fraction) for i in range(len(demands))]
            plot.plot(demands, costs, style, label=label)
        plot.plot(demands, solve(problems, "dis").cost, "o-", label="Dis")
        plot.plot(demands, solve(problems).cost, "k:", label="certified optimum")
        plot.set(title=f"{problems.n_users} users", xlabel=_DEMAND, ylabel="cost ($/s)")
        plot.legend()
    return figure


def locations() -> Figure:
    """Draw Figure 9, which shows how the optimum changes as the users move towards the AP."""
    title = f"Figure 9. The optimum for 4 users, as a mean over {_PLACEMENTS} placements"
    figure, axes = _grid(1, 4, (13, 3.8), title)
    centres = (170, 220, 270, 320)
    for demand, marker in ((4, "s"), (8, "o"), (12, "^")):
        means = []
        for centre in centres:
            scenario = WalkingUsers(n_users=4, centre=(centre, 0), demand=demand * 1e6)
            drawn = [scenario.draw_episode(np.random.default_rng(i), 1) for i in range(_PLACEMENTS)]
            slots = np.array([episode.links[0, 0] for episode in drawn])
            problems = Problem(slots["gain_ap"], slots["gain_bs"], demand * 1e6)
            admitted = admit(problems)
            best = solve(replace(problems, demand=problems.demand * admitted))
            rates = (rate.sum(1).mean() / 1e6 for rate in (best.rate_ap, best.rate_bs))
            means.append((*rates, best.cost.mean(), 100 * (1 - admitted.mean())))
        for plot, values in zip(axes, zip(*means, strict=True), strict=True):
            plot.plot(centres, values, marker=marker, label=f"{demand} Mbit/s")
    labels = ("to the AP (Mbit/s)", "to the BS (Mbit/s)", "cost ($/s)", "users blocked (%)")
    for plot, label in zip(axes, labels, strict=True):
        plot.set(xlabel="centre of the users' disc (m)", ylabel=label, xticks=centres)
    axes[3].legend()
    return figure


_IN_ORDER = (topologies, times, offloading, users, schemes, locations)
FIGURES = {f"figure_{number}": draw for number, draw in enumerate(_IN_ORDER, 4)}
