"""The plots of a Scene that environments share. Each draws on Matplotlib's `axes`."""

from typing import Any

import numpy as np

from dualconn_env.rendering.scene import Scene, decibels
from dualconn_solvers import Problem
from dualconn_solvers.support.jit import Floats

AP, BS, FAILED, QUIET = "#0072b2", "#e69f00", "#d62728", "#9a9a9a"
_LABELLED_USERS = 16
_SHADES = (0, 4, 8, 10, 12, 16, 18, 1, 5, 9, 11, 13, 17, 19)


def draw(figure: Any, scene: Scene) -> None:
    """Into a figure with four axes."""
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
    scene.detail.draw(scene, traffic, so_far)
    so_far.set(xlabel="slot", xlim=(0, scene.horizon + 1))
    so_far.locator_params(axis="x", integer=True)


def colours(aps: Any) -> Floats:
    """The RGBA of each of these APs. The first is blue, and none is red."""
    from matplotlib import colormaps

    return np.asarray(colormaps["tab20"](np.take(_SHADES, aps, mode="wrap")))


def _map(axes: Any, scene: Scene) -> None:
    problem = scene.problem
    if scene.layout is None:
        x, y = decibels(problem.gain_ap), decibels(problem.gain_bs)
        axes.set(title="Users, by gain", xlabel="to the AP (dB)", ylabel="to the BS (dB)")
    else:
        places, aps = scene.layout.users[scene.slot], scene.layout.aps
        (x, y), everywhere = places.T, np.vstack([scene.layout.users.reshape(-1, 2), aps])
        parts = np.minimum(scene.allocation[:2] / np.maximum(problem.demand, 1), 1)
        links = zip(parts, (aps[scene.serving], 0 * places), (AP, BS), ("-", "--"), strict=True)
        for part, ends, colour, line in links:
            # Dashes scale with the width, so a hairline would have almost endless ones.
            for i in np.flatnonzero(part > 0.01)[:200]:
                axes.plot(*np.c_[places[i], ends[i]], line, c=colour, lw=2.5 * part[i], alpha=0.6)
        if len(aps) > 1:  # each user has a ring in the colour of its AP
            axes.scatter(x, y, 110, colours(scene.serving), zorder=2.5)
        axes.scatter(*aps.T, 170, colours(np.arange(len(aps))), marker="^", zorder=2.5)
        for number, place in enumerate(aps):
            name = f"AP {number}" if len(aps) > 1 else "AP"
            axes.annotate(name, place, (-7, 10), textcoords="offset points", color=AP)
        edge = 4 + np.ptp(everywhere, axis=0) / 20
        (left, bottom), (right, top) = everywhere.min(0) - edge, everywhere.max(0) + edge
        axes.set(title="Links: AP solid, BS (at the origin) dashed", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(left, right), ylim=(bottom, top))
    states = np.where(scene.detail.failed, FAILED, np.where(problem.demand > 0, "black", QUIET))
    axes.scatter(x, y, c=states.tolist(), zorder=3)
    for i in range(problem.n_users if problem.n_users <= _LABELLED_USERS else 0):
        axes.annotate(str(i), (x[i], y[i]), (-11, 3), textcoords="offset points", fontsize=9)


def _reports(axes: Any, scene: Scene, reported: Problem) -> None:
    users, shown = np.arange(reported.n_users), []
    for offset, name, colour in ((-0.15, "ap", AP), (0.15, "bs", BS)):
        true, told = (decibels(getattr(p, f"gain_{name}")) for p in (scene.problem, reported))
        axes.vlines(users + offset, true, told, colour, lw=1)
        axes.plot(users + offset, told, "o", mec=colour, mfc="white")
        axes.plot(users + offset, true, "o", color=colour, ms=4, label=name.upper())
        shown += [true, told]
    by_user(axes, scene, "Gains: true (filled) and reported (hollow)", "dB")
    axes.set_ylim(np.min(shown) - 3, np.max(shown) + 0.2 * np.ptp(shown) + 3)


def _powers(axes: Any, scene: Scene) -> None:
    problem, users = scene.problem, np.arange(scene.problem.n_users)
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


def sent(axes: Any, scene: Scene, missed: Floats, label: str) -> float:
    """Left of each user's place, what each link carried and what was missed. Gives the tallest."""
    places, (to_ap, to_bs) = np.arange(len(missed)) - 0.2, scene.allocation[:2] / 1e6
    axes.bar(places, to_ap, 0.38, color=AP, label="AP")
    axes.bar(places, to_bs, 0.38, to_ap, color=BS, label="BS")
    axes.bar(places, missed / 1e6, 0.38, to_ap + to_bs, color=FAILED, label=label)
    tops, failed = to_ap + to_bs + missed / 1e6, scene.detail.failed
    axes.plot(places[failed], tops[failed] * 1.06, "v", color=FAILED)
    return float(tops.max())


def by_user(axes: Any, scene: Scene, title: str, unit: str, tallest: float | None = None) -> None:
    axes.set(title=title, xlabel="user", ylabel=unit, xlim=(-0.6, scene.problem.n_users - 0.4))
    if tallest is not None:
        axes.set_ylim(0, 1.3 * tallest or 1)
    axes.locator_params(axis="x", nbins=_LABELLED_USERS, integer=True, min_n_ticks=1)
    axes.legend(loc="upper center", ncols=4, frameon=False, borderpad=0, columnspacing=0.8)
