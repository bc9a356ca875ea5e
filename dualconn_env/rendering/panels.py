"""The plots of a Scene that environments share. Each draws on Matplotlib's `axes`."""

from typing import TYPE_CHECKING

import numpy as np

from dualconn_env.rendering.scene import Scene, decibels
from dualconn_env.scenarios.episode import Layout
from dualconn_solvers import Problem
from dualconn_solvers.support.jit import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AP, BS, FAILED, QUIET = "#0072b2", "#e69f00", "#d62728", "#9a9a9a"
_LABELLED_USERS = 16
_SHADES = (0, 4, 8, 10, 12, 16, 18, 1, 5, 9, 11, 13, 17, 19)
"""The colours of Matplotlib's "tab20" that APs get, in order."""


def draw(figure: "Figure", scene: Scene) -> None:
    """Draw a scene into a figure that has four axes, replacing what they showed."""
    colour = FAILED if scene.detail.failed.any() else "black"
    figure.suptitle(scene.title, color=colour, parse_math=False)
    for axes in figure.axes:
        axes.clear()
        axes.spines[["top", "right"]].set_visible(False)
    where, traffic, so_far, powers = figure.axes
    if scene.reported is None:
        _map(where, scene)
    else:
        _reports(where, scene, scene.reported)
    _powers(powers, scene)
    so_far.set(xlabel="slot", xlim=(0, scene.horizon + 1))
    so_far.locator_params(axis="x", integer=True)
    scene.detail.draw(scene, traffic, so_far)


def colours(aps: Integers) -> Floats:
    """The RGBA colour of each of these APs. The first AP is blue, and none is red."""
    from matplotlib import colormaps

    return np.asarray(colormaps["tab20"](np.take(_SHADES, aps, mode="wrap")))


def _map(axes: "Axes", scene: Scene) -> None:
    """Plot the users by position, or by their two gains if the scenario has no positions."""
    problem = scene.problem
    if scene.layout is None:
        x, y = decibels(problem.gain_ap), decibels(problem.gain_bs)
        axes.set(title="Users, by gain", xlabel="to the AP (dB)", ylabel="to the BS (dB)")
    else:
        x, y = scene.layout.users[scene.slot].T
        _links(axes, scene, scene.layout)
        _access_points(axes, scene, scene.layout)
    states = np.where(scene.detail.failed, FAILED, np.where(problem.demand > 0, "black", QUIET))
    axes.scatter(x, y, c=states.tolist(), zorder=3)
    if problem.n_users <= _LABELLED_USERS:
        for i in range(problem.n_users):
            axes.annotate(str(i), (x[i], y[i]), (-11, 3), textcoords="offset points", fontsize=9)


def _links(axes: "Axes", scene: Scene, layout: Layout) -> None:
    """Join each user to its AP and to the BS, by lines as wide as their parts of its demand."""
    places = layout.users[scene.slot]
    part_ap, part_bs = np.minimum(scene.allocation[:2] / np.maximum(scene.problem.demand, 1), 1)
    for part, ends, colour, style in (
        (part_ap, layout.aps[scene.serving], AP, "-"),
        (part_bs, np.zeros_like(places), BS, "--"),
    ):
        # Dashes scale with the width, so a hairline would have an almost endless number of them.
        for i in np.flatnonzero(part > 0.01)[:200]:
            axes.plot(*np.c_[places[i], ends[i]], style, c=colour, lw=2.5 * part[i], alpha=0.6)
    axes.set(title="Links: AP solid, BS (at the origin) dashed", xlabel="x (m)", ylabel="y (m)")


def _access_points(axes: "Axes", scene: Scene, layout: Layout) -> None:
    """Mark the APs, and fit the axes around them and all the users' paths."""
    aps = layout.aps
    if len(aps) > 1:  # Each user has a ring in the colour of its AP.
        x, y = layout.users[scene.slot].T
        axes.scatter(x, y, 110, colours(scene.serving), zorder=2.5)
    axes.scatter(aps[:, 0], aps[:, 1], 170, colours(np.arange(len(aps))), marker="^", zorder=2.5)
    for number, place in enumerate(aps):
        name = f"AP {number}" if len(aps) > 1 else "AP"
        axes.annotate(name, place, (-7, 10), textcoords="offset points", color=AP)
    everywhere = np.vstack([layout.users.reshape(-1, 2), aps])
    margin = 4 + np.ptp(everywhere, axis=0) / 20
    left, bottom = everywhere.min(axis=0) - margin
    right, top = everywhere.max(axis=0) + margin
    axes.set(xlim=(left, right), ylim=(bottom, top))


