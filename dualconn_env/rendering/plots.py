"""A Scene as a picture."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from dualconn_env.core.scene import Backlogs, Scene, Verdict, decibels
from dualconn_solvers import Problem

AP, BS, SHORT, QUIET = "#0072b2", "#e69f00", "#d62728", "#9a9a9a"
_SIZE, _DPI = (9.6, 6.4), 100
_LABELLED_USERS = 16


class Canvas:
    def __init__(self, window: bool) -> None:
        self._window = window
        if window:
            from matplotlib import pyplot

            self._figure = pyplot.figure("dualconn", _SIZE, _DPI, clear=True)
        else:
            self._figure = Figure(_SIZE, _DPI)
            FigureCanvasAgg(self._figure)
        margins = {"left": 0.075, "right": 0.98, "top": 0.88, "bottom": 0.08}
        self._axes = self._figure.subplots(2, 2, gridspec_kw=margins | {"hspace": 0.42}).flatten()

    def draw(self, scene: Scene) -> None:
        colour = SHORT if scene.detail.failed.any() else "black"
        self._figure.suptitle(scene.title, color=colour, parse_math=False)
        for axes in self._axes:
            axes.clear()
            axes.spines[["top", "right"]].set_visible(False)
        where, traffic, so_far, powers = self._axes
        if scene.reported is None:
            _map(where, scene)
        else:
            _reports(where, scene, scene.reported)
        _powers(powers, scene)
        if isinstance(scene.detail, Verdict):
            _traffic(traffic, scene, scene.detail)
            _scores(so_far, scene.detail)
        else:
            _backlogs(traffic, scene, scene.detail)
            _costs(so_far, scene.detail)
        so_far.set(xlabel="slot", xlim=(0, scene.horizon + 1))
        so_far.locator_params(axis="x", integer=True)

    def pixels(self) -> NDArray[np.uint8]:
        canvas = self._figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def pause(self, seconds: float) -> None:
        canvas = self._figure.canvas
        canvas.draw()
        if canvas.required_interactive_framework:  # without a display there is nothing to wait for
            self._figure.show()
            canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._window:
            from matplotlib import pyplot

            pyplot.close(self._figure)


def _map(axes: Axes, scene: Scene) -> None:
    problem = scene.problem
    if scene.layout is None:
        x, y = decibels(problem.gain_ap), decibels(problem.gain_bs)
        axes.set(title="Users, by gain", xlabel="to the AP (dB)", ylabel="to the BS (dB)")
    else:
        (x, y), (ap_x, ap_y) = scene.layout.users[scene.slot].T, scene.layout.ap
        everywhere = np.vstack([scene.layout.users.reshape(-1, 2), [ap_x, ap_y]])
        parts = np.minimum(scene.allocation[:2] / np.maximum(problem.demand, 1), 1)
        for part, end, colour, line in zip(
            parts, ((ap_x, ap_y), (0, 0)), (AP, BS), ("-", "--"), strict=True
        ):
            for i in np.flatnonzero(part)[:200]:
                axes.plot(
                    [x[i], end[0]], [y[i], end[1]], line, color=colour, lw=2.5 * part[i], alpha=0.6
                )
        axes.plot(ap_x, ap_y, "^", color=AP, ms=13)
        axes.annotate("AP", (ap_x, ap_y), (-7, 10), textcoords="offset points", color=AP)
        (left, bottom), (right, top) = everywhere.min(0) - 4, everywhere.max(0) + 4
        axes.set(title="Links: AP solid, BS (at the origin) dashed", xlabel="x (m)", ylabel="y (m)")
        axes.set(xlim=(left, right), ylim=(bottom, top))
    active = (problem.demand > 0) & getattr(scene.detail, "admitted", True)
    colours = np.where(scene.detail.failed, SHORT, np.where(active, "black", QUIET))
    axes.scatter(x, y, c=colours.tolist(), zorder=3)
    for i in range(problem.n_users if problem.n_users <= _LABELLED_USERS else 0):
        axes.annotate(str(i), (x[i], y[i]), (-11, 3), textcoords="offset points", fontsize=9)


def _reports(axes: Axes, scene: Scene, reported: Problem) -> None:
    users, shown = np.arange(reported.n_users), []
    for offset, name, colour in ((-0.15, "ap", AP), (0.15, "bs", BS)):
        true, told = (decibels(getattr(p, f"gain_{name}")) for p in (scene.problem, reported))
        axes.vlines(users + offset, true, told, colour, lw=1)
        axes.plot(users + offset, told, "o", mec=colour, mfc="white")
        axes.plot(users + offset, true, "o", color=colour, ms=4, label=name.upper())
        shown += [true, told]
    _by_user(axes, scene, "Gains: true (filled) and reported (hollow)", "dB")
    axes.set_ylim(np.min(shown) - 3, np.max(shown) + 0.2 * np.ptp(shown) + 3)


def _traffic(axes: Axes, scene: Scene, verdict: Verdict) -> None:
    users, demand = np.arange(scene.problem.n_users), scene.problem.demand * verdict.admitted / 1e6
    to_ap, to_bs = scene.allocation[:2] / 1e6
    axes.bar(users - 0.2, to_ap, 0.38, color=AP, label="AP")
    axes.bar(users - 0.2, to_bs, 0.38, to_ap, color=BS, label="BS")
    missing = (demand - to_ap - to_bs) * verdict.short
    axes.bar(users - 0.2, missing, 0.38, to_ap + to_bs, color=SHORT, label="unserved")
    axes.plot(users[verdict.short] - 0.2, demand[verdict.short] * 1.06, "v", color=SHORT)
    best = verdict.optimum.rate_ap / 1e6
    axes.bar(users + 0.2, best, 0.38, color=AP, alpha=0.45)
    axes.bar(users + 0.2, demand - best, 0.38, best, color=BS, alpha=0.45)
    _by_user(axes, scene, "Traffic: policy, and optimum (pale)", "Mbit/s", demand.max())


def _backlogs(axes: Axes, scene: Scene, left: Backlogs) -> None:
    """What went, beside what waits. The most urgent traffic is darkest, and at the bottom."""
    users, (to_ap, to_bs) = np.arange(scene.problem.n_users), scene.allocation[:2] / 1e6
    late, waiting = left.late / 1e6, left.waiting / 1e6
    axes.bar(users - 0.2, to_ap, 0.38, color=AP, label="AP")
    axes.bar(users - 0.2, to_bs, 0.38, to_ap, color=BS, label="BS")
    axes.bar(users - 0.2, late, 0.38, to_ap + to_bs, color=SHORT, label="late")
    axes.plot(users[left.failed] - 0.2, (to_ap + to_bs + late)[left.failed] * 1.06, "v", c=SHORT)
    below = waiting.cumsum(axis=1) - waiting
    for k in range(waiting.shape[1]):
        shade = colormaps["Greys"](0.8 - 0.6 * k / waiting.shape[1])
        label = None if k else "backlog"
        axes.bar(users + 0.2, waiting[:, k], 0.38, below[:, k], color=shade, label=label)
    tallest = max((to_ap + to_bs + late).max(), waiting.sum(axis=1).max())
    _by_user(axes, scene, "Traffic sent, and backlog (dark is urgent)", "Mbit/s", tallest)


def _powers(axes: Axes, scene: Scene) -> None:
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
    _by_user(axes, scene, "Transmit powers", "W")
    axes.set_ylim(1e-5 * most, 20 * most)


def _by_user(axes: Axes, scene: Scene, title: str, unit: str, tallest: float | None = None) -> None:
    axes.set(title=title, xlabel="user", ylabel=unit)
    if tallest is not None:
        axes.set_ylim(0, 1.3 * tallest or 1)
    axes.set_xlim(-0.6, scene.problem.n_users - 0.4)
    axes.xaxis.set_major_locator(MaxNLocator(_LABELLED_USERS, integer=True, min_n_ticks=1))
    axes.legend(loc="upper center", ncols=4, frameon=False, borderpad=0, columnspacing=0.8)


def _scores(axes: Axes, verdict: Verdict) -> None:
    axes.axhline(1, color=QUIET, ls="--", lw=1)
    axes.plot(np.arange(1, len(verdict.scores) + 1), verdict.scores, ".-", color="black", lw=1)
    axes.set(title="Score (1 is the reference)", ylim=(-0.04, 1.08))


def _costs(axes: Axes, left: Backlogs) -> None:
    slots = np.arange(1, len(left.costs) + 1)
    axes.plot(slots, left.at_once_costs, "--", color=QUIET, lw=1, label="served at once")
    axes.plot(slots, left.costs, ".-", color="black", lw=1, label="policy")
    axes.set(title="Cost", ylabel="$/s", ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.legend(loc="upper center", ncols=2, frameon=False, borderpad=0)