def _reports(axes: "Axes", scene: Scene, reported: Problem) -> None:
    """Plot each user's true gains beside the gains that the agent was told."""
    users = np.arange(reported.n_users)
    shown = []
    for offset, name, colour in ((-0.15, "ap", AP), (0.15, "bs", BS)):
        true, told = (decibels(getattr(p, f"gain_{name}")) for p in (scene.problem, reported))
        axes.vlines(users + offset, true, told, colour, lw=1)
        axes.plot(users + offset, told, "o", mec=colour, mfc="white")
        axes.plot(users + offset, true, "o", color=colour, ms=4, label=name.upper())
        shown += [true, told]
    by_user(axes, scene, "Gains: true (filled) and reported (hollow)", "dB")
    axes.set_ylim(np.min(shown) - 3, np.max(shown) + 0.2 * np.ptp(shown) + 3)


def _powers(axes: "Axes", scene: Scene) -> None:
    """Plot each user's transmit powers as bars, with their limits as lines."""
    problem = scene.problem
    users = np.arange(scene.problem.n_users)
    to_ap, to_bs = scene.allocation[2:]
    for offset, used, limit, colour, label in (
        (-0.27, to_ap, problem.max_power_ap, AP, "AP"),
        (0.0, to_bs, problem.max_power_bs, BS, "BS"),
        (0.27, to_ap + to_bs, problem.max_power, QUIET, "total"),
    ):
        axes.bar(users + offset, used, 0.25, color=colour, label=label)
        named = "limit" if label == "total" else "_"
        axes.hlines(limit, users + offset - 0.13, users + offset + 0.13, "black", lw=1, label=named)
    most = problem.max_power.max() or 1
    axes.set_yscale("log")  # near the AP, a thousandth of the limit is enough
    by_user(axes, scene, "Transmit powers", "W")
    axes.set_ylim(1e-5 * most, 20 * most)


def sent(axes: "Axes", scene: Scene, missed: Floats, label: str) -> float:
    """Plot a bar for each user, which stacks its traffic to the AP, to the BS, and `missed`.

    `missed` is in bit/s, and `label` is its name in the legend. The bars stand left of each user's
    tick, to leave room for others. The result is the tallest bar's height in Mbit/s.
    """
    places = np.arange(len(missed)) - 0.2
    to_ap, to_bs = scene.allocation[:2] / 1e6
    axes.bar(places, to_ap, 0.38, color=AP, label="AP")
    axes.bar(places, to_bs, 0.38, to_ap, color=BS, label="BS")
    axes.bar(places, missed / 1e6, 0.38, to_ap + to_bs, color=FAILED, label=label)
    tops = to_ap + to_bs + missed / 1e6
    failed = scene.detail.failed
    axes.plot(places[failed], tops[failed] * 1.06, "v", color=FAILED)
    return float(tops.max())


def by_user(
    axes: "Axes", scene: Scene, title: str, unit: str, tallest: float | None = None
) -> None:
    """Give a plot with a bar for each user its title, its axes' labels and its legend.

    `unit` labels the y-axis. `tallest` is the height of the tallest bar. If it is given, the y-axis
    is extended to leave room for the legend above that bar.
    """
    axes.set(title=title, xlabel="user", ylabel=unit, xlim=(-0.6, scene.problem.n_users - 0.4))
    if tallest is not None:
        axes.set_ylim(0, 1.3 * tallest or 1)
    axes.locator_params(axis="x", nbins=_LABELLED_USERS, integer=True, min_n_ticks=1)
    axes.legend(loc="upper center", ncols=4, frameon=False, borderpad=0, columnspacing=0.8)
